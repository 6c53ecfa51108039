"""A tabulated field, interpolated between its positions."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from labauto._basics.arrays import Complexes, Floats, Indices, Values


class Surface:
    """Values at distinct positions, of shapes (n, 2) and (n, k). Nothing is fitted until asked.

    A full grid gets a bicubic spline, of lower order along a side of fewer than four nodes. Any
    other layout gets Clough-Tocher cubics on its triangles, and the nearest value beyond them.
    """

    def __init__(self, points: Floats, values: Values) -> None:
        self._points, self._values = points, values
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        self._sides = [np.unique(column) for column in points.T]
        self._is_grid = len(self._sides[0]) * len(self._sides[1]) == len(points)

    @property
    def margin_mm(self) -> float:
        """How far beyond its outermost positions it still stands for the field."""
        spacing = float(np.sqrt(np.prod(self.high - self.low) / len(self._points)))
        return 0.1 if self._is_grid else max(0.1, spacing)

    def at(self, point: Floats) -> Values:
        """Return the k values at one point. Beyond the outline, those at the outline."""
        return self._interpolant(np.minimum(np.maximum(point, self.low), self.high))

    @cached_property
    def _interpolant(self) -> Callable[[Floats], Values]:
        return self._spline() if self._is_grid else self._triangles()

    def _spline(self) -> Callable[[Floats], Values]:
        from scipy.interpolate import NdBSpline, make_interp_spline

        order = np.lexsort(self._points.T[::-1])
        grid = self._values[order].reshape(*map(len, self._sides), -1)
        knots, degrees = [], []
        for side in self._sides:
            if len(side) == 1:  # a line scan is constant across the line
                side, grid = np.append(side, side + 1), np.concatenate([grid, grid])
            spline = make_interp_spline(side, grid, k=min(3, len(side) - 1))
            knots.append(spline.t)
            degrees.append(spline.k)
            grid = spline.c.swapaxes(0, 1)
        return NdBSpline(tuple(knots), grid, tuple(degrees))

    def _triangles(self) -> Callable[[Floats], Values]:
        from scipy.interpolate import CloughTocher2DInterpolator
        from scipy.spatial import KDTree, QhullError

        tree = KDTree(self._points)

        def nearest(point: Floats) -> Values:
            return self._values[tree.query(point)[1]]

        try:
            cubics = CloughTocher2DInterpolator(self._points, self._values)
        except QhullError:  # the positions lie on one line
            return nearest

        def interpolate(point: Floats) -> Values:
            values = cubics(point[None])[0]
            return nearest(point) if np.isnan(values[0]) else values

        return interpolate


class Replay:
    """A field at several frequencies, from one row per position and frequency.

    Repeated rows are averaged. Frequencies measured at the same positions share one surface.
    """

    def __init__(self, points: Floats, frequencies_hz: Floats, values: Values) -> None:
        self.frequencies_hz, tones = np.unique(frequencies_hz, return_inverse=True)
        places, spots = np.unique(points @ (1, 1j), return_inverse=True)
        keys, rows = np.unique(tones * len(places) + spots, return_inverse=True)
        means = np.zeros(len(keys), values.dtype)
        np.add.at(means, rows, values)
        means /= np.bincount(rows)

        cuts = np.flatnonzero(np.diff(keys // len(places))) + 1
        spots_by_tone, means_by_tone = np.split(keys % len(places), cuts), np.split(means, cuts)
        layouts: dict[bytes, list[int]] = {}
        for tone, its_spots in enumerate(spots_by_tone):
            layouts.setdefault(its_spots.tobytes(), []).append(tone)

        self.surfaces: list[Surface] = []
        self._surface, self._column = np.empty((2, len(self.frequencies_hz)), int)
        for alike in layouts.values():
            self._surface[alike], self._column[alike] = len(self.surfaces), range(len(alike))
            where = places[spots_by_tone[alike[0]]]
            columns = np.column_stack([means_by_tone[tone] for tone in alike])
            self.surfaces.append(Surface(np.column_stack([where.real, where.imag]), columns))

    def surface_of(self, tone: int) -> Surface:
        return self.surfaces[self._surface[tone]]

    def at(self, point: Floats, tones: Indices) -> Complexes:
        """Return the field at one point, for the given indices into `frequencies_hz`."""
        values, surfaces = np.empty(len(tones), complex), self._surface[tones]
        for surface in set(surfaces.tolist()):
            rows = surfaces == surface
            values[rows] = self.surfaces[surface].at(point)[self._column[tones[rows]]]
        return values
