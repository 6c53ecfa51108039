"""Finds two neighbouring readings between which the device may have changed its level.

Each sample's level in dB is predicted from its neighbours, by ordinary kriging. If the device had
another level for a time, the misfits shrink once that step is taken out of that time's readings.
The evidence is that gain in log-likelihood, for misfits with Cauchy's tails, since every null gives
a large one. A trace along a row or a line looks the same, so only a second reading can tell.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices, Mask, Values
from .levels import Levels

_NEIGHBOURS = 12
_FEWEST_SAMPLES, _FEWEST_RECORDS = 2 * _NEIGHBOURS, 3
_MOST_FREQUENCIES = 4
_STEPS = np.array([sign * size for size in (1.5, 2.25, 3, 5, 10) for sign in (1, -1)], np.float32)
"""In tolerances."""
_LEAST_MISFIT_DB = 0.2
_NUGGET = 1e-3


@dataclass(frozen=True)
class Seam:
    evidence: float
    rows: tuple[int, int]
    """The sample that was read at the odd time, and its neighbour. Either may be the wrong one."""


def find_seam(levels: Levels, tolerance_db: float, cleared: Sequence[Sequence[int]]) -> Seam | None:
    """`cleared` has the record numbers of earlier seams whose two sides both repeated."""
    turns = np.cumsum(np.diff(levels.numbers, prepend=levels.numbers[0]) != 0)
    if len(turns) < _FEWEST_SAMPLES or turns[-1] < _FEWEST_RECORDS - 1:
        return None
    if not levels.has_signal.any():
        return None
    misfits = _Misfits(levels, turns, tolerance_db)
    turn_of = dict(zip(levels.numbers.tolist(), turns.tolist(), strict=True))
    pairs = [sorted(map(turn_of.__getitem__, it)) for it in cleared if turn_of.keys() >= set(it)]
    best, is_odd = 0.0, None
    for evidence, starts, stops in (misfits.lasting_steps(), *misfits.passing_steps()):
        for pair in pairs:
            first, second = ((starts <= turn) & (turn < stops) for turn in pair)
            evidence[first != second] = 0
        if evidence.max() > best:
            best, at = float(evidence.max()), evidence.argmax()
            is_odd = (starts[at] <= turns) & (turns < stops[at])
    return None if is_odd is None else Seam(best, misfits.witnesses(is_odd))


class _Misfits:
    """Each sample's misfit is a weighted sum over itself and its neighbours.

    A turn is a record's rank in time. Methods that try many stretches of turns return the evidence
    for each, its first turn, and the turn after its last.
    """

    def __init__(self, levels: Levels, turns: Indices, tolerance_db: float) -> None:
        self._rows, self._weights = _kriging_weights(levels)
        self._turns, self._count = turns[self._rows], int(turns[-1]) + 1
        ranges_db = np.where(levels.has_signal, np.ptp(levels.level_db, axis=0), -1)
        columns = np.argsort(-ranges_db)[: min(_MOST_FREQUENCIES, levels.has_signal.sum())]
        self._level_db = levels.level_db[:, columns]
        misfits_db = np.einsum("rn,rnc->rc", self._weights, self._level_db[self._rows])
        usual_db = np.median(np.abs(misfits_db)[self._rows[:, 1:]], axis=1)
        usual_db = np.maximum(usual_db, _LEAST_MISFIT_DB)
        self._misfits = (misfits_db / usual_db).astype(np.float32)[..., None]
        self._steps = (tolerance_db * _STEPS / usual_db[..., None]).astype(np.float32)

    def lasting_steps(self) -> tuple[Floats, Indices, Indices]:
        """Try a step at every turn. On a raster, that is how either end of a long stretch looks."""
        order = np.argsort(self._turns, axis=1)
        turns = np.take_along_axis(self._turns, order, 1)
        later = -np.cumsum(np.take_along_axis(self._weights, order, 1), axis=1)[:, :-1]
        is_between = turns[:, 1:] > turns[:, :-1]
        gains = self._gains(np.nonzero(is_between)[0], later[is_between])
        begins, ends = (
            _sums(each[is_between] + 1, gains, self._count + 1)
            for each in (turns[:, :-1], turns[:, 1:])
        )
        starts = np.arange(self._count)
        evidence = self._best(np.cumsum(begins - ends, axis=0)[:-1])
        return evidence, starts, np.full_like(starts, self._count)

    def passing_steps(self) -> Iterator[tuple[Floats, Indices, Indices]]:
        """Try stretches of 1, 2, 4... turns, which overlap by half."""
        rows = np.repeat(np.arange(len(self._rows)), self._rows.shape[1])
        for length in (1 << power for power in range((self._count - 1).bit_length())):
            for offset in {0, length // 2}:
                stretches = (self._turns.ravel() + offset) // length
                shares = coo_array((self._weights.ravel(), (rows, stretches))).tocsr().tocoo()
                starts = np.arange(shares.shape[1]) * length - offset
                gains = _sums(shares.col, self._gains(shares.row, shares.data), len(starts))
                yield self._best(gains), starts, starts + length

    def witnesses(self, is_odd: Mask) -> tuple[int, int]:
        """Return a strong sample that speaks for a stretch, and its neighbour across the seam."""
        sides = is_odd[self._rows]
        gains = self._gains(np.arange(len(sides)), (self._weights * sides).sum(axis=1))
        best = gains.sum(axis=0).argmax()
        speaks = gains[:, best] >= gains[:, best].max() / 2
        row = int(np.where(speaks, self._level_db[:, best // len(_STEPS)], -np.inf).argmax())
        across = np.where(sides[row] != is_odd[row], self._weights[row], np.inf).argmin()
        other = int(self._rows[row, across])
        return (row, other) if is_odd[row] else (other, row)

    def _gains(self, rows: Indices, shares: Floats) -> Floats:
        """Return what each row gains, for each frequency and step, if a share of it is removed."""
        before = self._misfits[rows]
        after = before - shares.astype(np.float32)[:, None, None] * self._steps[rows]
        return np.log((1 + before**2) / (1 + after**2)).reshape(len(rows), -1)

    def _best(self, gains: Floats) -> Floats:
        """A change of mode need not touch every frequency, nor each by the same step."""
        each = np.maximum(gains.reshape(len(gains), -1, len(_STEPS)).max(axis=2), 0)
        return np.sqrt(np.square(each).sum(axis=1))


def _sums(groups: Indices, values: Floats, count: int) -> Floats:
    members = np.ones(len(groups), np.float32), (groups, np.arange(len(groups)))
    return np.asarray(coo_array(members, shape=(count, len(groups))) @ values, float)


def _kriging_weights(levels: Levels) -> tuple[Indices, Floats]:
    """Return each row with its neighbours, and the weights that give its misfit.

    Samples of the same line come last, since they share its level.
    """
    points, numbers, count = levels.points, levels.numbers, _NEIGHBOURS
    near = KDTree(points).query(points, min(3 * count, len(points)))[1]
    is_own = numbers[near] == numbers[:, None]
    near = np.take_along_axis(near, np.argsort(is_own, axis=1, kind="stable")[:, :count], 1)
    offsets = points[near] @ [1, 1j] - (points @ [1, 1j])[:, None]
    spacing_mm = np.maximum(np.abs(offsets[:, :4]).mean(axis=1), levels.height_mm or 1e-6)
    offsets /= 2 * spacing_mm[:, None]
    among = np.ones((len(points), count + 1, count + 1))
    among[:, :count, :count] = _matern(offsets[:, :, None] - offsets[:, None])
    among += _NUGGET * np.eye(count + 1)
    among[:, count, count] = 0
    towards = np.pad(_matern(offsets), ((0, 0), (0, 1)), constant_values=1)
    weights = np.linalg.solve(among, towards[..., None])[:, :count, 0]
    return np.c_[np.arange(len(points)), near], np.c_[np.ones(len(points)), -weights]


def _matern(offsets: Values) -> Floats:
    distances = np.abs(offsets)
    return (1 + distances + distances**2 / 3) * np.exp(-distances)
