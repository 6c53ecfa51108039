"""A sweep's readings arranged by its parameters, as a grid and as families of curves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError
from ..store import Run

_EMPTIEST = 0.25
"""Of a grid: the least share that must have been asked for. A raster cut short still has half."""


@dataclass(frozen=True)
class Curve:
    at: dict[str, float]
    """The other parameters, as reached."""
    across: Floats
    values: Floats
    """NaN where a point failed, or is yet to be measured."""


@dataclass(frozen=True)
class SweepGrid:
    """Nothing is interpolated. Arrays have one dimension for each axis, and lists add another."""

    axes: dict[str, Floats]
    """The values asked for, rising."""
    reached: dict[str, Floats]
    readings: dict[str, Floats]

    @classmethod
    def of(cls, run: Run) -> Self:
        space, records = run.header.problem.space, list(run.records)
        if run.header.kind != "sweep":
            raise InputError(f"{run.path} is not a sweep. Use its readings, or its map.")
        if not any(record.reading for record in records):
            raise run.no_readings()
        asked = space.points(record.asked for record in records)
        levels, places = zip(*(np.unique(it, return_inverse=True) for it in asked.T), strict=True)
        shape, nodes = tuple(map(len, levels)), list(zip(*places, strict=True))
        if len(set(nodes)) < len(nodes) or len(nodes) < _EMPTIEST * math.prod(shape):
            raise InputError(
                f"{run.path}: Its points repeat, or do not lie on a grid. Use its readings or its "
                'map, or sweep with the planner "raster".'
            )
        reached, readings = dict[str, Floats](), dict[str, Floats]()
        for node, record in zip(nodes, records, strict=True):
            if (reading := record.reading) is not None:
                for arrays, cells in ((reached, reading.reached), (readings, reading.values)):
                    for name, cell in cells.items():
                        if name not in arrays:
                            arrays[name] = np.full(shape + np.shape(cell), np.nan)  # type: ignore[arg-type]
                        arrays[name][node] = cell
        return cls(dict(zip(space.names, levels, strict=True)), reached, readings)

    @property
    def across(self) -> str:
        """The parameter that curves run along: the one with the most values."""
        return max(self.axes, key=lambda name: len(self.axes[name]))

    @property
    def curve_count(self) -> int:
        return math.prod(len(it) for name, it in self.axes.items() if name != self.across)

    def curves(self, reading: str) -> Iterator[Curve]:
        """Yield a reading that is a single number, for each combination of the other parameters."""
        along = list(self.axes).index(self.across)

        def rows(array: Floats) -> Floats:
            return np.moveaxis(array, along, -1).reshape(self.curve_count, -1)

        reached = {name: rows(self.reached[name]) for name in self.axes}
        for index, values in enumerate(rows(self.readings[reading])):
            at = {name: it[index] for name, it in reached.items()}
            if np.isfinite(across := at.pop(self.across)).any():
                yield Curve({n: float(np.nanmedian(it)) for n, it in at.items()}, across, values)
