"""Warns that a system check is heading for its limit, while it still passes."""

import numpy as np

from .._basics.arrays import Floats

_WINDOWS = (8, 20, 60)
"""How many of the latest checks a line is fitted to: a quick drift shows soonest in a few."""
_FEWEST = 5
_BY_CHANCE = 0.001
_HORIZON_DAYS = 30
_LATEST, _BASELINE = 3, 20
_SHIFT, _NEAR = 0.4, 0.8
"""As shares of the tolerance."""


def drift_warning(days: Floats, deviations: Floats, tolerance: float) -> str | None:
    """Judge the last of a series of deviations, which are fractions, in the order of their days."""
    return (
        _trend(days, deviations, tolerance)
        or _shift(deviations, tolerance)
        or _nearness(deviations[-1], tolerance)
    )


def _trend(days: Floats, deviations: Floats, tolerance: float) -> str | None:
    from scipy.stats import linregress

    for count in _WINDOWS:
        x, y = days[-count:] - days[-1], deviations[-count:]
        if len(x) < _FEWEST or not (np.ptp(x) and np.ptp(y)):
            continue
        line = linregress(x, y)
        if line.pvalue < _BY_CHANCE:
            left = (np.sign(line.slope) * tolerance - line.intercept) / line.slope
            if left <= max(_HORIZON_DAYS, np.ptp(x) / 2):
                when = f"in about {left:.0f} days" if left >= 1.5 else "any day"
                is_past = np.sign(line.slope) * y[-1] > tolerance
                outlook = "is beyond its limit" if is_past else f"would reach its limit {when}"
                return (
                    f"is drifting by {700 * line.slope:+.1f} % a week over the last {len(x)} "
                    f"checks, and {outlook}"
                )
    return None


def _shift(deviations: Floats, tolerance: float) -> str | None:
    from scipy.stats import ttest_ind_from_stats

    first, latest = deviations[:-_LATEST][:_BASELINE], deviations[-_LATEST:]
    if len(first) < _FEWEST or abs(change := latest.mean() - first.mean()) < _SHIFT * tolerance:
        return None
    spread = max(first.std(ddof=1), 1e-6)
    test = ttest_ind_from_stats(change, spread, _LATEST, 0, spread, len(first))
    if test.pvalue >= _BY_CHANCE:
        return None
    return (
        f"has drifted: the last {_LATEST} checks lie {100 * change:+.1f} % from the first "
        f"{len(first)}"
    )


def _nearness(deviation: float, tolerance: float) -> str | None:
    if _NEAR * tolerance < abs(deviation) <= tolerance:
        return f"is near its limit, at {100 * deviation:+.1f} %"
    return None
