"""Tells a signal from noise, by the readings alone."""

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Mask, Values

NOISE_KEY = "noise_hz"
"""Where a run keeps the frequencies that it found to be noise, some by reading twice."""
NO_SIGNAL = (
    "There is no signal: only noise, or one level everywhere. Unless this is a background scan, "
    "check that the device is running and the probe is connected."
)

_FEWEST, _ENOUGH = 8, 30
MANY = 100
"""Fewer readings of a busy field often show no pattern, even if they are close together."""
_FLAT = 0.04
"""The scatter, over the mean magnitude, of a few readings that show nothing at all."""
_AVERAGED, _WELL_AVERAGED = 0.35, 0.2
"""Less scatter than this is that of averaged noise. One sample of noise has 0.52."""
_TOWERS = 6.0
"""Noise is never so many times its median."""


def holds_signal(points: Floats, values: Values, height_mm: float | None = None) -> Mask:
    """Tell which columns of linear values are more than noise, or than one level everywhere.

    A field that is sampled too coarsely also looks random. In doubt, it counts as a signal.
    """
    is_sure, may_be = weigh_signal(points, values, height_mm)
    return is_sure | may_be


def weigh_signal(points: Floats, values: Values, height_mm: float | None) -> tuple[Mask, Mask]:
    """Return the columns that surely have a signal, and the others that may."""
    nowhere = np.zeros(values.shape[1], bool)
    if len(points) < _FEWEST:
        return nowhere, ~nowhere
    sizes, deviations = np.abs(values), values.std(axis=0)
    scatter = deviations / np.maximum(sizes.mean(axis=0), 1e-300)
    standard = (values - values.mean(axis=0)) / np.where(deviations > 0, deviations, 1)
    if len(points) < _ENOUGH:
        is_sure = sizes.max(axis=0) > _TOWERS * np.median(sizes, axis=0)
        return is_sure, ~is_sure & (scatter > _FLAT)
    middle = np.median(sizes, axis=0)
    has_peak = sizes.max(axis=0) - middle > 11 * np.median(np.abs(sizes - middle), axis=0)
    is_sure = (scatter > 1e-9) & (has_peak | stands_out(points, standard))
    may_be = scatter > (_AVERAGED if len(points) >= MANY else _WELL_AVERAGED)
    may_be &= ~_differ_close_by(points, standard, height_mm or 0.0)
    return is_sure, may_be & ~is_sure


def stands_out(points: Floats, standard: Values) -> Mask:
    """Tell which standardised columns resemble their neighbours, or peak, more than noise does."""
    near = KDTree(points).query(points, np.arange(2, min(len(points), 5) + 1))[1]
    likeness = np.mean([(standard[each] * standard.conj()).real.mean(axis=0) for each in near.T], 0)
    chance = np.sqrt(2 / near.size)
    return (likeness > 4 * chance) | (np.abs(standard).max(axis=0) > 6)


def _differ_close_by(points: Floats, standard: Values, height_mm: float) -> Mask:
    """A field cannot change much within the probe's height. Noise does."""
    gaps, nearest = (each[:, 0] for each in KDTree(points).query(points, [2]))
    # Few readings need more pairs, and closer ones, as the lack of a pattern then proves little.
    reach, fewest, widest_step = (1.0, 12, 0.2) if len(points) >= MANY else (0.5, 40, 0.45)
    if (close := gaps <= reach * height_mm).sum() < fewest:
        return np.zeros(standard.shape[1], bool)
    is_shown = len(points) >= MANY and close.sum() >= _ENOUGH
    steps = np.mean(np.abs(standard[close] - standard[nearest[close]]) ** 2, axis=0) / 2
    return is_shown | (steps > widest_step)
