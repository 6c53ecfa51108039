"""Drops the samples of a line that their neighbours already predict.

A line is sampled far more densely than lines lie apart. A patch of such samples would hold little
of the neighbouring lines, and fitting them all would take several times as long.
"""

import numpy as np

from .._basics.arrays import Floats, Mask, Values
from ..history import Samples

_WIDEST_STEP = 1.4
"""In probe heights."""
_TOLERANCE = 0.035
"""Of the field's standard deviation."""


def thinned(samples: Samples, height_mm: float | None) -> Samples:
    """Return the samples that a map needs. Those that are not on a line are all kept."""
    if samples.lines is None or not height_mm:
        return samples
    standard = samples.responses / (samples.responses.std(axis=0) + 1e-300)
    starts = np.flatnonzero(np.diff(samples.lines)) + 1
    lines = zip(np.split(samples.points, starts), np.split(standard, starts), strict=True)
    kept = np.concatenate([_needed(points / height_mm, values) for points, values in lines])
    return Samples(samples.points[kept], samples.responses[kept], samples.lines[kept])


def scatter(samples: Samples, column: int) -> Floats:
    """Bound the noise's variance by fourth differences along the lines, which a field hardly has.

    Return it as it is, and as a share of the squared level. Both are infinite with no lines.
    """
    if samples.lines is None or not np.any(is_one_line := samples.lines[4:] == samples.lines[:-4]):
        return np.full(2, np.inf)
    values = samples.responses[:, column]
    # The weights' squares sum to 70, and a squared Gaussian's median is 0.455 of its mean.
    squares = np.abs(np.diff(values, 4)[is_one_line]) ** 2 / 70 / 0.455
    return np.median([squares, squares / (np.abs(values[2:-2][is_one_line]) ** 2 + 1e-300)], axis=1)


def _needed(points: Floats, values: Values) -> Mask:
    """Start from wide steps, and halve each one in which a spline misses a sample."""
    from scipy.interpolate import make_interp_spline

    along = np.linalg.norm(points - points[0], axis=1)
    if len(along) < 3 or np.any(np.diff(along) <= 0):
        return np.ones(len(along), bool)
    steps = min(len(along) - 1, max(1, round(along[-1] / _WIDEST_STEP)))
    kept = np.linspace(0, len(along) - 1, steps + 1).round().astype(int)
    while True:
        spline = make_interp_spline(along[kept], values[kept], min(3, len(kept) - 1))
        misses = np.abs(spline(along) - values).max(axis=1)
        # On a field of one level, such as an overload, rounding alone misses even the kept samples.
        is_missed = (np.maximum.reduceat(misses, kept[:-1]) > _TOLERANCE) & (np.diff(kept) > 1)
        if not is_missed.any():
            return np.isin(np.arange(len(along)), kept)
        kept = np.union1d(kept, (kept[:-1] + kept[1:])[is_missed] // 2)
