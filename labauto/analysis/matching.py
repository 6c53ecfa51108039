"""Pairs the frequencies of two scans, which are seldom exactly the same."""

import numpy as np

from .._basics.arrays import Floats
from ..models.emissions import CRYSTALS_APART
from .emissions import emissions_of
from .scan_result import ScanResult
from .scans import SWEPT
from .tuning import bandwidth_of

SAME_CLOCK = 0.02
"""Spreading a clock moves its middle by up to this much."""


def pair_frequencies(first: ScanResult, second: ScanResult) -> dict[int, int]:
    """Return the second's column for each of the first's that has one.

    Two are the same within a bandwidth, or as the same harmonic of nearly the same clock.
    """
    ours, theirs = first.readings.frequency_hz, second.readings.frequency_hz
    if np.isnan(ours).any() or np.isnan(theirs).any():
        return {0: 0} if np.isnan(ours).all() and np.isnan(theirs).all() else {}
    slack_hz = max(_resolution(first), _resolution(second))
    pairs = {
        i: j
        for i, j in _mutually_nearest(ours, theirs)
        if abs(ours[i] - theirs[j]) <= max(slack_hz, CRYSTALS_APART * ours[i])
    }
    if len(pairs) == min(len(ours), len(theirs)):
        return pairs
    harmonics = _harmonics(second)
    for i, (clock_hz, number) in _harmonics(first).items():
        for j, (other_hz, other_number) in harmonics.items():
            is_free = i not in pairs and j not in pairs.values()
            if is_free and number == other_number and abs(other_hz / clock_hz - 1) <= SAME_CLOCK:
                pairs[i] = j
    return dict(sorted(pairs.items()))


def _resolution(result: ScanResult) -> float:
    axis = np.sort(result.readings.frequency_hz)
    half_bin = float(np.median(np.diff(axis))) / 2 if len(axis) > SWEPT else 0.0
    return bandwidth_of(result.run) or half_bin


def _mutually_nearest(ours: Floats, theirs: Floats) -> list[tuple[int, int]]:
    from scipy.spatial import KDTree

    forth = KDTree(theirs[:, None]).query(ours[:, None])[1]
    back = KDTree(ours[:, None]).query(theirs[:, None])[1]
    return [(i, j) for i, j in enumerate(forth.tolist()) if back[j] == i]


def _harmonics(result: ScanResult) -> dict[int, tuple[float, int]]:
    """Return the clock and the harmonic's number, for each column that has them."""
    columns = {hz: column for column, hz in enumerate(result.readings.frequency_hz.tolist())}
    return {
        columns[each.frequency_hz]: (each.clock_hz, each.harmonic)
        for each in emissions_of(result)
        if each.clock_hz and each.harmonic and each.frequency_hz in columns
    }
