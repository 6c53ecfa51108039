"""Which gaps to put lines in: those where the variance removed is worth the time.

A price turns variance into millimetres of line. At a given price each gap has a best number of
parts, and the price is set so that these would just meet the target. Only the first step of that
plan is taken, since the readings will correct it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats
from .strips import Gaps, Strips

_PLANS = ((2, 4, 8), (3, 6))
"""How many parts a gap can come to have, after a first step into halves or thirds."""
_SATURATION = 1.6
"""In probe heights, the gap beyond which the lines say little of what lies between them."""
_POWER = 4.5
_NARROWEST = 0.08
"""In probe heights."""
_FROM_THE_EDGE = 0.3
_LATER_COST = 1.4
"""Lines of later passes are short, so they spend more on turning."""


@dataclass(frozen=True)
class Outlook:
    """What a plan would lead to."""

    variances: Floats
    """Of each response."""
    length_mm: float


class Splitting:
    def __init__(
        self, strips: Strips, gaps: Gaps, unresolved: Floats, noise: Floats, height_mm: float
    ) -> None:
        """The variances are of shape (responses, gaps): each gap's part of the squared error."""
        self._strips, self._gaps = strips, gaps
        self._parts = np.array([1, *(parts for plan in _PLANS for parts in plan)])
        self._is_edge = gaps.is_open.any(axis=1)
        # Beside an edge the map extrapolates, as in half of a gap that is twice as wide.
        widths = gaps.width * (1 + self._is_edge) / height_mm
        parts = self._parts[:, None]
        left = _variance(widths / parts) / _variance(widths)
        self._left = unresolved[:, None] * left + noise[:, None] / parts
        self._lengths = (parts - 1) * strips.widths[gaps.strip]
        first = np.array([1, *(plan[0] for plan in _PLANS for _ in plan)])[:, None]
        self._costs = (
            self._lengths + (_LATER_COST - 1) * (parts - first) * strips.widths[gaps.strip]
        )
        is_barred = (gaps.width / parts < _NARROWEST * height_mm) | gaps.is_hopeless
        is_barred |= self._is_edge & (first > 2)
        self._costs[1:][is_barred[1:]] = np.inf

    def outlook(self, prices: Floats) -> Outlook:
        best, every = self._totals(prices).argmin(axis=0), np.arange(len(self._gaps.low))
        return Outlook(self._left[:, best, every].sum(axis=1), self._costs[best, every].sum())

    def prices(self, is_enough: Callable[[Outlook], bool], target: float) -> Floats:
        """Return the lowest prices that are enough. Responses that miss `target` count more."""
        now = self._left[:, 0].sum(axis=1)
        weights = np.ones(len(now))
        for _ in range(1 if len(now) == 1 else 5):
            low, high = 0.0, 30.0
            for _ in range(14):
                middle = (low + high) / 2
                enough = is_enough(self.outlook(weights * np.exp(middle)))
                low, high = (low, middle) if enough else (middle, high)
            prices = weights * np.exp(high)
            left = np.maximum(self.outlook(prices).variances, 1e-6 * target) + 1e-300
            weights = weights * left / left.max()
        return prices

    def lines(self, prices: Floats, turn_mm: float, widest_mm: float) -> Floats:
        """Return the first step's lines. Each is worth its turn, or narrows too wide a gap."""
        gaps, totals = self._gaps, self._totals(prices)
        plans = np.split(totals[1:], np.cumsum([len(plan) for plan in _PLANS])[:-1])
        worth = np.array([totals[0] - plan.min(axis=0) for plan in plans])
        is_blind = (gaps.width * (1 + self._is_edge) > widest_mm) | gaps.is_open.all(axis=1)
        worth[:, is_blind & ~gaps.is_hopeless] += 10 * turn_mm + 2 * self._strips.widths.max()

        order = np.lexsort((gaps.strip, *gaps.is_open.T, gaps.high, gaps.low))
        keys = np.column_stack([gaps.low, gaps.high, gaps.is_open, gaps.strip])[order]
        is_new = np.any(np.diff(keys, axis=0) != (0, 0, 0, 0, 1), axis=1)
        lines = []
        for row in np.split(order, np.flatnonzero(is_new) + 1):
            options = [
                (*_best_runs(each[row], (plan[0] - 1) * turn_mm), plan[0])
                for each, plan in zip(worth, _PLANS, strict=True)
            ]
            _, runs, parts = max(options)
            edges = self._strips.edges[gaps.strip[row[0]] :]
            places = self._places(row[0], parts)
            lines += [(v, edges[first], edges[last]) for v in places for first, last in runs]
        return _joined(lines)

    def _totals(self, prices: Floats) -> Floats:
        return np.tensordot(prices, self._left, 1) + self._costs

    def _places(self, gap: int, parts: int) -> list[float]:
        below, above = self._gaps.is_open[gap]
        shares = np.arange(1, parts) / parts
        if below != above:
            shares = np.array([_FROM_THE_EDGE if below else 1 - _FROM_THE_EDGE])
        places: list[float] = (self._gaps.low[gap] + shares * self._gaps.width[gap]).tolist()
        return places


def _variance(gaps: Floats) -> Floats:
    """Return how the mean variance between two lines grows with their gap, in probe heights."""
    return 1 / (1 + (_SATURATION / gaps) ** (_POWER / 2)) ** 2


def _best_runs(worth: Floats, charge: float) -> tuple[float, list[tuple[int, int]]]:
    """Choose runs of items for the greatest worth, less a charge for each run (Viterbi)."""
    outside: tuple[float, list[tuple[int, int]]] = (0.0, [])
    inside, before, start = -np.inf, outside[1], 0
    for index, each in enumerate(worth.tolist()):
        if outside[0] - charge > inside:
            inside, before, start = outside[0] - charge, outside[1], index
        inside += each
        if inside > outside[0]:
            outside = inside, [*before, (start, index + 1)]
    return outside


def _joined(lines: list[tuple[float, float, float]]) -> Floats:
    """Make one line of those that meet end to end."""
    joined: list[list[float]] = []
    for v, first, last in sorted(lines):
        if joined and joined[-1][0] == v and joined[-1][2] == first:
            joined[-1][2] = last
        else:
            joined.append([v, first, last])
    return np.array(joined).reshape(-1, 3)
