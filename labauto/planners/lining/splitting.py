"""Which gaps to put lines in: those where the variance removed is worth the time.

A price turns variance into millimetres of line. At a given price each gap has a best number of
parts, and the price is set so that these would just meet the target. Only the first step of that
plan is taken, since the readings will correct it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...models.accuracy import WIDEST_GAP
from ...models.field_map import CLEAR_GAP
from .strips import Gaps, Strips

_PLANS = {2: (2, 4, 8), 3: (3, 6)}
"""How many parts a gap can come to have, after a first step into halves or thirds."""
_SATURATION = 2.0
"""In probe heights, the gap beyond which the lines say little of what lies between them."""
_POWER = 5.3
_NARROWEST = 0.08
"""In probe heights."""
_FROM_THE_EDGE = 0.3
_MOST_MARKUP = 30.0
_LATER_COST = 1.4
"""Lines of later passes are short, so they spend more on turning."""


@dataclass(frozen=True)
class Outlook:
    """What a plan would lead to."""

    variances: Floats
    """Of each response."""
    length_mm: float


class Splitting:
    def __init__(self, strips: Strips, gaps: Gaps, variances: Floats, height_mm: float) -> None:
        """`variances` are the gaps' shares of `Appraisal.squared_errors`."""
        unresolved, hidden, noise = variances[:, :, None]
        self._strips, self._gaps = strips, gaps
        plans = [(1, 1), *((first, parts) for first in _PLANS for parts in _PLANS[first])]
        self._first, parts = np.array(plans).T[..., None]
        # Beside an edge the map extrapolates, as in half of a gap that is twice as wide.
        is_edge = gaps.is_open.any(axis=1)
        widths = gaps.width * (1 + is_edge) / height_mm
        left = _variance(widths / parts) / _variance(widths)
        hiding = left * _hiding(widths / parts) / _hiding(widths)
        self._left = unresolved * left + hidden * hiding + noise / parts
        lines = self._first - 1 + _LATER_COST * (parts - self._first)
        self._costs = lines * strips.widths[gaps.strip]
        is_barred = (gaps.width / parts < _NARROWEST * height_mm) | gaps.is_hopeless
        is_barred |= is_edge & (self._first > 2)
        self._costs[1:][is_barred[1:]] = np.inf
        self._is_blind = (widths > 1.9 * WIDEST_GAP) | gaps.is_open.all(axis=1)
        """Where a source could hide, a line is read whatever the map expects."""

    def lines(self, aim: float, most_mm: float, turn_mm: float) -> Floats:
        """Return the next lines on the way to a squared error of `aim`, or to `most_mm` more."""

        def is_enough(outlook: Outlook) -> bool:
            return bool(outlook.variances.max() <= aim or outlook.length_mm >= most_mm)

        prices = self._prices(is_enough, aim)
        # Those prices take no account of turns, which put some of their lines out of reach.
        for factor in np.geomspace(1, 1e6, 60):
            lines, outlook = self._first_step(factor * prices, turn_mm)
            if len(lines) and (is_enough(outlook) or factor > _MOST_MARKUP):
                break
        return lines

    def _prices(self, is_enough: Callable[[Outlook], bool], aim: float) -> Floats:
        """Return the lowest prices that are enough. The worse a response, the higher its price."""

        def outlook(prices: Floats) -> Outlook:
            return self._outlook(self._totals(prices).argmin(axis=0))

        weights = np.ones(len(self._left))
        for _ in range(1 if len(weights) == 1 else 5):
            low, high = 0.0, 30.0
            for _ in range(12):
                middle = (low + high) / 2
                enough = is_enough(outlook(weights * np.exp(middle)))
                low, high = (low, middle) if enough else (middle, high)
            prices = weights * np.exp(high)
            left = np.maximum(outlook(prices).variances, 1e-6 * aim) + 1e-300
            weights = weights * left / left.max()
        return prices

    def _first_step(self, prices: Floats, turn_mm: float) -> tuple[Floats, Outlook]:
        """Return the lines that are worth their turn too, and what their plans would lead to."""
        gaps, totals = self._gaps, self._totals(prices)
        best = np.array([np.where(self._first == n, totals, np.inf).argmin(axis=0) for n in _PLANS])
        worth = totals[0] - np.take_along_axis(totals, best, axis=0)
        worth[:, self._is_blind] += 10 * turn_mm + 2 * self._strips.widths.max()
        lines, chosen, turns = [], np.zeros(len(gaps.low), int), 0
        for row in gaps.rows:
            _, runs, parts, plans = max(
                (
                    (*_best_runs(each[row], (parts - 1) * turn_mm), parts, plans)
                    for each, parts, plans in zip(worth, _PLANS, best, strict=True)
                ),
                key=lambda option: option[0],
            )
            edges = self._strips.edges[gaps.strip[row[0]] :]
            for first, last in runs:
                lines += [(v, edges[first], edges[last]) for v in self._places(row[0], parts)]
                chosen[row[first:last]], turns = plans[row[first:last]], turns + parts - 1
        return _joined(lines), self._outlook(chosen, turns * turn_mm)

    def _outlook(self, chosen: Indices, turning_mm: float = 0.0) -> Outlook:
        every = np.arange(len(chosen))
        length_mm = self._costs[chosen, every].sum() + turning_mm
        return Outlook(self._left[:, chosen, every].sum(axis=1), length_mm)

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


def _hiding(gaps: Floats) -> Floats:
    """Return how the allowance for a hidden source grows with the gap, beside that variance."""
    return np.maximum(gaps / 2 - CLEAR_GAP, 1e-3) ** 3 / gaps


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
