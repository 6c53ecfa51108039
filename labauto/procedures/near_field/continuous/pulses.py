"""Notices a pulsed emission, which would draw stripes, and finds how long a sample must last."""

from dataclasses import dataclass

import numpy as np

from ...._basics.arrays import Floats
from .series import Series, rms, roughness

RIPPLE = 0.02
"""Of a level, as a standard deviation: what may be left in a sample."""
WINDOWS_PER_WATCH = 4
POINTS_PER_WINDOW = 12
"""Or a pulse would count for too much or too little, by where in a trace point it fell."""
_ABOVE_THE_FLOOR = 4.5
"""13 dB, which the peaks of noise do not reach."""
_EDGES, _SHARPEST_EDGE = 0.25, 0.07
"""Of the samples' roughness. An edge that falls within a trace point can show as little as 0.09."""
_WINDOW_STEP = 1.015


@dataclass(frozen=True)
class Suspicion:
    index: int
    """The sample at which the pulses are strongest."""
    ripple: float


def suspect(values: Floats, series: Series, usual: float, allowed: float) -> Suspicion | None:
    """Judge a pass's samples. A line that is far weaker than `usual` may be rougher."""
    if np.iscomplexobj(values) or len(values) < 7:  # a network analyzer's source is its own
        return None
    scatter = roughness(values)
    ripple = rms(scatter) / max(rms(values), usual / 3, 1e-300)
    if ripple <= allowed or not _clears_its_floor(series.values):
        return None
    # A pulse has edges. Fine detail in the field is smooth between the points of a trace.
    edges = roughness(series.values)
    if rms(edges) < _EDGES * rms(scatter) and edges.max() < _SHARPEST_EDGE * scatter.max():
        return None
    return Suspicion(int(np.convolve(scatter**2, np.hanning(7), "same").argmax()), ripple)


def is_steady(still: Series, window_s: float) -> bool:
    """Tell whether a recording at rest gives even samples, when read as a steady signal is."""
    if not still.point_s:  # single readings are noisy, which is no reason to crawl
        return not _clears_its_floor(still.values)
    return _ripple(still.steady(_middles_s(still, window_s), window_s)) <= RIPPLE


def window_for(still: Series, shortest_s: float) -> tuple[float, float]:
    """Return the shortest window that evens out a recording at rest, or else the best.

    The ripple that it leaves comes with it.
    """
    first_s, last_s = still.span_s
    longest_s = (last_s - first_s) / WINDOWS_PER_WATCH
    window_s = min(max(shortest_s, POINTS_PER_WINDOW * still.point_s), longest_s)
    tried: list[tuple[float, float]] = []
    while window_s <= longest_s:
        ripple = _ripple(still.pulsed(_middles_s(still, window_s), window_s))
        # Go on to the bottom of the first good dip, which is a multiple of the period.
        if tried and tried[-1][0] <= min(RIPPLE / 2, ripple):
            break
        tried.append((ripple, window_s))
        window_s *= _WINDOW_STEP
    ripple, window_s = min(tried)
    return window_s, ripple


def _clears_its_floor(values: Floats) -> bool:
    smoothed = np.convolve(values**2, np.full(3, 1 / 3), "valid") ** 0.5
    return bool(smoothed.max() >= _ABOVE_THE_FLOOR * np.quantile(smoothed, 0.1))


def _middles_s(still: Series, window_s: float) -> Floats:
    first_s, last_s = still.span_s
    # Uneven, so as not to fall in step with the pulses.
    return first_s + window_s + (last_s - first_s - 2 * window_s) * (np.arange(48) * 0.618034 % 1)


def _ripple(values: Floats) -> float:
    return float(np.std(values)) / max(rms(values), 1e-300)
