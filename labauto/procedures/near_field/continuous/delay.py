"""Measures the delay between receiver and stage, from one stretch read in both directions.

A delay moves the two readings of the field opposite ways. Backlash does too, and counts as delay.
"""

import numpy as np

from ...._basics.arrays import Floats, Values
from .series import Pass, rms, roughness

_GAIN_DOUBT = 0.003
"""How far the level may move between the two passes. On a lone slope that looks like a shift."""
_SLOPE_OVER_NOISE = 3.0
_WORST_MISMATCH = 0.35
"""Of the field's variation over the stretch."""


def stretch_for(
    there: Pass, along_mm: Floats, shift_s: float, shortest_mm: float, wanted_s: float
) -> tuple[int, float]:
    """Return how many of a pass's last samples tell the delay well enough, and how well.

    `along_mm` is in the order of the pass. If no stretch does, it is the one that does best.
    """
    values = there.values(along_mm, shift_s)[::-1]
    slopes = _slopes(there, along_mm, shift_s)[::-1]
    scatter = roughness(values)
    counts = np.arange(1, len(values) + 1)
    noise = np.maximum(np.sqrt(np.cumsum(scatter**2) / counts), np.median(scatter))
    steepness = np.cumsum(np.abs(slopes) ** 2) + 1e-300
    gain_s = _GAIN_DOUBT * np.abs(np.cumsum(values * slopes.conj())) / steepness / 2
    doubts_s = np.hypot(noise / np.sqrt(2 * steepness), gain_s)
    is_noise = steepness < counts * (_SLOPE_OVER_NOISE * noise / there.window_s) ** 2
    doubts_s[is_noise | (np.abs(along_mm[::-1] - along_mm[-1]) < shortest_mm)] = np.inf
    count = int(np.argmax(doubts_s <= max(wanted_s, 1.3 * doubts_s.min())))
    return count + 1, float(doubts_s[count])


def fit(
    there: Pass, back: Pass, along_mm: Floats, guess_s: float, reach_s: float
) -> tuple[float, float] | None:
    """Return the shift that makes two passes agree, and its standard error. None if none does."""
    from scipy.optimize import minimize_scalar

    def mismatch(shift_s: float) -> float:
        return rms(there.values(along_mm, shift_s) - back.values(along_mm, shift_s)) ** 2

    step_s = min(there.window_s / 2, reach_s / 4)
    shifts_s = np.arange(guess_s - reach_s, guess_s + reach_s + step_s / 2, step_s)
    best = int(np.argmin([mismatch(shift_s) for shift_s in shifts_s]))
    if best in (0, len(shifts_s) - 1):
        return None
    bounds = shifts_s[best - 1], shifts_s[best + 1]
    found = minimize_scalar(mismatch, bounds=bounds, method="bounded", options={"xatol": 1e-5})
    values, left = there.values(along_mm, found.x), float(found.fun) ** 0.5
    if left > _WORST_MISMATCH * rms(values - values.mean()):
        return None
    slopes = _slopes(there, along_mm, found.x) - _slopes(back, along_mm, found.x)
    return float(found.x), left / max(float(np.linalg.norm(slopes)), 1e-300)


def _slopes(one: Pass, along_mm: Floats, shift_s: float) -> Values:
    """Return how the values change with the shift."""
    later, sooner = (one.values(along_mm, shift_s + n * one.window_s / 2) for n in (1, -1))
    return (later - sooner) / one.window_s
