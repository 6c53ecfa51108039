"""A near-field scan between its positions, and on a grid, for exports and views alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._basics.arrays import Floats, Values
from .._basics.decibels import rise_db
from ..history import Samples
from ..models.field_map import FieldMap
from ..store import Header, Run
from .grids import Grid, grid_over
from .scans import DIFFERENCE, Scan, read_scan

_POINTS_AT_ONCE = 100_000
"""In one call to the model, which bounds its working memory."""


class ScanModel:
    """Gives a scan's levels anywhere in its area."""

    def __init__(self, scan: Scan, header: Header) -> None:
        self._scan = scan
        # A field is smooth in linear values. A ratio of two is not: 1/10 and 10 must weigh alike.
        self._in_db = header.kind == DIFFERENCE
        responses = scan.level_db if self._in_db else scan.values
        self._map = FieldMap(Samples(scan.positions[:, :2], responses), header.problem)

    def at(self, points: Floats) -> Scan:
        """Return the scan as it would have been at other points, of shape (m, 2)."""
        scan = self._scan
        positions = np.column_stack([points, np.full(len(points), np.median(scan.positions[:, 2]))])
        values = self._in_parts(self._map.predict, points)
        if self._in_db:
            return Scan(positions, scan.frequency_hz, values, scan.unit)
        return Scan.of_values(positions, scan.frequency_hz, values, scan.unit)

    def uncertainty_db(self, modelled: Scan) -> Floats:
        """Return how far one standard deviation would raise each level that `at` gave."""
        deviation = self._in_parts(self._map.uncertainty, modelled.positions[:, :2])
        return deviation if self._in_db else rise_db(modelled.level_db, deviation)

    def _in_parts(self, function: Callable[[Floats], Values], points: Floats) -> Values:
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        return np.concatenate([function(part) for part in parts])


@dataclass(frozen=True)
class GridMap:
    """A scan's map. Its arrays have the shape (y, x, frequency), with NaN inside keep-outs."""

    grid: Grid
    nodes: Scan
    """The same levels with one row per node outside the keep-outs."""
    _model: ScanModel

    @property
    def x_mm(self) -> Floats:
        return self.grid.axes["x_mm"]

    @property
    def y_mm(self) -> Floats:
        return self.grid.axes["y_mm"]

    @property
    def frequency_hz(self) -> Floats:
        return self.nodes.frequency_hz

    @property
    def unit(self) -> str:
        return self.nodes.unit

    @cached_property
    def level_db(self) -> Floats:
        return self.grid.spread(self.nodes.level_db)

    @cached_property
    def phase_deg(self) -> Floats | None:
        return None if self.nodes.phase_deg is None else self.grid.spread(self.nodes.phase_deg)

    @cached_property
    def uncertainty_db(self) -> Floats:
        """How far one standard deviation of the map's error would raise the level."""
        return self.grid.spread(self._model.uncertainty_db(self.nodes))


def map_scan(run: Run, step: str | float, frequencies: Sequence[int] | None = None) -> GridMap:
    """Map a near-field run with a step such as "0.5 mm", or a number of millimetres.

    `frequencies` picks some of the scan's frequencies by index.
    """
    scan = read_scan(run)
    if frequencies is not None:
        scan = scan.at_frequencies(np.array(frequencies, int))
    grid = grid_over(run.header.problem.space, step, len(scan.frequency_hz))
    model = ScanModel(scan, run.header)
    return GridMap(grid, model.at(grid.points), model)
