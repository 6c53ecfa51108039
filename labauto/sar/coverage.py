"""Does a sample cover a scope, stay within it, and repeat neither itself nor another sample?

Each is answered by comparison with a large sample that is drawn as the method draws one, so a
narrow scope or a lab's own catalogue needs no rule of its own. Only what chance would almost never
give is held against a sample.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import combinations, pairwise
from typing import TypeAlias

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .bounds import Bounds
from .catalogue import Catalogue
from .exposure import AXES, SAME_SPOT_MM, Exposure, Measurement, points_of
from .scope import Scope

_Parts: TypeAlias = tuple[Indices, Indices, list[str]]
"""Which part each row of a sample is in, the same for the ideal sample, and the parts' names."""

_F, _POWER, _PAR, _BANDWIDTH, _DISTANCE, _ANGLE, _X, _Y = range(len(AXES))
_IDEAL_ROWS, _ROWS_FOR_CHANCE = 12_000, 2_000
_RARE = 1e-4
"""The most that chance may explain a gap by. Rows that follow other rows must be rarer still."""
_THIN = 0.25
"""A gap holds at most this share of the rows that are due there."""
_SURELY_DUE = 4
_EDGE = 0.025
"""How far beyond a range a test row may lie, as a share of it. The IT'IS tool allows the same."""
_RIM = 0.05
"""The share of the area's width or length, at each end, that a stray row cannot claim alone."""
_UNITS = {_F: "MHz", _PAR: "dB", _BANDWIDTH: "MHz", _ANGLE: "deg"}
_NARROWEST = {_ANGLE: 45.0, _X: 10.0, _Y: 10.0}
_LIKENESSES = (
    (0.01, 0.5, np.inf, np.inf),
    (np.inf, np.inf, SAME_SPOT_MM, SAME_SPOT_MM),
    (2.0, 30.0, 10.0, 10.0),
)
"""In power, angle, x and y: a row that was moved, one that was turned or turned up, or nudged."""


@dataclass(frozen=True)
class _Rows:
    points: Floats
    antennas: Indices
    signals: Indices
    lowest_dbm: Floats
    """Where the powers of each row's source and signal begin."""

    def take(self, which: Indices | slice) -> "_Rows":
        return _Rows(*(column[which] for column in vars(self).values()))


