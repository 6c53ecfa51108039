"""Scans in passes, each a short tour through the points that teach the most per second."""

import math

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats
from ..errors import InputError
from ..history import History
from ..models.accuracy import WIDEST_GAP, Appraisal, appraise
from ..models.patchwork.patches import distance_scale, even_points
from ..models.threads import one_thread
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration
from .touring.first_pass import first_pass, points_to_miss_nothing
from .touring.gains import Gains
from .touring.route import detours, shortest_route

_EVENNESS, _GROWTH = (0.5, 0.72), (1.27, 2.1)
"""Each pass costs a tour, which pays only while there are hard spots to home in on."""
_LEAST_GROWTH = 1.09
"""Enough for the sequencer to estimate the error again."""
_AIM = 0.85
"""Of an error target."""
_FEWEST_IN_A_PASS = 8
_CANDIDATES_PER_SAMPLE = 4
_ROUNDS = (0.4, 0.6, 0.8, 1.0)
"""The shares of a pass that have been chosen each time its route is worked out again."""
_LONGEST_DETOUR = 2.0
"""In typical legs. A longer one is not charged in full, as the points that follow will share it."""
_LEAST_GAIN = 0.005
"""Of the mean gain, so that no quiet place is left alone for ever."""


class Tour:
    """Chooses and orders points for accuracy per second of bench time.

    The first pass is a lattice. Each later one fits the map, picks the points that most reduce
    its variance for the time that they cost, and visits them by a short route.
    """

    def __init__(self, settings: PlannerSettings, problem: Problem) -> None:
        if not problem.space.axes:
            raise InputError(
                "The tour planner needs axes to move along, and this procedure has none. "
                "Choose another planner.kind, such as list."
            )
        self._seed, self._problem, self._space = settings.seed, problem, problem.space
        self._scale = distance_scale(problem.space)

    def plan(self, history: History) -> list[Configuration]:
        random = np.random.default_rng([self._seed, len(history)])
        if not len(history.samples):
            return self._space.configurations(first_pass(self._problem, history.failed, random))
        with one_thread():
            appraisal = appraise(history.samples, self._problem)
            peaks = self._untried(appraisal.unread_peaks(), history)
            others = self._untried(self._candidates(history.samples.points, random), history)
            candidates = np.vstack([peaks, others])
            if not len(candidates):
                return []
            count = min(self._count(history, appraisal), len(candidates))
            route = self._choose(
                appraisal, history.samples.points, candidates, count, min(len(peaks), count // 3)
            )
        return self._space.configurations(route)

    def _count(self, history: History, appraisal: Appraisal) -> int:
        """Grow by a factor, in steps that land on the budget or the target."""
        budget, done = self._problem.budget, len(history.samples)
        goal = budget.points or math.inf
        if budget.seconds and history.bench_seconds:
            goal = min(goal, done * budget.seconds / history.bench_seconds)
        evenness = appraisal.evenness if self._travel_matters(history) else 0.0
        growth = float(np.interp(evenness, _EVENNESS, _GROWTH))
        if done < goal < math.inf:
            growth = (goal / done) ** (1 / max(1, math.ceil(math.log(goal / done, growth) - 0.25)))
        if budget.error and not appraisal.is_coarse:
            # The error can fall as the sixth power of the points while hard spots are resolved.
            power = np.interp(evenness, _EVENNESS, (6, 3))
            needed = (appraisal.overall.error / budget.error) ** (1 / float(power))
            growth = min(growth, max(needed, _LEAST_GROWTH))
        return max(round(done * (growth - 1)), _FEWEST_IN_A_PASS)

    def _enough(self, appraisal: Appraisal) -> float:
        """Return the share of the variance at which the error would be safely within its target."""
        target, error = self._problem.budget.error, appraisal.overall.error
        return (_AIM * target / max(error, target)) ** 2 if target else -math.inf

    def _travel_matters(self, history: History) -> bool:
        if not self._space.is_physical:
            return False
        cost, legs = self._problem.cost, np.diff(history.samples.points, axis=0)
        travel_s = np.linalg.norm(legs, axis=1).sum() / cost.speed_mm_s
        return bool(travel_s > len(legs) * cost.reading_s / 4)

    def _candidates(self, points: Floats, random: np.random.Generator) -> Floats:
        """Scatter points around each sample, as widely as its neighbours are, and all over."""
        space, scaled = self._space, points / self._scale
        radii = KDTree(scaled).query(scaled, [min(5, len(points))])[0]
        steps = random.normal(size=(_CANDIDATES_PER_SAMPLE, *points.shape))
        steps /= np.linalg.norm(steps, axis=2, keepdims=True)
        steps *= radii * random.uniform(0.3, 0.9, (*steps.shape[:2], 1))
        around = np.clip(np.concatenate(points + steps * self._scale), space.low, space.high)
        all_over = even_points(space, len(points) + 300, random.random(len(space.axes)))
        return np.unique(np.vstack([around[space.allows(around)], all_over]), axis=0)

    def _untried(self, candidates: Floats, history: History) -> Floats:
        """Drop what has been read, and what lies nearest to a failed point, as it may fail too."""
        points = history.samples.points
        tried = KDTree(np.vstack([points, history.failed]) / self._scale)
        gaps, nearest = tried.query(candidates / self._scale)
        return candidates[(gaps > 0) & (nearest < len(points))]

    def _gains(self, appraisal: Appraisal, candidates: Floats) -> Gains:
        """Count each response relative to its own error, and less once it meets the target."""
        scaled = candidates / self._scale
        dimensions = np.count_nonzero(self._space.high > self._space.low)
        areas = KDTree(scaled).query(scaled, [min(7, len(scaled))])[0][:, 0] ** dimensions
        gains = Gains(candidates, areas / (areas.sum() or 1.0))
        target = self._problem.budget.error or 0.0
        for column, accuracy in zip(appraisal.columns, appraisal.accuracies, strict=True):
            wanting = accuracy.error / max(accuracy.error, target)
            gains.add(appraisal.field_map.process(column), importance=wanting**4 / accuracy.mse)
        return gains

    def _choose(
        self, appraisal: Appraisal, measured: Floats, candidates: Floats, count: int, forced: int
    ) -> Floats:
        """Pick greedily by gain per second, and return the picks in the order to visit them.

        The first `forced` candidates are taken as they come. Once an error target is in reach, the
        rest of the picks go to the gaps, to look for sources.
        """
        gains, enough = self._gains(appraisal, candidates), self._enough(appraisal)
        scaled = candidates / self._scale
        tree, gaps = KDTree(scaled), KDTree(measured / self._scale).query(scaled)[0]
        height = self._problem.source_distance_mm or float(np.quantile(gaps, 0.9))
        closes = self._closes_gaps(len(measured) + count)
        suspicion = _suspicion(gaps / height, closes)
        seconds: Floats = np.ones(len(candidates))
        least, widest = _LEAST_GAIN * gains.values.mean() + 1e-12, gaps.max()
        chosen: list[int] = []
        for share in _ROUNDS:
            while len(chosen) < math.ceil(share * count):
                wanted = np.maximum(gains.values, 0) if gains.share_left >= enough else 0.0
                scores = (wanted + least) * suspicion / seconds
                best = len(chosen) if len(chosen) < forced else int(scores.argmax())
                chosen.append(best)
                gains.choose(best)
                near = np.array(tree.query_ball_point(scaled[best], min(widest, 3 * gaps[best])))
                distances = np.linalg.norm(scaled[near] - scaled[best], axis=1)
                gaps[near] = np.minimum(gaps[near], distances)
                suspicion[near] = _suspicion(gaps[near] / height, closes)
            route = shortest_route(measured[-1], candidates[chosen], self._space)
            if self._space.is_physical and share < 1:
                seconds = self._seconds(np.vstack([measured[-1], route]), candidates)
        return route

    def _closes_gaps(self, points: int) -> bool:
        """Gaps that hold up the error estimate come first if it is needed, or costs little."""
        problem = self._problem
        is_due = bool(problem.budget.error) or points >= 4 * points_to_miss_nothing(problem)
        return is_due and problem.source_distance_mm is not None

    def _seconds(self, route: Floats, candidates: Floats) -> Floats:
        """Return what each candidate would add to the route's bench time."""
        cost = self._problem.cost
        longest = _LONGEST_DETOUR * np.linalg.norm(np.diff(route, axis=0), axis=1).mean()
        travel_s = np.minimum(detours(route, candidates), longest) / cost.speed_mm_s
        return max(cost.reading_s, 0.01) + travel_s


def _suspicion(gaps: Floats, closes_gaps: bool) -> Floats:
    """Weight a gain by its gap, in probe heights: a source may lie there unseen by the model."""
    suspicion = (1 + (gaps / 1.5) ** 2) ** 2.5 * (gaps > 0)
    if closes_gaps:
        suspicion[gaps > 0.95 * WIDEST_GAP] *= 1e15
    return suspicion
