"""Zooms in on an emission, since a wide sweep's bin is wider than the filter that will read it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...clock import Clock
from ...errors import Overload
from ...models.emissions import CRYSTALS_APART, Emission, outline
from ...roles import Analyzer, Spectrum
from .holding import holding

_USUAL_BANDWIDTH_HZ = 100e3
_LEAST_REACH_HZ = 5e3
_SPREAD = 3.5
"""In bandwidths. Anything wider is no single line."""
_PATIENCE_S = 3.0
"""How long to wait for an emission that has gone."""
_STANDS_OUT_DB = 10.0


class CloseUps:
    def __init__(self, analyzer: Analyzer, clock: Clock, hold_s: float) -> None:
        self._analyzer = analyzer
        self._usual = holding(analyzer, clock, hold_s)
        self._patient = holding(analyzer, clock, max(2 * hold_s, _PATIENCE_S))
        self.stated_bandwidth_hz: float | None = getattr(analyzer, "bandwidth_hz", None)
        self._bandwidth_hz = self.stated_bandwidth_hz or _USUAL_BANDWIDTH_HZ
        self.has_overloaded = False

    def sweep(self, start_hz: float, stop_hz: float, *, patiently: bool = False) -> Spectrum:
        """An overloaded sweep still shows where its emissions are."""
        low, high = self._analyzer.frequency_range_hz
        try:
            hold = self._patient if patiently else self._usual
            return hold.read_spectrum(max(start_hz, low), min(stop_hz, high))
        except Overload as error:
            if error.frequencies_hz is None:
                raise
            self.has_overloaded = True
            return Spectrum(error.frequencies_hz, error.levels_dbm)

    def pinpoint(self, emission: Emission, is_there: Callable[[Spectrum], bool]) -> Emission | None:
        """Return an emission with its exact frequency and its width, or None if it has gone."""
        low, high = emission.band_hz or (emission.frequency_hz, emission.frequency_hz)
        reach, is_patient = max(3 * emission.tolerance_hz, _LEAST_REACH_HZ), False
        found = None
        for _ in range(2):
            sweep = self.sweep(low - reach, high + reach, patiently=is_patient)
            if not is_patient and not is_there(sweep):
                sweep, is_patient = self.sweep(low - reach, high + reach, patiently=True), True
            if not is_there(sweep):
                return found and replace(found, intermittent=True)
            step_hz = float(sweep.frequencies_hz[1] - sweep.frequencies_hz[0])
            low, high = outline(sweep.frequencies_hz, sweep.levels_dbm, self._bandwidth_hz)
            is_spread = high - low > _SPREAD * max(self._bandwidth_hz, step_hz)
            found = replace(
                emission,
                frequency_hz=self._middle(low, high),
                kind="spread-spectrum" if is_spread else "narrowband",
                band_hz=(low, high) if is_spread else None,
                intermittent=is_patient,
                tolerance_hz=max(self._bandwidth_hz / 2, step_hz),
            )
            if is_spread or is_patient:
                break
            reach = max(high - low, 3 * step_hz, _LEAST_REACH_HZ)
        return found

    def retuned(self, frequency_hz: float, allowed: float) -> float:
        """Return where a line now is, if that is more than `allowed` bandwidths away."""
        bandwidth_hz = self._bandwidth_hz
        reach = CRYSTALS_APART * frequency_hz + 2 * bandwidth_hz
        sweep = self.sweep(frequency_hz - reach, frequency_hz + reach)
        low, high = outline(sweep.frequencies_hz, sweep.levels_dbm, bandwidth_hz)
        is_line = sweep.levels_dbm.max() > np.median(sweep.levels_dbm) + _STANDS_OUT_DB
        is_line &= bandwidth_hz / 2 <= high - low <= _SPREAD * bandwidth_hz
        moved_hz = abs((low + high) / 2 - frequency_hz)
        if is_line and allowed * bandwidth_hz < moved_hz <= CRYSTALS_APART * frequency_hz:
            return self._middle(low, high)
        return frequency_hz

    def _middle(self, low_hz: float, high_hz: float) -> float:
        """Round to about a hundredth of the bandwidth, since further digits are only noise."""
        return float(round((low_hz + high_hz) / 2, min(2 - int(np.log10(self._bandwidth_hz)), 0)))