class Coverage:
    def __init__(self, catalogue: Catalogue, scope: Scope) -> None:
        self._catalogue, self._scope = catalogue, scope
        self._bounds = Bounds(scope.frequency_mhz, *scope.power_dbm, scope.max_peak_power_dbm)
        self._antennas, self._signals = list(catalogue.antennas), list(catalogue.modulations)
        spans = list(vars(scope).values())[: len(AXES)]
        self._low, self._high = np.array(spans).T

    def gaps(self, sample: Sequence[Exposure], every_antenna: bool = False) -> list[str]:
        """Name the parts of the scope in which the sample has almost no rows."""
        from scipy.special import pdtr

        if (ideal := self._ideal) is None:
            return ["any source and signal that the catalogue pairs"]
        rows, found = self._rows(sample), dict[str, list[str]]()
        for subject, (ours, theirs, names) in self._partitions(rows, ideal):
            counts = np.bincount(ours, minlength=len(names))
            due = np.bincount(theirs, minlength=len(names)) * len(ours) / len(theirs)
            is_gap = (counts <= _THIN * due) & (pdtr(counts, due) < _RARE)
            if every_antenna and subject == "antenna":
                is_gap |= (counts == 0) & (due >= _SURELY_DUE)
                is_gap |= (counts > 0) & (counts < _SURELY_DUE) & (due == 0)  # never drawn
            # A gap is named once, by the widest parts and the fewest quantities that show it.
            if is_gap.any() and not found.keys() & {subject, *subject.split("+")}:
                found[subject] = [names[index] for index in np.flatnonzero(is_gap)]
        for axis in (_F, _ANGLE, _X, _Y):
            if (subject := AXES[axis].replace("frequency", "antenna")) not in found:
                found[subject] = list(self._holes(rows, ideal, axis))
        return [name for names in found.values() for name in names]

    def outside(self, sample: Sequence[Exposure], training_rows: int) -> Mask:
        """Mark the rows that lie beyond the scope."""
        points, low, high = points_of(sample), self._low.copy(), self._high.copy()
        slack = np.zeros(len(AXES))
        slack[_ANGLE:] = _EDGE * (high - low)[_ANGLE:] + 0.5
        slack[_POWER] = np.inf
        if high[_ANGLE] - low[_ANGLE] + self._catalogue.angle_step_deg >= 360:
            slack[_ANGLE] = np.inf
        beyond = ((points < low - slack - 1e-6) | (points > high + slack + 1e-6)).any(axis=1)
        beyond |= np.array([each.source.antenna not in self._scope.antennas for each in sample])
        # The extreme powers are rare, so a sample that had no limit may fall short of them too.
        bounds = self._bounds
        for weights, end, freed in (
            ((1, 0), bounds.max_power_dbm, replace(bounds, max_power_dbm=np.inf)),
            ((-1, 0), -bounds.min_power_dbm, replace(bounds, min_power_dbm=-np.inf)),
            ((1, 1), bounds.max_peak_power_dbm, replace(bounds, max_peak_power_dbm=np.inf)),
        ):
            ours = points[:, [_POWER, _PAR]] @ weights
            if ours.max() > end + 1e-6 and (free := self._draw(freed)) is not None:
                theirs = np.sort(free.points[:, [_POWER, _PAR]] @ weights)
                missed = np.searchsorted(theirs[theirs > end + 1e-6], ours + 1e-6)
                beyond |= missed * training_rows / len(theirs) > -np.log(_RARE)
        return beyond

    def repeats(self, sample: Sequence[Measurement], earlier: Sequence[Measurement] = ()) -> Mask:
        """Mark the rows that repeat an earlier row, or that are evidently made from one."""
        from scipy.special import bdtrc

        measured = [*earlier, *sample]
        every = self._rows([each.exposure for each in measured])
        later, before, gaps = _alike(every, every)
        is_pair = (before < later) & (later >= len(earlier))

        def marked(is_near: Mask | np.bool_) -> Mask:
            return np.bincount(later[is_pair & is_near], minlength=len(every.points)) > 0

        repeats = marked((gaps <= (0.01, 0.5, SAME_SPOT_MM, SAME_SPOT_MM)).all(axis=1))
        # Even one such row is a copy: the very same SAR, a little way off or along one axis.
        sars, apart_mm = np.array([each.sar_w_per_kg for each in measured]), gaps[:, 2:]
        is_shifted = (apart_mm <= _NARROWEST[_X]).all(axis=1) | (apart_mm == 0).any(axis=1)
        is_moved = (gaps <= _LIKENESSES[0]).all(axis=1)
        repeats |= marked(is_moved & is_shifted & (sars[later] == sars[before]))
        if self._ideal is not None:
            others, _, by_chance = _alike(self._ideal.take(slice(_ROWS_FOR_CHANCE)), every)
            for likeness in _LIKENESSES:
                near = marked((gaps <= likeness).all(axis=1)) & ~repeats
                lucky = len(np.unique(others[(by_chance <= likeness).all(axis=1)]))
                chance, count = min((lucky + 2) / _ROWS_FOR_CHANCE, 1), int(near.sum())
                is_rare = count and bdtrc(count - 1, len(sample), chance) < _RARE / 100
                if is_rare and count > 2 * chance * len(sample):
                    repeats |= near
        return repeats[len(earlier) :]

    def _holes(self, rows: _Rows, ideal: _Rows, axis: int) -> Iterator[str]:
        """Name each long stretch without a row, which may straddle the parts of any partition."""
        count, theirs = len(rows.points), np.sort(ideal.points[:, axis])
        taken = np.r_[-np.inf, np.unique(rows.points[:, axis]), np.inf]
        starts = np.searchsorted(theirs, taken[:-1] + 0.5, side="right")
        for start, stop in zip(starts, np.searchsorted(theirs, taken[1:] - 0.5), strict=True):
            empty = theirs[start:stop]
            chance = (count + 1) * (1 - len(empty) / len(theirs)) ** count
            if chance < 10 * _RARE and np.ptp(empty) >= _NARROWEST.get(axis, 0):
                ends = f"{empty.min():z,.0f} to {empty.max():z,.0f} {_UNITS.get(axis, 'mm')}"
                yield f"{AXES[axis]} from {ends}"

    def _partitions(self, rows: _Rows, ideal: _Rows) -> Iterator[tuple[str, _Parts]]:
        yield "antenna", (rows.antennas, ideal.antennas, self._antennas)
        yield "signal", (rows.signals, ideal.signals, self._signals)
        subjects = ("antenna", "power", "distance", "angle", "x", "y", "par", "bandwidth")
        split = cache(partial(self._split, rows, ideal))
        for count in (2, 3, 5, 10, 16):
            for subject in subjects[:-2]:  # the signals show PAR and bandwidth alone
                yield subject, split(subject, count)
        for axis in (_X, _Y):
            low, high = self._low[axis], self._high[axis]
            edges = low + (high - low) * np.array([0, _RIM, 1 - _RIM, 1])
            yield AXES[axis], _between(rows, ideal, axis, edges)
        pairs = [(*pair, n, n) for n in (2, 4) for pair in combinations(subjects, 2)]
        for one, other, across, up in [*pairs, ("x", "y", 4, 8)]:
            a, b = split(one, across), split(other, up)
            names = [f"{first} with {second}" for first in a[2] for second in b[2]]
            yield f"{one}+{other}", (a[0] * len(b[2]) + b[0], a[1] * len(b[2]) + b[1], names)

    def _split(self, rows: _Rows, ideal: _Rows, subject: str, count: int) -> _Parts:
        """Divide a quantity's range into at most `count` parts."""
        if subject == "power":
            ours, theirs = self._drive(rows), self._drive(ideal)
            edges = np.linspace(0, 1, min(count, 5) + 1)
            names = [f"{a:.0%} to {b:.0%} of a source's powers" for a, b in pairwise(edges)]
        elif (axis := AXES.index(subject.replace("antenna", "frequency"))) in _NARROWEST:
            low, high = self._low[axis], self._high[axis]
            count = int(np.clip((high - low) / _NARROWEST[axis], 1, count))
            return _between(rows, ideal, axis, np.linspace(low, high, count + 1))
        else:
            ours, theirs = rows.points[:, axis], ideal.points[:, axis]
            ordered = np.sort(theirs)
            starts = ordered[((len(ordered) - 1) * (np.arange(count) / count)).astype(int)]
            edges = np.append(np.unique(starts), np.inf)
            ends = [(a, ordered[np.searchsorted(ordered, b) - 1]) for a, b in pairwise(edges)]
            lead = {_PAR: "a PAR of ", _BANDWIDTH: "a bandwidth of "}.get(axis, "")
            spans = (f"{a:g} to {b:g}" if a < b else f"{a:g}" for a, b in ends)
            names = [f"{lead}{span} {_UNITS.get(axis, 'mm')}" for span in spans]
        return _part_of(ours, edges), _part_of(theirs, edges), names

    def _rows(self, exposures: Sequence[Exposure]) -> _Rows:
        points = points_of(exposures)
        lowest = [
            self._catalogue.lowest_power_dbm(it.source, it.modulation)
            if it.source.min_power_dbm is not None
            else it.power_dbm
            for it in exposures
        ]
        antennas = [self._antennas.index(it.source.antenna) for it in exposures]
        signals = [self._signals.index(it.modulation) for it in exposures]
        return _Rows(points, np.array(antennas, int), np.array(signals, int), np.array(lowest))

    def _drive(self, rows: _Rows) -> Floats:
        """Return where each power lies in the range of its source and signal, from 0 to 1."""
        by_peak = self._scope.max_peak_power_dbm - rows.points[:, _PAR]
        high = np.minimum(rows.lowest_dbm + self._catalogue.power_span_db, np.floor(by_peak + 1e-6))
        low, high = (
            np.maximum(rows.lowest_dbm, self._low[_POWER]),
            high.clip(max=self._high[_POWER]),
        )
        return (rows.points[:, _POWER] - low + 0.5) / np.maximum(high - low + 1, 1)

    @cached_property
    def _ideal(self) -> _Rows | None:
        return self._draw(self._bounds)

    def _draw(self, bounds: Bounds) -> _Rows | None:
        """Draw as `sampling` does: an antenna, then its distance, signal and power."""
        choices, weights, powers = list[Exposure](), list[float](), list[list[float]]()
        for antenna in bounds.antennas(self._catalogue):
            for source, signals in antenna:
                for label, some in signals:
                    known = self._catalogue.modulations[label]
                    choices.append(
                        Exposure(source, some[0], label, known.par_db, known.bandwidth_mhz, 0)
                    )
                    weights.append(1 / (len(antenna) * len(signals)))
                    powers.append(some)
        every, fixed = self._rows(choices), [_PAR, _BANDWIDTH, _DISTANCE]
        inside = ((every.points >= self._low) & (every.points <= self._high))[:, fixed].all(axis=1)
        if not inside.any():
            return None
        random, odds = np.random.default_rng(0), np.array(weights) * inside
        drawn = random.choice(len(choices), _IDEAL_ROWS, p=odds / odds.sum())
        rows = every.take(drawn)
        rows.points[:, _POWER] += random.integers(np.array(list(map(len, powers)))[drawn])
        steps = np.array([self._catalogue.angle_step_deg, 1.0, 1.0])
        counts = np.round((self._high - self._low)[_ANGLE:] / steps).astype(int)
        places = steps * random.integers(counts + 1, size=(_IDEAL_ROWS, 3))
        rows.points[:, _ANGLE:] = self._low[_ANGLE:] + places
        return rows


