"""Covers a space with overlapping balls that each hold the same number of samples."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices
from ...spaces import Space
from .covariance import terms_at

_SAMPLES_PER_DIMENSION = 24


def distance_scale(space: Space) -> Floats:
    """Return what to divide coordinates by: lengths stay in millimetres, others span 1."""
    return np.where((space.scale > 0) & (not space.is_physical), space.scale, 1.0)


def even_points(space: Space, count: int, shift: Floats | float = 0.5) -> Floats:
    """Spread about `count` points evenly over what the space allows (Roberts's R sequence)."""
    dimensions, ratio = len(space.axes), 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)

    def allowed(tries: int) -> Floats:
        points = space.from_unit_cube((shift + np.arange(tries)[:, None] * steps) % 1)
        return points[space.allows(points)]

    share = max(len(allowed(1000)), 10) / 1000
    return allowed(round(count / share))


class Patches:
    """Small patches where samples are dense, and large ones where they are sparse."""

    def __init__(self, points: Floats, space: Space, core: float) -> None:
        """`points` must be distinct. Every place is within `core` radii of some patch's centre."""
        self._scale = step_scale(points, space)
        samples = points / self._scale
        full = _SAMPLES_PER_DIMENSION * max(points.shape[1], 2)
        size = min(full, len(points))
        self.fullness = size / full
        """Under 1 while there are too few samples to fill a patch, or to trust a close fit."""
        tree = KDTree(samples)
        if size == len(points):
            self._centres = (space.low + space.high)[None] / 2 / self._scale
            corner = space.high / self._scale
            self._radii = np.array([float(np.linalg.norm(corner - self._centres)) or 1.0])
        else:
            places = np.vstack([samples, even_points(space, len(points)) / self._scale])
            radii = tree.query(places, [size])[0][:, 0]
            chosen = _cover(places, core * radii)
            self._centres, self._radii = places[chosen], radii[chosen]
        self.members: Indices = tree.query(self._centres, np.arange(1, size + 1))[1]
        """The samples in each patch, nearest to its centre first."""
        offsets = (samples[self.members] - self._centres[:, None]) / self._radii[:, None, None]
        self.terms, self.dimensions = terms_at(offsets), points.shape[1]
        near = tree.query(samples, np.arange(1, min(size, 6) + 1))[1]
        self.neighbours: Indices = near[:, 1:]
        """The few samples nearest to each, nearest first."""
        self.spacings: Floats = np.linalg.norm(samples[near[:, min(size - 1, 1)]] - samples, axis=1)

    def reaching(
        self, points: Floats, reach: float
    ) -> Iterator[tuple[int, Indices, Floats, Floats]]:
        """Yield each patch with the points that it reaches, their offsets and their weights.

        Weights fade to nothing at `reach` radii. A point that no patch reaches goes to the nearest.
        """
        points = points / self._scale
        lists = KDTree(points).query_ball_point(self._centres, reach * self._radii)
        reached = [np.fromiter(each, np.intp, len(each)) for each in lists]
        missed = np.ones(len(points), bool)
        for inside in reached:
            missed[inside] = False
        strays = np.flatnonzero(missed)
        nearest = KDTree(self._centres).query(points[strays])[1]
        for patch in np.unique(nearest):
            reached[patch] = np.append(reached[patch], strays[nearest == patch])
        for patch, inside in enumerate(reached):
            if len(inside):
                offsets = (points[inside] - self._centres[patch]) / self._radii[patch]
                closeness = np.maximum(1 - (offsets**2).sum(axis=1) / reach**2, 1e-9)
                yield patch, inside, offsets, closeness**1.5


def grid_steps(points: Floats) -> Floats | None:
    """Return the mean step along each axis, if the points fill most of a grid."""
    levels = np.array([len(np.unique(column)) for column in points.T])
    if levels.min() > 1 and np.prod(levels, dtype=float) < 1.5 * len(points):
        return np.ptp(points, axis=0) / (levels - 1)
    return None


def step_scale(points: Floats, space: Space) -> Floats:
    """On a grid, measure each axis in steps, or a patch might hold a single row."""
    steps = grid_steps(points)
    return distance_scale(space) if steps is None else steps


def _cover(places: Floats, radii: Floats) -> list[int]:
    """Choose balls, smallest first, until every place is in one."""
    tree, covered, chosen = KDTree(places), np.zeros(len(places), bool), []
    for place in np.argsort(radii, kind="stable").tolist():
        if not covered[place]:
            chosen.append(place)
            covered[tree.query_ball_point(places[place], radii[place])] = True
    return chosen
