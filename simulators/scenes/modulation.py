"""What a receiver's detector makes of a line that is pulsed, or swept to spread its spectrum."""

from dataclasses import dataclass

import numpy as np

from labauto._basics.arrays import Floats

from ..scene import Sweep

_SWEEPS_PER_SECOND = 64e3
"""A triangle at 32 kHz, as spread-spectrum clock generators use."""


@dataclass(frozen=True)
class Modulation:
    spread: float = 0.0
    """How far below its frequency the line is swept, as a fraction."""
    period_s: float = 1.0
    width_s: float = 1.0

    def factors(self, line_hz: float, sweep: Sweep) -> Floats:
        """Return the share of the line's amplitude that each point of a trace shows."""
        in_band, on = self._in_band(line_hz, sweep), self._on(sweep)
        if sweep.detector == "AVER":
            return in_band * on
        if sweep.detector != "POS":
            return np.sqrt(in_band * on)
        # A filter that the line crosses faster than it can respond never reaches full height.
        slew = max(self.spread * line_hz * _SWEEPS_PER_SECOND, 1.0)
        return (in_band * on > 0) * min(sweep.bandwidth_hz / slew**0.5, 1.0)

    def _in_band(self, line_hz: float, sweep: Sweep) -> Floats:
        """Return the share of the time that the line spends in each point's band."""
        low, high = (sweep.frequencies_hz + side * sweep.seen_hz / 2 for side in (-1, 1))
        if not (width_hz := self.spread * line_hz):
            return ((low <= line_hz) & (line_hz <= high)).astype(float)
        overlap_hz = np.minimum(high, line_hz) - np.maximum(low, line_hz - width_hz)
        return np.maximum(overlap_hz, 0) / width_hz

    def _on(self, sweep: Sweep) -> Floats:
        """Return the share of each point's time for which the pulse is on."""
        dwell_s = max(sweep.seconds / len(sweep.frequencies_hz), 1e-7)
        edges_s = sweep.start_s % self.period_s + dwell_s * np.arange(len(sweep.frequencies_hz) + 1)
        periods, into_s = np.divmod(edges_s, self.period_s)
        shares = np.diff(periods * self.width_s + np.minimum(into_s, self.width_s)) / dwell_s
        return np.where(shares > 1e-6, shares, 0.0)
