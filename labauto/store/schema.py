"""The run file's tables, and how values are packed into them."""

import io
import json
import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from .._basics.arrays import Values
from ..history import Reading, Record
from .entries import Header

APPLICATION_ID = int.from_bytes(b"LABA")
FORMAT_VERSION = 2

FROM_FORMAT_1 = f"""
BEGIN;
CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY, reading INTEGER NOT NULL, time REAL NOT NULL,
    bench_seconds REAL NOT NULL, reason TEXT NOT NULL
);
CREATE TABLE repeats (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, time REAL NOT NULL,
    bench_seconds REAL NOT NULL, asked TEXT NOT NULL,
    reached TEXT, measured TEXT, response BLOB, is_complex INTEGER, points BLOB
);
ALTER TABLE readings ADD COLUMN points BLOB;
CREATE INDEX set_aside_readings ON set_aside (reading);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
TABLES = f"""
PRAGMA page_size = 2048;
PRAGMA application_id = {APPLICATION_ID};
BEGIN;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE notebook (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE inputs (name TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE batches (
    number INTEGER PRIMARY KEY, first_reading INTEGER NOT NULL,
    planning_seconds REAL NOT NULL, configurations TEXT NOT NULL
);
CREATE TABLE readings (
    number INTEGER PRIMARY KEY, batch INTEGER NOT NULL, time REAL NOT NULL,
    bench_seconds REAL NOT NULL, asked TEXT NOT NULL,
    reached TEXT, measured TEXT, response BLOB, is_complex INTEGER
);
CREATE INDEX failed_readings ON readings (number) WHERE reached IS NULL;
CREATE TABLE arrays (
    reading INTEGER NOT NULL, name TEXT NOT NULL, npy BLOB NOT NULL, UNIQUE (reading, name)
);
CREATE TABLE failed_attempts (
    reading INTEGER NOT NULL, time REAL NOT NULL, bench_seconds REAL NOT NULL, cause TEXT NOT NULL
);
CREATE TABLE estimates (
    points INTEGER PRIMARY KEY, planning_seconds REAL NOT NULL,
    error REAL, noise REAL, mse REAL, rrse REAL, beeq REAL
);
CREATE TABLE events (
    time REAL NOT NULL, bench_seconds REAL NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL
);
COMMIT;
{FROM_FORMAT_1}"""
RECORD_COLUMNS = "batch, bench_seconds, asked, reached, measured, response, is_complex, points"
POINT_BYTES = 16

to_json = json.JSONEncoder(separators=(",", ":"), default=lambda value: value.tolist()).encode


@cache
def _headers() -> TypeAdapter[Header]:
    return TypeAdapter(Header)


def pack_header(header: Header) -> Any:
    return _headers().dump_python(header, warnings=False)


def unpack_header(stored: Any) -> Header:
    return _headers().validate_python(stored)


def pack_record(record: Record) -> tuple[Any, ...]:
    turn = (record.batch, record.bench_seconds, to_json(dict(record.asked)))
    if (reading := record.reading) is None:
        return (*turn, None, None, None, None, None)
    is_complex = np.iscomplexobj(reading.response)
    response = np.asarray(reading.response, "<c16" if is_complex else "<f8").tobytes()
    reached, measured = to_json(dict(reading.reached)), to_json(dict(reading.values))
    points = None if reading.points is None else np.asarray(reading.points, "<f8").tobytes()
    return (*turn, reached, measured, response, is_complex, points)


def unpack_record(row: tuple[Any, ...]) -> Record:
    batch, bench_seconds, asked, reached, measured, response, is_complex, points = row
    reading = None
    if reached is not None:
        values = np.frombuffer(response, "<c16" if is_complex else "<f8")
        if points is not None:
            points = np.frombuffer(points, "<f8").reshape(-1, 2)
            values = values.reshape(len(points), -1)
        reading = Reading(json.loads(reached), json.loads(measured), values, points=points)
    return Record(json.loads(asked), reading, batch, bench_seconds)


def pack_array(array: Values) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def unpack_array(npy: bytes) -> Values:
    """Do as `np.load` does, but parse a header only once: that takes far longer than a spectrum."""
    if not npy.startswith(np.lib.format.magic(1, 0)):
        return np.load(io.BytesIO(npy), allow_pickle=False)
    start = 10 + int.from_bytes(npy[8:10], "little")
    shape, is_fortran, dtype = _array_layout(npy[8:start])
    flat = np.frombuffer(npy, dtype, math.prod(shape), start).copy()
    return flat.reshape(shape, order="F" if is_fortran else "C")


@lru_cache
def _array_layout(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    return np.lib.format.read_array_header_1_0(io.BytesIO(header))
