"""Samples that lie along lines: much closer to each other than the lines are."""

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Indices

_FEWEST_PER_LINE = 8
_SAME_STEP = 0.05
_FURTHER_APART = 2.5


def lines_among(points: Floats) -> Indices | None:
    """Number the lines of a continuous scan that was exported, or that a scan was derived from."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    is_even = np.linalg.norm(np.diff(steps, axis=0), axis=1) < _SAME_STEP * lengths[1:]
    is_along = np.append(is_even, False) | np.insert(is_even, 0, False)
    if len(points) < 2 * _FEWEST_PER_LINE or np.mean(~is_along) > 1 / _FEWEST_PER_LINE:
        return None
    lines = np.insert(np.cumsum(~is_along), 0, 0)
    if not lines[-1] or np.median(gaps_across(points, lines)) < _FURTHER_APART * np.median(lengths):
        return None
    return lines


def gaps_across(points: Floats, lines: Indices) -> Floats:
    """Return each sample's distance from the nearest other line. There must be two or more."""
    labels, gaps = np.unique(lines, return_inverse=True)[1], np.full(len(points), np.inf)
    # Any two numbers differ in some bit, so a few searches do for all pairs of lines.
    for bit in range(int(labels.max()).bit_length()):
        is_set = (labels >> bit & 1).astype(bool)
        for side in (is_set, ~is_set):
            gaps[side] = np.minimum(gaps[side], KDTree(points[~side]).query(points[side])[0])
    return gaps
