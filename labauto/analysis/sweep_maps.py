"""The readings of any run with axes, such as a sweep, on a grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basics.arrays import Values
from .._basics.decibels import from_polar, to_db
from ..errors import InputError
from ..history import Samples
from ..store import Run
from ..units import stem_of, unit_of
from .grids import Grid, grid_over, picture_grid
from .interpolation import Interpolation
from .support import Support


@dataclass(frozen=True)
class SweepMap:
    grid: Grid
    columns: dict[str, Values]
    """Each of shape (m, k), for m nodes and k rows per reading, in the readings' order."""


def map_sweep(run: Run, step: str | float | None, names: list[str] | None = None) -> SweepMap:
    """Map the named columns or all of them. With no step, use the grid of pictures."""
    problem, error = (
        replace(run.header.problem, source_distance_mm=None),
        run.status().estimated_error,
    )
    measured, space = _columns(run, names), problem.space
    rows = next(iter(measured.values())).shape[1]
    if not space.axes:
        raise InputError(f"{run.path} cannot be mapped: it has no axes. Export its readings.")
    points = np.column_stack([measured[name][:, 0] for name in space.names])
    support = Support(points, space)
    grid = picture_grid(space, support) if step is None else grid_over(space, step, support, rows)

    def predict(values: Values) -> Values:
        if not (known := np.isfinite(values).all(axis=1)).any():
            return np.full((len(grid.points), rows), np.nan)
        model = Interpolation(Samples(points[known], values[known]), problem, error)
        mapped = np.column_stack([model.at(grid.points, column)[0] for column in range(rows)])
        if not known.all():
            mapped[~Support(points[known], space).covers(grid.points)] = np.nan
        return mapped

    mapped = {name: grid.points[:, [axis]] for axis, name in enumerate(space.names)}
    for name, column in measured.items():
        if name in mapped:
            continue
        if (column == column[0]).all():
            mapped[name] = column[:1]
        elif column.dtype.kind == "f":
            mapped |= _modelled(name, measured, predict)
    shape = (len(grid.points), rows)
    columns = {name: np.broadcast_to(mapped[name], shape) for name in measured if name in mapped}
    return SweepMap(grid, columns)


def is_phase(name: str) -> bool:
    return unit_of(name) == "deg" and "phase" in name


def _modelled(
    name: str, measured: dict[str, Values], predict: Callable[[Values], Values]
) -> dict[str, Values]:
    """Model a level as an amplitude, with its phase, in which 180° meets −180°."""
    if is_phase(name):
        return {name: np.angle(predict(np.exp(1j * np.deg2rad(measured[name]))), deg=True)}
    if not unit_of(name).startswith("dB"):
        return {name: predict(measured[name])}
    stem = stem_of(name)
    for phase in (f"{stem}_deg", f"{stem}_phase_deg", stem.replace("level", "phase") + "_deg"):
        if phase in measured and measured[phase].dtype.kind == "f":
            values = predict(from_polar(measured[name], measured[phase]))
            return {name: to_db(values), phase: np.angle(values, deg=True)}
    return {name: to_db(predict(10 ** (measured[name] / 20)))}


def _columns(run: Run, names: list[str] | None) -> dict[str, Values]:
    """Return the columns, each of shape (n, k), with NaN where a reading has no number."""
    readings: list[dict[str, Any]] = [
        {**each.reached, **{k: v for k, v in each.values.items() if names is None or k in names}}
        for each in run.readings()
    ]
    lengths = {len(cell) for each in readings for cell in each.values() if isinstance(cell, list)}
    if len(lengths) > 1:
        raise InputError(
            f"{run.path} cannot be mapped: its readings differ in length. Export its readings."
        )
    shape, columns = (len(readings), max(lengths, default=1)), {}
    for name in {name: None for each in readings for name in each}:
        cells = [np.nan if each.get(name) is None else each[name] for each in readings]
        column = np.array([np.broadcast_to(cell, shape[1:]) for cell in cells])
        columns[name] = column.astype(float) if column.dtype.kind in "iu" else column
    return columns
