"""The maps of a near-field scan: level, phase and uncertainty at its strongest frequencies."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Floats, Indices
from ..analysis.hot_spots import HotSpot, find_hot_spots
from ..analysis.maps import ScanModel
from ..analysis.scans import DIFFERENCE, Scan
from ..store import Header
from .area_maps import AreaMap, Layer, Pixels
from .colours import ColourScale
from .dense_maps import DENSE, DenseModel, affordable_maps
from .frames import Frame
from .wording import describe_frequency, symbol_of

_SWEPT = 100
"""With more frequencies than this, neighbours show the same emission, so only peaks count."""
_PROMINENCE_DB = 3.0


def strongest_frequencies(scan: Scan, header: Header, most: int) -> Indices:
    """Return the indices of the frequencies most worth mapping, in the scan's order."""
    strength = _strength(scan, header).max(axis=0)
    candidates = np.arange(len(strength))
    if len(strength) > _SWEPT:
        from scipy.signal import find_peaks

        # The padding lets the first or last frequency be a peak, and the highest always is one.
        padded = np.pad(strength, 1, constant_values=strength.min() - 2 * _PROMINENCE_DB)
        candidates = find_peaks(padded, prominence=_PROMINENCE_DB)[0] - 1
    return np.sort(candidates[np.argsort(-strength[candidates], kind="stable")[:most]])


def level_scale(header: Header, levels_db: Floats) -> ColourScale:
    if header.kind == DIFFERENCE:
        return ColourScale.of_changes(levels_db)
    return ColourScale.of_levels(levels_db)


def level_label(header: Header, unit: str) -> str:
    return f"{'Change' if header.kind == DIFFERENCE else 'Level'} ({symbol_of(unit)})"


class ScanMaps:
    """Each list has one item for each frequency of `scan`."""

    def __init__(self, whole: Scan, header: Header, most: int, pixels_along: int) -> None:
        most = affordable_maps(len(whole), most)
        self.scan = whole.at_frequencies(strongest_frequencies(whole, header, most))
        self._header, self._space = header, header.problem.space
        self._pixels = Pixels(header.problem, whole.positions[:, :2], pixels_along)
        self.is_partial = self._pixels.is_partial
        self.is_dense = len(whole) > DENSE
        self._model = (DenseModel if self.is_dense else ScanModel)(self.scan, header)
        self._modelled = self._model.at(self._pixels.points)
        self._columns = range(len(self.scan.frequency_hz))
        self.spots = [self._spots(column) for column in self._columns]
        strength = _strength(self.scan, header)
        self.peak = tuple(map(int, np.unravel_index(strength.argmax(), strength.shape)))
        """The indices of the position and the frequency of the strongest reading."""

    def levels(self) -> list[AreaMap]:
        label, maps = level_label(self._header, self.scan.unit), []
        for column, spots in enumerate(self.spots):
            scale = level_scale(self._header, self.scan.level_db[:, column])
            layer = self._pixels.layer(self._modelled.level_db[:, column], scale, label)
            maps.append(replace(self._map(column, layer), spots=[(s.x_mm, s.y_mm) for s in spots]))
        return maps

    def phases(self) -> list[AreaMap]:
        if (phases := self._modelled.phase_deg) is None:
            return []
        scale = ColourScale.of_phase()
        layers = (self._pixels.layer(each, scale, "Phase (°)") for each in phases.T)
        return list(map(self._map, self._columns, layers))

    def uncertainties(self) -> list[AreaMap]:
        maps = []
        for column, values in enumerate(self._model.uncertainty_db(self._modelled).T):
            # In a null the uncertainty in dB has no bound, and would use up all the colours.
            usual = values[self._pixels.allowed] if self._pixels.allowed.any() else values
            scale = ColourScale.of_values(np.array([0, np.quantile(usual, 0.98)]))
            maps.append(self._map(column, self._pixels.layer(values, scale, "Uncertainty (dB)")))
        return maps

    def _map(self, column: int, layer: Layer) -> AreaMap:
        title = describe_frequency(self.scan.frequency_hz[column])
        return AreaMap(title, self._space, Frame.around(self._space), layer=layer)

    def _spots(self, column: int) -> list[HotSpot]:
        """Return the peaks. Those of a difference are its largest rises, then its largest falls."""
        scan = self.scan.at_frequencies(np.array([column]))
        if self._header.kind != DIFFERENCE:
            return find_hot_spots(scan)
        rises, falls = (
            find_hot_spots(replace(scan, level_db=sign * scan.level_db), 2) for sign in (1, -1)
        )
        return [each for each in rises if each.level_db > 0] + [
            replace(each, level_db=-each.level_db) for each in falls if each.level_db > 0
        ]


def _strength(scan: Scan, header: Header) -> Floats:
    return np.abs(scan.level_db) if header.kind == DIFFERENCE else scan.level_db
