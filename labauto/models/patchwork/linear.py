"""Linear interpolation, which the map falls back on where the samples do not resolve the field."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._basics.arrays import Floats, Indices, Values


class Simplices:
    """The samples joined into segments or triangles. Beyond two dimensions there are none."""

    def __init__(self, points: Floats) -> None:
        self._all, self._axes = points, np.flatnonzero(np.ptp(points, axis=0) > 0)
        self._points = points[:, self._axes]

    @cached_property
    def _triangles(self) -> Any:
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(self._points) if len(self._axes) == 2 else None
        except QhullError:  # They lie on a line.
            return None

    def nearest(self, points: Floats, ranks: Sequence[int]) -> Indices:
        from scipy.spatial import KDTree

        return KDTree(self._all).query(points, ranks)[1]

    def extend(self, values: Values, points: Floats) -> Values:
        """Interpolate, and take the nearest sample outside the hull."""
        nearest = values[self.nearest(points, [1])[:, 0]]
        linear = np.column_stack(
            [self.interpolate(each, points) for each in np.atleast_2d(values.T)]
        )
        linear = linear.reshape(nearest.shape)
        return np.where(np.isnan(linear), nearest, linear)

    def interpolate(self, values: Values, points: Floats) -> Values:
        """Return NaN outside the samples' hull."""
        from scipy.interpolate import LinearNDInterpolator

        points = points[:, self._axes]
        if self._triangles is not None:
            return LinearNDInterpolator(self._triangles, values)(points)
        if len(self._axes) == 1:
            order = np.argsort(self._points[:, 0])
            return np.interp(points[:, 0], self._points[order, 0], values[order], np.nan, np.nan)
        return np.full(len(points), np.nan)


def roughness(values: Values, neighbours: Indices) -> Floats:
    """Return, around each sample, the mean square by which samples differ from their neighbours."""
    squares = np.abs(values - values[neighbours].mean(axis=1)) ** 2
    return (squares + squares[neighbours].mean(axis=1)) / 2
