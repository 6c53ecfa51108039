"""Scans in passes of parallel lines, which are read while the stage moves."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from ..errors import InputError
from ..history import History, Samples
from ..models.accuracy import appraise
from ..models.threads import one_thread
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration
from .lining.crossing import crossings, lone_peaks
from .lining.direction import detail, preference
from .lining.route import ordered, stretched
from .lining.splitting import Splitting
from .lining.strips import Strips

_TRIALS = (((0.6,), (0.4,)), ((0.6, 0.3), (0.4, 0.7)))
"""Where across the area lines are read along x and y: one each, then two if need be."""
_CLEAR_LEAD = 0.5
_DETAIL_PER_TIME = 5.0
"""The power of the time by which the squared error falls."""
_FIRST_SPACING = 3.0
"""In probe heights."""
_MARGIN = 0.7
"""In probe heights, from the edge of the area to the outermost lines of the first pass."""
_FIRST_SHARE = 0.5
"""Of a budget of time or points."""
_HOP = 3.0
"""In probe heights, the usual way from one line to the next."""
_LEAST_GAIN = 0.92
"""A pass aims at no more than this share of the present error."""
_PEAK_ERROR = 0.08
"""What a peak would add to the map's error, if it were missing over one probe height squared."""
_GROWTH = 3.0
"""A scan with no error target plans ahead for this many times its length so far."""


class LinesSettings(PlannerSettings):
    direction: Literal["x", "y"] | None = None
    """The axis that the lines run along. By default, a few lines each way decide it."""


@dataclass(frozen=True)
class _Tried:
    """The lines that have had their turn."""

    ends: Floats
    records: Indices
    is_read: Mask

    @classmethod
    def of(cls, history: History) -> Self:
        found = [(history.space.ends(r.asked), r.reading is not None) for r in history.records]
        records = np.flatnonzero([ends is not None for ends, _ in found])
        ends = np.reshape([found[record][0] for record in records], (-1, 2, 2))
        return cls(ends, records, np.array([is_read for _, is_read in found], bool)[records])

    def others(self, ends: Floats) -> Floats:
        return ends[~self._matches(ends).any(axis=1)]

    def records_of(self, ends: Floats) -> Indices:
        return self.records[self._matches(ends).any(axis=0)]

    def _matches(self, ends: Floats) -> Mask:
        return (np.sort(ends, axis=1)[:, None] == np.sort(self.ends, axis=1)).all(axis=(2, 3))


