"""The levels of a scan so far, and what in them is worth a second look."""

from array import array
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices, Mask
from ..._basics.decibels import to_db
from ...history import Samples
from ...models.noise import weigh_signal

_MOST_FREQUENCIES = 16
_QUIET_IN_A_ROW = 3
_ABOVE_FLOOR_DB = 6.0
_BELOW_PEAK_DB, _STRONG_DB = 35.0, 20.0
_NEIGHBOURS = 8
_NEAR_FLOOR_DB = 3.0
_HOLE_DB = 12.0
_STARK_DB = 30.0
"""Noise that is not averaged, and the nulls of a weak field, are seldom so deep."""
_SMOOTH = 0.4
"""The squared steps along a line over its squared deviations. Independent noise has 2."""
_FEWEST_ON_A_LINE = 20
_PATCHY = 0.15
"""The share of such neighbours. The nulls of a steady field that is resolved give under 0.1."""
_PATCHY_BY_CHANCE = 0.35
"""Two neighbours of six: a weak source has few strong readings, with nulls beside them."""
_FEWEST_FOR_PATCHES = 20
_SHORT_GAP = 0.1
"""Of all the samples."""


@dataclass(frozen=True)
class Levels:
    """One row for each sample, in the order measured."""

    numbers: Indices
    """The record that each belongs to."""
    bench_seconds: Floats
    points: Floats
    level_db: Floats
    height_mm: float
    is_smooth: Mask | bool = False
    """The frequencies that vary too smoothly along lines to be noise."""

    @cached_property
    def signal(self) -> tuple[Mask, Mask]:
        """The frequencies that surely have one, and the others that may."""
        is_sure, may_be = weigh_signal(self.points, 10 ** (self.level_db / 20), self.height_mm)
        is_sure = is_sure | self.is_smooth
        return is_sure, may_be & ~is_sure

    @property
    def has_signal(self) -> Mask:
        return self.signal[0] | self.signal[1]

    @cached_property
    def clear_db(self) -> Floats:
        """At each frequency, the lowest level that can be trusted to repeat."""
        low, top = np.quantile(self.level_db, 0.05, axis=0), self.level_db.max(axis=0)
        clear = np.minimum(np.maximum(low + _ABOVE_FLOOR_DB, top - _BELOW_PEAK_DB), top - 1)
        return np.where(self.has_signal, clear, np.inf)

    @cached_property
    def widest_noise(self) -> Floats:
        """At each frequency, a linear step that noise cannot make, even if it is not averaged."""
        low = 10 ** (np.quantile(self.level_db, [0.05, 0.2], axis=0) / 20)
        return np.minimum(20 * low[0], 10 * low[1])

    @cached_property
    def is_patchy(self) -> Mask:
        """The frequencies whose strong readings often have a neighbour at the floor."""
        low_db, high_db = np.quantile(self.level_db, [0.05, 0.6], axis=0)
        is_strong = self.level_db >= np.maximum(high_db, to_db(self.widest_noise))
        at_floor = (self.level_db <= low_db + _NEAR_FLOOR_DB)[self._neighbours[:, :6]].mean(axis=1)
        is_patchy = ((at_floor - _PATCHY) * is_strong).sum(axis=0) > _PATCHY_BY_CHANCE
        return np.asarray(is_patchy & (len(self.points) >= _FEWEST_FOR_PATCHES))

    def strongest(self) -> int:
        """Return the row that is clear at the most frequencies, and strongest there."""
        margins = np.maximum(self.level_db - self.clear_db, 0)
        if not margins.any():
            return int(self._loudness.argmax())
        return int((100 * (margins > 0) + margins).sum(axis=1).argmax())

    def earliest(self) -> int:
        """Return an early row that is clear, and not on the steep side of a null."""
        if not len(rows := np.flatnonzero(self._is_firm.any(axis=1))[:4]):
            return self.strongest()
        return int(rows[self._is_firm[rows].sum(axis=1).argmax()])

    def latest(self, after_s: float) -> int | None:
        """Return the last row since that time that is not on the steep side of a null."""
        is_off_nulls = (self._is_off_nulls | ~self.has_signal).all(axis=1)
        rows = np.flatnonzero((self.bench_seconds > after_s) & is_off_nulls)
        return int(rows[-1]) if len(rows) and self.has_signal.any() else None

    def holes(self, checked: list[int]) -> list[tuple[int, float, bool]]:
        """Return the rows at the scan's lowest level among strong ones.

        With each comes its depth, and whether that is hard to explain by noise or a null.
        """
        low = self._loudness
        depths = np.quantile(low[self._neighbours], 0.8, axis=1) - low
        # Noise that is not averaged scatters widely, so the very lowest level is not its usual one.
        floor = max(low.min() + _NEAR_FLOOR_DB, np.quantile(low, 0.01))
        is_hole = (low <= floor) & (depths >= _HOLE_DB) & ~np.isin(self.numbers, checked)
        rows = np.flatnonzero(is_hole)
        # A null is one place, and seldom lasts for two readings in a row.
        weights = depths[rows] + 20 * (np.isin(rows - 1, rows) | np.isin(rows + 1, rows))
        return [
            (int(rows[i]), float(depths[rows[i]]), bool(weights[i] >= _STARK_DB))
            for i in np.argsort(-weights)
        ]

    def to_compare(self, row: int) -> Mask:
        """Return the frequencies at which a row should repeat: not the steep sides of nulls."""
        should_repeat = self.has_signal & self._is_off_nulls[row]
        return should_repeat if should_repeat.any() else self.has_signal

    def lies_among_strong(self, row: int) -> bool:
        around_db = np.median(self.level_db[self._neighbours[row]], axis=0)
        return bool((around_db >= self.level_db.max(axis=0) - _STRONG_DB)[self.has_signal].any())

    def in_longest_gap(self, vouched_s: list[float]) -> Indices:
        """Return the firm rows in the middle of the longest time that no second reading covers."""
        ends = np.searchsorted(self.bench_seconds, [0, *sorted(vouched_s), np.inf])
        longest = np.diff(ends).argmax()
        start, stop = ends[longest : longest + 2]
        if stop - start < max(_SHORT_GAP * len(self.points), _NEIGHBOURS):
            return np.empty(0, int)
        rows = np.arange(start + (stop - start) // 3, stop - (stop - start) // 3)
        rows = rows[self._is_firm[rows].any(axis=1)]
        return rows[~np.isin(self.bench_seconds[rows], vouched_s)]

    def last_heard_s(self, floor_db: Floats) -> float:
        """Return when the last reading that stood clear of this floor ended."""
        is_heard = (self.level_db > floor_db + 2 * _ABOVE_FLOOR_DB).any(axis=1)
        return float(self.bench_seconds[is_heard].max(initial=-1))

    @cached_property
    def _is_firm(self) -> Mask:
        """The levels that are clear, and hardly below their neighbours'."""
        return (self.level_db >= self.clear_db) & (self._misfits_db > -1)

    @cached_property
    def _is_off_nulls(self) -> Mask:
        return self._misfits_db > -_ABOVE_FLOOR_DB

    @cached_property
    def _loudness(self) -> Floats:
        return self.level_db.mean(axis=1)

    @cached_property
    def _neighbours(self) -> Indices:
        ranks = range(min(2, len(self.points)), min(_NEIGHBOURS + 1, len(self.points)) + 1)
        return KDTree(self.points).query(self.points, ranks)[1]

    @cached_property
    def _misfits_db(self) -> Floats:
        return self.level_db - np.median(self.level_db[self._neighbours], axis=1)


class LevelLog:
    """Keeps the levels of the readings that count, at some of their frequencies."""

    def __init__(self, height_mm: float) -> None:
        self.columns = slice(None)
        self.now_s = 0.0
        """When the latest reading ended."""
        self.lowest_db = np.inf
        self._quiet, self._next_quiet = 0, _QUIET_IN_A_ROW
        """How many of the latest samples lie near the lowest level, and when to look at that."""
        self._height_mm, self._width, self._cells = height_mm, 0, array("d")
        self._levels: Levels | None = None
        self._record, self._numbers = "point", set[int]()
        self._steps: Floats | float = 0.0
        self._deviations: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self._cells) // (self._width or 1)

    def add(self, number: int, bench_seconds: float, samples: Samples) -> None:
        self.columns = slice(None, None, -(-samples.responses.shape[1] // _MOST_FREQUENCIES))
        self._numbers.add(number)
        step = 1
        if len(samples) > 1:  # keep a line's samples about as far apart as the lines are
            self._record = "line"
            spacing = np.linalg.norm(samples.points[-1] - samples.points[0]) / (len(samples) - 1)
            step = max(round(self._height_mm / float(spacing or 1.0)), 1)
        if len(samples) >= _FEWEST_ON_A_LINE:
            sizes = np.abs(samples.responses[:, self.columns])
            self._steps += np.square(np.diff(sizes, axis=0)).sum(axis=0)
            self._deviations += np.square(sizes - sizes.mean(axis=0)).sum(axis=0)
        levels_db = to_db(samples.responses[::step, self.columns]).tolist()
        for point, level_db in zip(samples.points[::step].tolist(), levels_db, strict=True):
            self._cells.extend([number, bench_seconds, *point, *level_db])
            loudness = sum(level_db) / len(level_db)
            if loudness < self.lowest_db - _NEAR_FLOOR_DB:
                self._quiet, self._next_quiet = 0, _QUIET_IN_A_ROW
            self.lowest_db = min(self.lowest_db, loudness)
            self._quiet += 1
            if loudness > self.lowest_db + _NEAR_FLOOR_DB:
                self._quiet, self._next_quiet = 0, _QUIET_IN_A_ROW
        self.now_s = max(self.now_s, bench_seconds)
        self._width, self._levels = 4 + len(levels_db[0]), None

    def name(self, number: int) -> str:
        return f"{self._record} {number + 1:,}"

    def drop(self, numbers: Collection[int]) -> None:
        if self._numbers.isdisjoint(numbers):
            return
        self._numbers.difference_update(numbers)
        rows = self._rows()
        self._cells = array("d", rows[~np.isin(rows[:, 0], list(numbers))].tobytes())
        self._levels, self._quiet = None, 0

    def has_fallen_quiet(self, abruptly: bool) -> bool:
        """Tell whether the latest samples lie at the floor, beside much stronger ones.

        A weak field also fades into the floor, but not `abruptly`, from one sample to the nearest.
        """
        if self._quiet < self._next_quiet:
            return False
        self._next_quiet = 2 * self._quiet  # ever more seldom, as a board may have quiet parts
        rows = np.frombuffer(self._cells).reshape(-1, self._width)
        earlier, quiet = rows[: -self._quiet], rows[-self._quiet :][:_NEIGHBOURS]
        floor_db = quiet[:, 4:].mean(axis=1).max()
        for row in quiet if len(earlier) else ():
            near = np.argsort(np.square(earlier[:, 2:4] - row[2:4]).sum(axis=1))[:3]
            near_db = earlier[near, 4:].mean(axis=1)
            is_abrupt = near_db[0] - floor_db >= _HOLE_DB
            if np.median(near_db) - row[4:].mean() >= _HOLE_DB and (is_abrupt or not abruptly):
                return True
        return False

    @property
    def levels(self) -> Levels:
        if self._levels is None:
            rows = self._rows()
            rows = rows[np.argsort(rows[:, 1], kind="stable")]
            numbers, seconds = rows[:, 0].astype(int), rows[:, 1]
            is_smooth = self._steps < _SMOOTH * self._deviations
            self._levels = Levels(
                numbers, seconds, rows[:, 2:4], rows[:, 4:], self._height_mm, is_smooth
            )
        return self._levels

    def _rows(self) -> Floats:
        return np.array(self._cells).reshape(-1, self._width)
