"""From what a receiver recorded against time to values at positions along a line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._basics.arrays import Floats, Mask, Values
from ....roles import Track

_DEEPEST_SHARPENING = 0.25
_END_CREEP = 1 / 16
"""Of the spacing: how far the probe may move while a line's first or last sample is read."""
_BOTH_WAYS = np.array([[-1.0], [1.0]])
_APART_S = 0.002
"""A reading this close in time to a line's end adds only noise to the one taken there."""


@dataclass(frozen=True)
class Series:
    """One frequency against time."""

    times_s: Floats
    values: Values
    detector: str
    point_s: float = 0.0
    """How long each point of a trace lasts. Zero for readings with gaps between them."""
    overloaded: Mask | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        return self.times_s[0] - self.point_s / 2, self.times_s[-1] + self.point_s / 2

    @cached_property
    def linear(self) -> Values:
        """What the detector averages. Power is also smooth through a null, unlike amplitude."""
        return self.values**2 if self._is_power else self.values

    def steady(self, times_s: Floats, window_s: float) -> Values:
        """Return a trace's values at some times, as means over a window about each.

        A mean over a window w is too high by w² / 24 of the curvature, which is taken off again.
        """
        if self.detector == "peak":
            return self._envelope(times_s, window_s)
        before, mean, after = (self._mean(times_s + n * window_s, window_s) for n in (-1, 0, 1))
        return self._sharpened(mean, (before - 2 * mean + after) / 24)

    def between(self, times_s: Floats, shift_s: float, end_s: float) -> Values:
        """Interpolate readings, of which the first and last were taken at rest at the ends."""
        from scipy.interpolate import CubicSpline

        known_s = np.concatenate([[0.0], self.times_s[1:-1] + shift_s, [end_s]])
        kept = (known_s > _APART_S) & (known_s < end_s - _APART_S)
        kept[[0, -1]] = True
        smooth = CubicSpline(known_s[kept], self.linear[kept])(times_s)
        straight = np.interp(times_s, known_s[kept], self.linear[kept])
        return self._sharpened(straight, straight - smooth)

    def pulsed(self, times_s: Floats, window_s: float) -> Values:
        """Return values that are free of pulses whose period divides the window, or is far less.

        Triangular weights take each pulse for where it fell. A peak detector keeps the highest.
        """
        if self.detector == "peak":
            return self._envelope(times_s, window_s)
        first_s, last_s = self.span_s
        beside_s = np.clip(times_s + window_s * _BOTH_WAYS, first_s + window_s, last_s - window_s)
        mean, before, after = (
            self._triangular(each_s, window_s) for each_s in (times_s, *beside_s)
        )
        return self._sharpened(mean, (before - 2 * mean + after) / 12)

    def too_low(self, times_s: Floats, reach_s: float) -> Mask:
        """Mark the times near which the receiver was overloaded."""
        if (overloaded := self.overloaded) is None:
            return np.zeros(len(times_s), bool)
        return np.array([overloaded[a:b].any() for a, b in self._within(times_s, reach_s)])

    @property
    def _is_power(self) -> bool:
        return self.detector != "average" and not np.iscomplexobj(self.values)

    @cached_property
    def _integral(self) -> Callable[[Floats], Values]:
        from scipy.interpolate import CubicSpline

        edges_s = np.linspace(*self.span_s, len(self.values) + 1)
        return CubicSpline(edges_s, self.point_s * np.cumsum(np.append(0, self.linear)))

    def _triangular(self, times_s: Floats, window_s: float) -> Values:
        means = [
            np.average(
                self.linear[first:last],
                weights=np.maximum(1 - np.abs(self.times_s[first:last] - at_s) / window_s, 1e-9),
            )
            for at_s, (first, last) in zip(times_s, self._within(times_s, window_s), strict=True)
        ]
        return np.array(means)

    def _envelope(self, times_s: Floats, window_s: float) -> Values:
        """Interpolate the highest point of each window, taken for when it fell."""
        from scipy.interpolate import CubicSpline

        count = max(len(self.values) // math.ceil(window_s / self.point_s - 1e-6), 1)
        tops: list[int] = []
        for part in np.array_split(np.arange(len(self.values)), count):
            top = int(part[self.values[part].argmax()])
            # Noise between two close points would make the spline swing.
            if tops and top - tops[-1] < len(part) / 2:
                top = max(top, tops.pop(), key=lambda index: self.values[index])
            tops.append(top)
        known_s, powers = self.times_s[tops], self.linear[tops]
        straight = smooth = np.interp(times_s, known_s, powers)
        if len(tops) > 3:
            smooth = CubicSpline(known_s, powers)(np.clip(times_s, known_s[0], known_s[-1]))
        return self._sharpened(straight, straight - smooth)

    def _mean(self, times_s: Floats, window_s: float) -> Values:
        first_s, last_s = self.span_s
        window_s = min(window_s, last_s - first_s)
        starts_s = np.clip(times_s - window_s / 2, first_s, last_s - window_s)
        return (self._integral(starts_s + window_s) - self._integral(starts_s)) / window_s

    def _sharpened(self, mean: Values, excess: Values) -> Values:
        if np.iscomplexobj(mean):
            return mean - excess
        floor = _DEEPEST_SHARPENING * np.maximum(mean, self.linear.min())
        sharp = np.maximum(mean - excess, floor)
        return np.sqrt(sharp) if self._is_power else sharp

    def _within(self, times_s: Floats, reach_s: float) -> list[tuple[int, int]]:
        """Return a slice about each time, of at least one point."""
        reach_s += self.point_s / 2
        firsts = np.minimum(np.searchsorted(self.times_s, times_s - reach_s), len(self.values) - 1)
        lasts = np.maximum(np.searchsorted(self.times_s, times_s + reach_s), firsts + 1)
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


@dataclass(frozen=True)
class Pass:
    """One frequency along one stretch of a line. Times count from the start of the move.

    `shift_s` is what has to be added to the receiver's times, to make them the stage's.
    """

    from_mm: float
    to_mm: float
    """Distances along the line."""
    speed_mm_s: float
    track: Track
    series: Series
    window_s: float
    is_pulsed: bool = False

    def values(self, along_mm: Floats, shift_s: float) -> Values:
        times_s = self._times_s(along_mm)
        if self.is_pulsed:
            return self.series.pulsed(times_s - shift_s, self.window_s)
        if self.series.point_s:
            values = self.series.steady(times_s - shift_s, self.window_s)
            # A slow pass starts and stops within a window, whose mean then lies inside the line.
            is_end = (along_mm == self.from_mm) | (along_mm == self.to_mm)
            if (window_s := self._end_window_s) < self.window_s:
                values[is_end] = self.series.steady(times_s[is_end] - shift_s, window_s)
            return values
        return self.series.between(times_s, shift_s, float(self.track.times_s[-1]))

    def too_low(self, along_mm: Floats, shift_s: float) -> Mask:
        return self.series.too_low(self._times_s(along_mm) - shift_s, self.window_s)

    def unread_mm(self, shift_s: float) -> float:
        """Return the longest stretch that a trace missed, or that lies between two readings."""
        series = self.series
        times_s = np.array(series.span_s) if series.point_s else series.times_s[1:-1]
        shares = np.interp(times_s + shift_s, self.track.times_s, self.track.shares)
        gaps = np.diff([0.0, *shares, 1.0])
        return float((gaps[::2] if series.point_s else gaps).max() * abs(self.to_mm - self.from_mm))

    @property
    def _end_window_s(self) -> float:
        creep = _END_CREEP * self.speed_mm_s * self.window_s / abs(self.to_mm - self.from_mm)
        times_s = self.track.times_s
        return 2 * float(np.interp(creep, self.track.shares, times_s) - times_s[0])

    def _times_s(self, along_mm: Floats) -> Floats:
        shares = (along_mm - self.from_mm) / (self.to_mm - self.from_mm)
        return np.asarray(np.interp(shares, self.track.shares, self.track.times_s))


def roughness(values: Values) -> Floats:
    """Return, at each sample, the scatter that no field from a few samples away could make.

    It is the sixth difference, scaled so that independent noise keeps its size.
    """
    if len(values) < 7:
        return np.zeros(len(values))
    if np.iscomplexobj(values):
        return np.pad(np.abs(np.diff(values, 6)) / 924**0.5, 3)
    around = np.sqrt(np.convolve(values**2, np.full(7, 1 / 7), "valid"))
    return np.pad(np.abs(np.diff(values**2, 6)) / 924**0.5 / (2 * around + 1e-300), 3)


def rms(values: Values) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
