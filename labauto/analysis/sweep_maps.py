"""The readings of any run with axes, such as a sweep, on a grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basics.arrays import Values
from .._basics.decibels import from_polar, to_db
from ..errors import InputError
from ..history import Samples
from ..models.field_map import FieldMap
from ..store import Run
from ..units import stem_of, unit_of
from .grids import Grid, grid_over
from .readings import good_readings


@dataclass(frozen=True)
class SweepMap:
    grid: Grid
    columns: dict[str, Values]
    """Each of shape (m, k), for m nodes and k rows per reading, in the readings' order."""


def map_sweep(run: Run, step: str | float) -> SweepMap:
    """Model each column that varies. Levels are modelled as linear values, with their phases."""
    problem = replace(run.header.problem, source_distance_mm=None)
    measured = _columns(run)
    rows = next(iter(measured.values())).shape[1]
    grid = grid_over(problem.space, step, rows)
    points = np.column_stack([measured[name][:, 0] for name in problem.space.names])
    shape = (len(grid.points), rows)

    def predict(values: Values) -> Values:
        return FieldMap(Samples(points, values), problem).predict(grid.points)

    mapped = {name: grid.points[:, [axis]] for axis, name in enumerate(problem.space.names)}
    for name, column in measured.items():
        if name in mapped:
            continue
        if (column == column[0]).all():
            mapped[name] = column[:1]
        elif column.dtype.kind == "f" and np.isfinite(column).all():
            mapped |= _modelled(name, measured, predict)
    columns = {name: np.broadcast_to(mapped[name], shape) for name in measured if name in mapped}
    return SweepMap(grid, columns)


def _modelled(
    name: str, measured: dict[str, Values], predict: Callable[[Values], Values]
) -> dict[str, Values]:
    if not unit_of(name).startswith("dB"):
        return {name: predict(measured[name])}
    stem = stem_of(name)
    for phase in (f"{stem}_deg", f"{stem}_phase_deg", stem.replace("level", "phase") + "_deg"):
        if phase in measured and measured[phase].dtype.kind == "f":
            values = predict(from_polar(measured[name], measured[phase]))
            return {name: to_db(values), phase: np.angle(values, deg=True)}
    return {name: to_db(predict(10 ** (measured[name] / 20)))}


def _columns(run: Run) -> dict[str, Values]:
    """Return the columns that every reading has, each of shape (n, k)."""
    readings: list[dict[str, Any]] = [
        {**each.reached, **each.values} for each in good_readings(run)
    ]
    lengths = {len(cell) for each in readings for cell in each.values() if isinstance(cell, list)}
    if len(lengths) > 1:
        raise InputError(
            f"{run.path} cannot be mapped: its readings differ in length. Export its readings."
        )
    shape, columns = (len(readings), max(lengths, default=1)), {}
    for name in readings[0]:
        if all(name in each for each in readings):
            cells = np.array([each[name] for each in readings]).reshape(len(readings), -1)
            cells = cells.astype(float) if cells.dtype.kind in "iu" else cells
            columns[name] = np.broadcast_to(cells, shape)
    return columns
