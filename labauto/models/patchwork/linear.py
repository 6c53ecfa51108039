"""Linear interpolation, which the map falls back on where the samples do not resolve the field."""

import numpy as np

from ..._basics.arrays import Floats, Indices, Values


class Simplices:
    """The samples joined into segments or triangles. Beyond two dimensions there are none."""

    def __init__(self, points: Floats) -> None:
        from scipy.spatial import Delaunay, QhullError

        self._axes = np.flatnonzero(np.ptp(points, axis=0) > 0)
        self._points = points[:, self._axes]
        try:
            self._triangles = Delaunay(self._points) if len(self._axes) == 2 else None
        except QhullError:  # They lie on a line.
            self._triangles = None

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


def bends(simplices: Simplices, points: Floats, values: Values, steps: Floats) -> Floats:
    """Return the squared second difference at each sample along each axis. It is 0 at an edge."""
    differences = [
        simplices.interpolate(values, points + step)
        + simplices.interpolate(values, points - step)
        - 2 * values
        for step in np.diag(steps)
    ]
    return np.nan_to_num(np.abs(np.column_stack(differences)) ** 2)
