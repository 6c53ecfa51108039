"""A move's progress against time: as its controller plans it, and as its reports show it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from labauto._basics.arrays import Floats
from labauto.roles import Track

from .geometry import Motor, trapezoid_seconds

_NODES_PER_RAMP = 33
_REPORTS_FOR_A_RATE = 5
_WORST_RATE = 0.05


@dataclass(frozen=True)
class Profile:
    """A trapezoid from rest to rest, in shares of the way."""

    speed: float
    acceleration: float

    @classmethod
    def of(
        cls, distances: Mapping[str, float], cruise_s: float, motors: Mapping[str, Motor]
    ) -> Self:
        """Every motor caps the one speed and acceleration that all share."""
        speed = min(1 / cruise_s, *(motors[a].top_speed / far for a, far in distances.items()))
        acceleration = min(motors[axis].acceleration / far for axis, far in distances.items())
        return cls(min(speed, math.sqrt(acceleration)), acceleration)

    @property
    def seconds(self) -> float:
        return trapezoid_seconds(1.0, self.speed, self.acceleration)

    @property
    def ramp_s(self) -> float:
        return self.speed / self.acceleration

    def track(self, start_s: float, stretch: float = 1.0, doubt_s: float = 0.0) -> Track:
        ramp_s = np.linspace(0, self.ramp_s, _NODES_PER_RAMP)
        gone = self.acceleration * ramp_s**2 / 2
        times_s = np.concatenate([ramp_s, self.seconds - ramp_s[::-1]])
        shares = np.concatenate([gone, 1 - gone[::-1]])
        rising = np.diff(shares, prepend=-1.0) > 1e-12  # the ramps of a short move meet
        return Track(start_s + stretch * times_s[rising], shares[rising], doubt_s)

    def fitted(self, reports: Sequence[tuple[float, float]], sent_s: float) -> Track:
        """Return the track that agrees with reports of (time, share).

        A controller's clock may be half a percent off, so the rate is fitted too. The medians
        of Theil and Sen pass over a report that was held up on its way.
        """
        under_way = [report for report in reports if 0 < report[1] < 1]
        if not under_way:
            return self.track(sent_s, doubt_s=self.seconds)
        times_s, shares = np.array(under_way).T
        plan = self.track(0.0)
        planned_s = np.asarray(np.interp(shares, plan.shares, plan.times_s))
        late_s = times_s - sent_s - planned_s
        slope = _median_slope(planned_s, late_s) if len(late_s) >= _REPORTS_FOR_A_RATE else 0.0
        offset_s = float(np.median(late_s - slope * planned_s))
        misses_s = np.sort(np.abs(late_s - slope * planned_s - offset_s))
        # Scatter averages out. A move that faltered leaves many reports astray, and does not.
        doubt_s = float(misses_s[int(0.75 * (len(misses_s) - 1) + 0.5)]) / 2
        if abs(slope) > _WORST_RATE:  # no clock is so far off, so it was not the planned move
            doubt_s = max(doubt_s, (abs(slope) - _WORST_RATE) * self.seconds / 2)
        return self.track(sent_s + offset_s, 1 + slope, doubt_s)


def _median_slope(x: Floats, y: Floats) -> float:
    half = len(x) // 2
    return float(np.median((y[-half:] - y[:half]) / np.maximum(x[-half:] - x[:half], 1e-9)))
