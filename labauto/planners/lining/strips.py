"""The area as parallel lines see it: strips across them, and the gaps within each strip.

Coordinates are `u` along the lines and `v` across them. A line is a row of (v, first u, last u).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ...spaces import Space

_EDGE, _READ, _FAILED = range(3)
_SAME_MM = 1e-6


@dataclass(frozen=True)
class Gaps:
    """One row for each gap in each strip, in the order of the strips and then of v."""

    strip: Indices
    low: Floats
    high: Floats
    is_open: Mask
    """Of shape (n, 2): whether each side is the edge of the allowed area, and not a line."""
    is_hopeless: Mask
    """No line beside it could be read, and one was tried."""

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @cached_property
    def rows(self) -> list[Indices]:
        """The gaps that lie side by side between the same two lines, which one line can split."""
        keys = np.column_stack([self.low, self.high, self.is_open, self.strip])
        order = np.lexsort(keys.T[::-1])
        is_new = np.any(np.diff(keys[order], axis=0) != (0, 0, 0, 0, 1), axis=1)
        return np.split(order, np.flatnonzero(is_new) + 1)


class Strips:
    def __init__(self, space: Space, along: int, width_mm: float) -> None:
        self._space, self._order = space, [along, 1 - along]
        (first, self.low), (last, self.high) = space.low[self._order], space.high[self._order]
        corners = [(box.low, box.high) for box in space.keep_outs]
        self._boxes = np.array(corners, float).reshape(-1, 2, 2)[..., self._order]
        breaks = np.unique([first, last, *np.clip(self._boxes[..., 0], first, last).flat])
        parts = [np.linspace(a, b, math.ceil((b - a) / width_mm) + 1) for a, b in pairwise(breaks)]
        self.edges: Floats = np.concatenate([*(part[:-1] for part in parts), [last]])
        self.middles, self.widths = (self.edges[:-1] + self.edges[1:]) / 2, np.diff(self.edges)

    def whole_lines(self, places: Floats) -> Floats:
        """Return lines from edge to edge at some values of v, in pieces between the keep-outs."""
        lines = []
        for v in places.tolist():
            points = np.column_stack([self.middles, np.full(len(self.middles), v)])
            allowed = np.pad(self._space.allows(points[:, self._order]), 1)
            lines += [(v, *self.edges[ends]) for ends in _runs(allowed)]
        return np.array(lines).reshape(-1, 3)

    def ends(self, lines: Floats) -> Floats:
        """Return lines as their ends on the board, of shape (n, 2, 2)."""
        return lines[:, [[1, 0], [2, 0]]][..., self._order]

    def lines(self, ends: Floats) -> Floats:
        """Undo `ends`, and leave out the lines that run another way."""
        ends = ends[..., self._order]
        ends = ends[ends[:, 0, 1] == ends[:, 1, 1]]
        return np.column_stack([ends[:, 0, 1], np.sort(ends[..., 0], axis=1)])

    def gaps(self, read: Floats, failed: Floats) -> Gaps:
        lines = np.vstack([read, failed])
        kinds = np.repeat([_READ, _FAILED], [len(read), len(failed)])
        rows = []
        for strip, u in enumerate(self.middles.tolist()):
            here = (lines[:, 1] <= u) & (u <= lines[:, 2])
            marks = sorted(zip(lines[here, 0].tolist(), kinds[here].tolist(), strict=True))
            for low, high in self._allowed(u):
                sides = [(low, _EDGE), *(m for m in marks if low <= m[0] <= high), (high, _EDGE)]
                rows += [(strip, *a, *b) for a, b in pairwise(sides) if b[0] - a[0] > _SAME_MM]
        table = np.array(rows).reshape(-1, 5)
        beside = table[:, [2, 4]]
        is_hopeless = (beside == _FAILED).any(axis=1) & (beside != _READ).all(axis=1)
        return Gaps(table[:, 0].astype(int), table[:, 1], table[:, 3], beside == _EDGE, is_hopeless)

    def means(self, gaps: Gaps, points: Floats, values: Floats) -> Floats:
        """Average values at scattered points over each gap. One with none takes the nearest."""
        from scipy.spatial import KDTree

        points, span = points[:, self._order], 2 * (self.high - self.low)
        strip = np.searchsorted(self.edges[1:-1], points[:, 0])
        gap = np.searchsorted(gaps.strip * span + gaps.low, strip * span + points[:, 1], "right")
        gap = np.maximum(gap - 1, 0)
        counts = np.bincount(gap, minlength=len(gaps.low))
        means = np.array([np.bincount(gap, each, len(counts)) for each in values])
        middles = np.column_stack([self.middles[gaps.strip], (gaps.low + gaps.high) / 2])
        means[:, counts == 0] = values[:, KDTree(points).query(middles[counts == 0])[1]]
        return means / np.maximum(counts, 1)

    def _allowed(self, u: float) -> list[tuple[float, float]]:
        boxes = self._boxes[(self._boxes[:, 0, 0] < u) & (u < self._boxes[:, 1, 0])]
        spans, low = [], self.low
        for start, end in sorted(boxes[..., 1].tolist()):
            spans.append((low, min(start, self.high)))
            low = max(low, end)
        return [(a, b) for a, b in [*spans, (low, self.high)] if a < b]


def _runs(padded: Mask) -> Indices:
    """Return where each run of true values starts and ends, in a mask padded with false."""
    return np.flatnonzero(np.diff(padded)).reshape(-1, 2)
