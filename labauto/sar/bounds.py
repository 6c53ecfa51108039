"""The part of a catalogue that a bench can generate."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from .catalogue import Catalogue, Source

Signals: TypeAlias = list[tuple[str, list[float]]]
"""Each usual signal of a source, with its powers in dBm."""
Antenna: TypeAlias = list[tuple[Source, Signals]]
"""An antenna at each of its distances."""

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Bounds:
    frequency_mhz: tuple[float, float] = (0.0, math.inf)
    min_power_dbm: float = -math.inf
    max_power_dbm: float = math.inf
    max_peak_power_dbm: float = math.inf
    """The most for the average power plus the PAR."""

    def antennas(self, catalogue: Catalogue) -> list[Antenna]:
        """Return all that a sample may draw from, by rising frequency."""
        antennas: dict[str, Antenna] = {}
        low, high = self.frequency_mhz
        for source in sorted(catalogue.sources, key=lambda it: (it.frequency_mhz, it.distance_mm)):
            if source.min_power_dbm is None:
                continue
            powers = ((it, self._powers(catalogue, source, it)) for it in source.modulations)
            signals = [(label, some) for label, some in powers if some]
            if signals and low - _ROUNDING <= source.frequency_mhz <= high + _ROUNDING:
                antennas.setdefault(source.antenna, []).append((source, signals))
        return list(antennas.values())

    def _powers(self, catalogue: Catalogue, source: Source, label: str) -> list[float]:
        lowest = catalogue.lowest_power_dbm(source, label)
        by_peak = self.max_peak_power_dbm - catalogue.modulations[label].par_db
        low, high = self.min_power_dbm - _ROUNDING, min(self.max_power_dbm, by_peak) + _ROUNDING
        powers = (lowest + step for step in range(catalogue.power_span_db + 1))
        return [each for each in powers if low <= each <= high]
