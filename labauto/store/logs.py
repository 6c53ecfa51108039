"""SQLite's logs beside a run file, and whether they belong to it.

SQLite replays any log that has the right name. One that outlasted its file, as when a copy is put
back, would be replayed into the wrong file and destroy it.
"""

import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path

from . import seals
from .claims import beside

SUFFIXES = ("-wal", "-shm", "-journal")
_WAL_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_JOURNALLED_HEADER = (1).to_bytes(4) + seals.MAGIC


def has_log(path: Path) -> bool:
    return _size(beside(path, "-wal")) > _WAL_HEADER_BYTES or beside(path, "-journal").exists()


def put_stale_logs_aside(path: Path) -> None:
    """Rename a log that is not this file's. Nobody may be writing the file."""
    header = seals.header_of(path)
    if not seals.is_run_file(header):
        return
    for suffix, fits in (("-wal", _wal_fits), ("-journal", _journal_fits)):
        log = beside(path, suffix)
        if _size(log) > _WAL_HEADER_BYTES and not fits(log, path, header):
            log.replace(beside(path, f"{suffix}.stale"))


def _wal_fits(log: Path, path: Path, header: bytes) -> bool:
    if not seals.expects_log(header):
        return False
    if not _holds_a_commit(log):  # killed while starting the log again: nothing can be replayed
        return True
    try:
        mark = str(seals.mark_of(path))
    except sqlite3.Error:  # it was killed while folding the log in, and only that can mend it
        return True
    # Folding may have stopped in mid-mark, which then has the start of one and the end of another.
    known = _marks_in(log) or {seals.UNMARKED}
    return any(
        any(each.startswith(mark[:cut]) for each in known)
        and any(each.endswith(mark[cut:]) for each in known)
        for cut in range(len(seals.UNMARKED))
    )


def _marks_in(log: Path) -> set[str]:
    return {mark.decode() for _, frame in _frames(log) for mark in seals.MARK.findall(frame)}


def _holds_a_commit(log: Path) -> bool:
    """Follow SQLite's running checksum, as far as the first frame that ends a transaction."""
    sums = None
    for header, frame in _frames(log):
        first, second = sums or struct.unpack(">II", header[24:])
        order = ">II" if header[3] & 1 else "<II"
        for one, other in struct.iter_unpack(order, frame[:8] + frame[_FRAME_HEADER_BYTES:]):
            first = (first + one + second) & 0xFFFFFFFF
            second = (second + other + first) & 0xFFFFFFFF
        if (sums := (first, second)) != struct.unpack(">II", frame[16:_FRAME_HEADER_BYTES]):
            return False
        if any(frame[4:8]):
            return True
    return False


def _frames(log: Path) -> Iterator[tuple[bytes, bytes]]:
    """Yield the log's header with each frame. Those left from earlier rounds have another salt."""
    with log.open("rb") as file:
        header = file.read(_WAL_HEADER_BYTES)
        size = _FRAME_HEADER_BYTES + min(int.from_bytes(header[8:12]), 65536) // 8 * 8
        while len(frame := file.read(size)) == size and frame[8:16] == header[16:24]:
            yield header, frame


def _journal_fits(log: Path, path: Path, header: bytes) -> bool:
    """A rollback journal holds the file's header as it was one change ago, at most."""
    _, found, rest = log.read_bytes().partition(_JOURNALLED_HEADER)
    changes = seals.change_count(header) - seals.change_count(seals.MAGIC + rest[:100])
    return not found or changes in (0, 1)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
