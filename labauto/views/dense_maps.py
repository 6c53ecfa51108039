"""Maps of scans whose readings lie about as close as a picture's pixels.

Fitting the field's model to so many would take long and change little that can be seen.
"""

from contextlib import suppress

import numpy as np

from .._basics.arrays import Floats, Values
from .._basics.decibels import rise_db
from ..analysis.scans import DIFFERENCE, Scan
from ..store import Header

DENSE = 5000
"""With more readings than this, pages interpolate linearly."""
_MOST_MODELLED = 20_000
"""Readings times maps, which bounds the time that a page takes."""
_NEIGHBOURS = 12


def affordable_maps(readings: int, wanted: int) -> int:
    return wanted if readings > DENSE else min(wanted, _MOST_MODELLED // readings)


class DenseModel:
    """Stands in for a `ScanModel`."""

    def __init__(self, scan: Scan, header: Header) -> None:
        self._scan, self._in_db = scan, header.kind == DIFFERENCE
        self._places = scan.positions[:, :2]
        self._values = scan.level_db if self._in_db else scan.values

    def at(self, points: Floats) -> Scan:
        values = interpolate(self._places, self._values, points)
        make = Scan if self._in_db else Scan.of_values
        return make(points, self._scan.frequency_hz, values, self._scan.unit)

    def uncertainty_db(self, modelled: Scan) -> Floats:
        """Go by how well each half of the readings nearby predicts the other. That errs high."""
        from scipy.spatial import KDTree

        places, values = self._places, self._values
        half, squares = np.random.default_rng(0).random(len(places)) < 0.5, np.zeros(values.shape)
        for kept in (half, ~half):
            predicted = interpolate(places[kept], values[kept], places[~kept])
            squares[~kept] = np.abs(predicted - values[~kept]) ** 2
        nearby = KDTree(places).query(modelled.positions[:, :2], _NEIGHBOURS)[1]
        deviation = np.sqrt(squares[nearby].mean(axis=1))
        return deviation if self._in_db else rise_db(modelled.level_db, deviation)


def interpolate(places: Floats, values: Values, wanted: Floats) -> Values:
    """Interpolate linearly among the places, and take the nearest beyond them."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    nearest = griddata(places, values, wanted, method="nearest")
    with suppress(QhullError):  # places along a line make no triangle
        linear = griddata(places, values, wanted)
        return np.where(np.isnan(linear), nearest, linear)
    return nearest
