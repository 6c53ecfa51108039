"""Run files made straight from closed-form fields, with no sequencer in between."""

import csv

import numpy as np

from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.spaces import Axis, Space
from labauto.store import Header, RunWriter


def raster(xs, ys):
    return [(float(x), float(y)) for y in ys for x in xs]


POINTS = raster(range(0, 21, 2), range(0, 11, 2))


def hill(x, y, frequency_hz):
    """A smooth amplitude that is higher at higher frequencies."""
    return frequency_hz / 1e6 * (0.2 + np.exp(-((x - 10) ** 2 + (y - 4) ** 2) / 60))


def wave(x, y, frequency_hz):
    return hill(x, y, frequency_hz) * np.exp(0.25j * x)


def write_records(path, records, space=Space(), kind="sweep", inputs=None, kept=None, **header):  # noqa: B008
    with RunWriter(path) as writer:
        name = header.pop("name", path.stem)
        writer.create(Header(name, kind, Problem(space), **header), inputs)
        for key, value in (kept or {}).items():
            writer.keep(key, value)
        writer.log("start", "Started.")
        writer.add_records(records)
        writer.set_state("finished", "exhausted")
    return path


def write_scan(
    path,
    field=hill,
    points=POINTS,
    frequencies=(1e8, 2e8),
    unit="dBuV",
    z=3.0,
    keep_outs=(),
    spectrum_hz=None,
    **header,
):
    records = []
    for x, y in points:
        response = np.array([field(x, y, f) for f in frequencies])
        levels = (20 * np.log10(np.abs(response))).tolist()
        values = {"frequency_hz": list(frequencies), "level_db": levels, "unit": unit}
        if np.iscomplexobj(response):
            values["phase_deg"] = np.angle(response, deg=True).tolist()
        arrays = {}
        if spectrum_hz:
            arrays["spectrum_db"] = np.float32([20 * np.log10(field(x, y, f)) for f in spectrum_hz])
        reading = Reading({"x_mm": x, "y_mm": y, "z_mm": z}, values, response, arrays)
        records.append(Record({"x_mm": x, "y_mm": y}, reading))
    (left, bottom), (right, top) = np.min(points, axis=0).tolist(), np.max(points, axis=0).tolist()
    space = Space((Axis("x_mm", left, right), Axis("y_mm", bottom, top)), keep_outs)
    kept = {"spectrum_hz": spectrum_hz} if spectrum_hz else None
    return write_records(path, records, space, "near-field", kept=kept, **header)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])
