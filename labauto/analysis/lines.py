"""Samples that lie along lines: much closer to each other than the lines are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Indices

_FEWEST_PER_LINE = 8
_SAME_STEP = 0.05
_FURTHER_APART = 2.5


@dataclass(frozen=True)
class ScanLines:
    points: Floats
    numbers: Indices
    """The line that each point is on."""

    @cached_property
    def gaps(self) -> Floats | None:
        """Each point's distance from the nearest other line. None if there is only one line.

        A position that was read again counts for the line that read it first.
        """
        points, first, place = np.unique(
            self.points, axis=0, return_index=True, return_inverse=True
        )
        labels = np.unique(self.numbers[first], return_inverse=True)[1]
        if not labels.any():
            return None
        gaps = np.full(len(points), np.inf)
        # Any two numbers differ in some bit, so a few searches do for all pairs of lines.
        for bit in range(int(labels.max()).bit_length()):
            is_set = (labels >> bit & 1).astype(bool)
            for side in (is_set, ~is_set):
                gaps[side] = np.minimum(gaps[side], KDTree(points[~side]).query(points[side])[0])
        return gaps[place.ravel()]


def lines_among(points: Floats) -> ScanLines | None:
    """Number the lines of a continuous scan that was exported, or that a scan was derived from."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    is_even = np.linalg.norm(np.diff(steps, axis=0), axis=1) < _SAME_STEP * lengths[1:]
    is_along = np.append(is_even, False) | np.insert(is_even, 0, False)
    if len(points) < 2 * _FEWEST_PER_LINE or np.mean(~is_along) > 1 / _FEWEST_PER_LINE:
        return None
    lines = ScanLines(points, np.insert(np.cumsum(~is_along), 0, 0))
    if lines.gaps is None or np.median(lines.gaps) < _FURTHER_APART * np.median(lengths):
        return None
    return lines
