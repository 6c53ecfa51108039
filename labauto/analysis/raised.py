"""Scans in which the probe rose over tall parts. Readings of two heights are never blended."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Indices, Values
from ..history import Samples
from ..planning import Problem
from ..spaces import SAME_HEIGHT_MM, Space
from .hot_spots import HotSpot
from .interpolation import Interpolation, linear
from .support import Support

OUTSIDE = "The source may lie outside the scanned area."
_AROUND = ((1, 0), (0, 1), (-1, 0), (0, -1))
_NEIGHBOURS = 12
_PLANE = -1


class Terraces:
    """An `Interpolation` of the scan's own plane, and a linear one over each part."""

    def __init__(
        self, samples: Samples, z_mm: Floats, problem: Problem, error: float | None
    ) -> None:
        self._samples, self._problem = samples, problem
        self._tops = np.array([zone.z_mm for zone in problem.raised])
        plane_mm = problem.source_distance_mm or z_mm.min()
        self._rows = {_PLANE: np.flatnonzero(z_mm <= plane_mm + SAME_HEIGHT_MM)}
        for index, zone in enumerate(problem.raised):
            is_level = np.abs(z_mm - zone.z_mm) <= SAME_HEIGHT_MM
            self._rows[index] = np.flatnonzero(is_level & zone.box.contains(samples.points))
        boxes = tuple(zone.box for zone in problem.raised)
        flat = replace(problem, space=replace(problem.space, keep_outs=boxes), raised=())
        self.in_plane = rows = self._rows[_PLANE]
        self._plane = None
        if len(rows):
            level = Samples(samples.points[rows], samples.responses[rows])
            self._plane = Interpolation(level, flat, error)
        self._plane_mm = plane_mm

    @property
    def space(self) -> Space:
        """The scan's, with a keep-out for each part that has no reading over it."""
        unread = (it.box for i, it in enumerate(self._problem.raised) if not len(self._rows[i]))
        return replace(self._problem.space, keep_outs=(*self._problem.space.keep_outs, *unread))

    def heights(self, points: Floats) -> Floats:
        return np.append(self._tops, self._plane_mm)[self._zones(points)]

    def is_linear(self, column: int) -> bool:
        return self._plane is None or self._plane.is_linear(column)

    def at(self, points: Floats, column: int) -> tuple[Values, Floats]:
        read, zones = self._samples.responses[:, column], self._zones(points)
        values, deviations = np.full(len(points), np.nan, read.dtype), np.full(len(points), np.nan)
        for zone in np.unique(zones).tolist():
            here, rows = zones == zone, self._rows[zone]
            if zone == _PLANE and self._plane is not None:
                values[here], deviations[here] = self._plane.at(points[here], column)
            elif len(rows):
                known = self._samples.points[rows]
                values[here] = linear(known, read[rows, None], points[here])[:, 0]
                # One reading alone says nothing of how the field varies.
                spread = self.nearby(read, points[here])[:, :4].std(axis=1)
                deviations[here] = spread if len(rows) > 1 else np.abs(read[rows])
        return values, deviations

    def nearby(self, values: Values, points: Floats) -> Values:
        """Given a value for each reading, return those around each point, at its own height."""
        zones, found = self._zones(points), np.zeros((len(points), _NEIGHBOURS), int)
        for zone in np.unique(zones).tolist():
            if len(rows := self._rows[zone]):
                ranks = np.resize(np.arange(1, min(_NEIGHBOURS, len(rows)) + 1), _NEIGHBOURS)
                tree = KDTree(self._samples.points[rows])
                found[zones == zone] = rows[tree.query(points[zones == zone], ranks.tolist())[1]]
        return values[found]

    def _zones(self, points: Floats) -> Indices:
        """Return the tallest zone at each point."""
        zones = np.full(len(points), _PLANE)
        for index in np.argsort(self._tops, kind="stable").tolist():
            zones[self._problem.raised[index].box.contains(points)] = index
        return zones


def cautioned(
    spots: Sequence[HotSpot],
    problem: Problem,
    height_mm: float,
    board: Floats | None,
    points: Floats,
    support: Support,
) -> list[HotSpot]:
    """Say which hot spots were read higher up, or may be the flank of one that was out of reach.

    `board` holds its lower left and upper right corners.
    """
    edges = np.array([points.min(axis=0), points.max(axis=0)])
    goes_on = edges[0] < edges[1] if board is None else (board - edges) * [[-1], [1]] > height_mm
    from_zones = [zone.box for zone in problem.raised] + list(problem.space.keep_outs)
    found = []
    for spot in spots:
        at = np.array([spot.x_mm, spot.y_mm])
        gaps = (np.maximum(np.maximum(box.low - at, at - box.high), 0) for box in from_zones)
        if tops := [zone.z_mm for zone in problem.raised if zone.box.contains(at)]:
            caution = f"Read higher, at {max(tops):g} mm, where fields are weaker."
        elif any(np.linalg.norm(gap) <= height_mm / 2 for gap in gaps):
            caution = "The source may lie in the keep-out beside it."
        elif (goes_on & (np.abs(edges - at) <= height_mm / 2)).any() or _is_beside_a_blank(
            at, height_mm, problem.space, support
        ):
            caution = OUTSIDE
        else:
            caution = ""
        found.append(replace(spot, doubt=f"{caution} {spot.doubt or ''}".strip() or None))
    return found


def _is_beside_a_blank(at: Floats, height_mm: float, space: Space, support: Support) -> bool:
    around = np.clip(at + height_mm * np.array(_AROUND), space.low, space.high)
    is_blank = ~support.covers(around)
    for box in space.keep_outs:
        is_blank &= ~box.contains(around)
    return bool(is_blank.any())