def _between(rows: _Rows, ideal: _Rows, axis: int, edges: Floats) -> _Parts:
    unit = _UNITS.get(axis, "mm")
    names = [f"{AXES[axis]} from {a:z.0f} to {b:z.0f} {unit}" for a, b in pairwise(edges)]
    ours, theirs = (_part_of(it.points[:, axis], edges) for it in (rows, ideal))
    return ours, theirs, names


def _part_of(values: Floats, edges: Floats) -> Indices:
    """Among so few edges, counting those that are passed is quicker than searching."""
    return (np.ascontiguousarray(values) >= edges[1:-1, None]).sum(axis=0)


def _alike(rows: _Rows, others: _Rows) -> tuple[Indices, Indices, Floats]:
    """Pair the rows of one source and signal, with their differences in power, angle, x and y."""
    signals = 1 + max(rows.signals.max(initial=0), others.signals.max(initial=0))
    ours, theirs = (it.antennas * signals + it.signals for it in (rows, others))
    first, second = np.divmod(np.flatnonzero(ours[:, None] == theirs), len(theirs))
    gaps = np.abs(rows.points[first] - others.points[second])
    gaps[:, _ANGLE] = np.abs((gaps[:, _ANGLE] + 180) % 360 - 180)
    same = gaps[:, _DISTANCE] == 0
    return first[same], second[same], gaps[same][:, [_POWER, _ANGLE, _X, _Y]]