class Lines:
    """Chooses lines, their direction and their extent for accuracy per second of bench time.

    The first pass covers the area with even lines. Each later one fits the map, and puts lines
    into the gaps, or parts of gaps, where they remove enough variance for their time.
    """

    Settings = LinesSettings

    def __init__(self, settings: LinesSettings, problem: Problem) -> None:
        space = problem.space
        if problem.lines is None or not problem.source_distance_mm or len(space.axes) != 2:
            raise InputError(
                "The lines planner needs a scan that reads while it moves. "
                'Set procedure.motion = "continuous", or choose another planner.kind.'
            )
        self._problem, self._space, self._cost = problem, space, problem.lines
        self._height_mm = problem.source_distance_mm
        self._along = None if settings.direction is None else "xy".index(settings.direction)
        self._strips = [Strips(space, along, self._height_mm) for along in (0, 1)]

    def plan(self, history: History) -> list[Configuration]:
        tried = _Tried.of(history)
        with one_thread():
            ends = self._next_lines(tried, history)
        comes_back = self._cost.passes % 2 == 0
        # Stock GRBL homes to the high corner.
        here = tried.ends[-1, 0 if comes_back else 1] if len(tried.ends) else self._space.high
        route = ordered(here, ends, self._space, comes_back)
        if self._cost.passes == 1:
            route = stretched(route, tried.ends, self._space)
        return [self._space.line(*line) for line in route]

    def _next_lines(self, tried: _Tried, history: History) -> Floats:
        along = self._along
        for shares in _TRIALS if along is None else ():
            trials = list(map(self._trial_lines, self._strips, shares))
            if len(untried := tried.others(np.concatenate(trials))):
                return untried
            along, is_clear = self._better_way(trials, tried, history.samples)
            if is_clear:
                break
        strips = self._strips[along or 0]
        untried = tried.others(strips.ends(strips.whole_lines(self._places(strips))))
        if len(untried) or not len(history.samples):
            return untried
        ends = self._later_pass(strips, tried, history)
        if self._along is None:
            across = self._strips[1 - (along or 0)]
            peaks = self._lone_peaks(history.samples)
            ends = np.concatenate([ends, crossings(across, peaks, tried.ends, self._height_mm)])
        return ends

    def _lone_peaks(self, samples: Samples) -> Floats:
        """Return those that would spoil the whole map if their shape were wrong."""
        appraisal, peaks = appraise(samples, self._problem), [samples.points[:0]]
        side = math.sqrt(np.prod(self._space.high - self._space.low)) / self._height_mm
        for column in appraisal.columns:
            levels = np.abs(samples.responses[:, column])
            lowest = _PEAK_ERROR * side * levels.std()
            peaks.append(lone_peaks(samples.points, levels, lowest, self._height_mm))
        return np.concatenate(peaks).clip(self._space.low, self._space.high)

    def _trial_lines(self, strips: Strips, shares: tuple[float, ...]) -> Floats:
        """Return some lines of the first pass, so that only those the other way are wasted."""
        places = self._places(strips)
        chosen = np.unique(np.round(np.multiply(shares, len(places) - 1)).astype(int))
        return strips.ends(strips.whole_lines(places[chosen]))

    def _better_way(
        self, trials: list[Floats], tried: _Tried, samples: Samples
    ) -> tuple[int, bool]:
        """Return the axis to run along, and whether further trial lines are unlikely to pay."""
        details = []
        for ends in trials:
            lines = [samples.lines == record for record in tried.records_of(ends)]
            read = [(samples.points[on], samples.responses[on]) for on in lines if np.any(on)]
            details.append(detail(read, self._height_mm))
        turning = np.log1p(self._turn_mm / (self._space.high - self._space.low))
        lead = preference(*details) + _DETAIL_PER_TIME * (turning[1] - turning[0])
        return int(lead < 0), abs(lead) > _CLEAR_LEAD

    def _places(self, strips: Strips) -> Floats:
        span = strips.high - strips.low
        count = math.ceil((span / self._height_mm - 2 * _MARGIN) / _FIRST_SPACING) + 1
        affordable = _FIRST_SHARE * self._length_left(0, 0) / (strips.widths.sum() + self._turn_mm)
        count = int(max(2, min(count, affordable)))
        margin = min(_MARGIN * self._height_mm, span / 4)
        return np.linspace(strips.low + margin, strips.high - margin, count)

    def _later_pass(self, strips: Strips, tried: _Tried, history: History) -> Floats:
        read, failed = tried.ends[tried.is_read], tried.ends[~tried.is_read]
        gaps = strips.gaps(strips.lines(read), strips.lines(failed))
        appraisal = appraise(history.samples, self._problem)
        areas = gaps.width * strips.widths[gaps.strip]
        places, parts = appraisal.squared_errors
        parts = np.array([strips.means(gaps, places, each) for each in parts]) * areas / areas.sum()
        splitting = Splitting(strips, gaps, parts, self._height_mm)

        error = math.sqrt(parts.sum(axis=(0, 2)).max())
        aim = min(self._problem.budget.error or 0.0, _LEAST_GAIN * error)
        most_mm = self._length_left(len(history.samples), history.bench_seconds)
        most_mm = min(most_mm, _GROWTH * float(np.abs(np.diff(read, axis=1)).sum()))
        return strips.ends(splitting.lines(aim**2, most_mm, self._turn_mm))

    @property
    def _turn_mm(self) -> float:
        """The length of line that could be read in the time that it takes to start another."""
        cost, hop_s = self._cost, _HOP * self._height_mm / self._problem.cost.speed_mm_s
        return (cost.line_s + hop_s / cost.passes) * cost.speed_mm_s

    def _length_left(self, points: int, seconds: float) -> float:
        budget, cost = self._problem.budget, self._cost
        by_time = ((budget.seconds or math.inf) - seconds) * cost.speed_mm_s / cost.passes
        return min(by_time, ((budget.points or math.inf) - points) * cost.spacing_mm)
