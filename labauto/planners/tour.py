"""Scans in passes, each a short tour through the points that teach the most per second."""

import math

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..history import History
from ..models.accuracy import WIDEST_GAP, Appraisal, appraise
from ..models.patches import distance_scale, even_points
from ..models.posterior import one_thread
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration, Space
from .gains import Gains
from .route import detours, shortest_route

_FIRST_SHARE = (0.15, 0.22)
"""The least and the most of a known budget that the first pass takes."""
_FEWEST_PER_DIMENSION = 30
_TWINS = 8
_GROWTH = 1.25
_LEAST_GROWTH = 1.1
_CANDIDATES_PER_SAMPLE = 4
_ROUNDS = (0.4, 0.6, 0.8, 1.0)
"""The shares of a pass that are chosen each time its route is worked out again."""
_EX = 2.5
_GH = 1.5
_CAP = 2.0
_FLOOR = 0.005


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
        if len(history.samples):
            with one_thread():
                return self._space.configurations(self._next_pass(history, random))
        return self._space.configurations(self._first_pass(history, random))

    def _first_pass(self, history: History, random: np.random.Generator) -> Floats:
        space, count = self._space, self._first_count()
        points = np.empty((0, len(space.axes)))
        if len(space.axes) == 2 and space.is_physical and not len(history):
            points = _lattice(space, count, random)
        allowed = points[space.allows(points)]
        if len(allowed) < count / 2:
            allowed = np.unique(even_points(space, count, random.random(len(space.axes))), axis=0)
        if not len(points) or space.keep_outs:
            allowed = shortest_route(space.low, allowed[~_among(allowed, history.failed)], space)
        return self._with_twins(allowed)

    def _with_twins(self, route: Floats) -> Floats:
        """Read again just after a few points. Only that tells noise from unresolved detail."""
        if len(route) < 5 * _TWINS:
            return route
        after = np.linspace(0, len(route) - 1, _TWINS + 2).astype(int)[1:-1]
        legs = route[after + 1] - route[after]
        lengths = np.linalg.norm(legs, axis=1, keepdims=True)
        height = self._problem.source_distance_mm or math.inf
        twins = route[after] + legs * np.minimum(height / lengths, 1) / 10
        route = np.insert(route, after + 1, twins, axis=0)
        return route[self._space.allows(route)]

    def _first_count(self) -> int:
        """Be fine enough that no source hides between the points, if the budget allows."""
        space, budget, cost = self._space, self._problem.budget, self._problem.cost
        spans = (space.high - space.low)[space.high > space.low]
        fewest, needed = _FEWEST_PER_DIMENSION * len(space.axes), 0.0
        if height := self._problem.source_distance_mm:
            needed = float(np.prod(spans / (1.35 * WIDEST_GAP * height) + 1))
        affordable = budget.points or math.inf
        if budget.seconds:
            count = budget.seconds / max(cost.reading_s, 1e-3)
            for _ in range(8 * space.is_physical):
                step_mm = (np.prod(spans) / count) ** (1 / max(len(spans), 1))
                count = budget.seconds / (cost.reading_s + 1.5 * step_mm / cost.speed_mm_s)
            affordable = min(affordable, count)
        least, most = (share * affordable for share in _FIRST_SHARE)
        if budget.error or math.isinf(affordable):
            least, most = 0, affordable / 2
        wanted = min(max(needed, fewest, min(least, 300)), most)
        return math.ceil(max(wanted, min(affordable, fewest / 2)))

    def _next_count(self, history: History, appraisal: Appraisal) -> int:
        """Grow by about a fixed factor, in steps that land on the budget or the target."""
        budget, done = self._problem.budget, len(history.samples)
        goal = budget.points or math.inf
        if budget.seconds and history.bench_seconds:
            goal = min(goal, done * budget.seconds / history.bench_seconds)
        growth = _GROWTH
        if done < goal < math.inf:
            growth = (goal / done) ** (1 / max(1, round(math.log(goal / done, _GROWTH))))
        count = max(round(done * (growth - 1)), 8)
        if budget.error and not appraisal.is_coarse:
            # The error falls at most about as the cube of the points.
            needed = max((appraisal.overall.error / budget.error) ** (1 / 3), _LEAST_GROWTH)
            count = min(count, max(math.ceil(done * (needed - 1)), 8))
        return count

    def _next_pass(self, history: History, random: np.random.Generator) -> Floats:
        from scipy.spatial import KDTree

        samples, cost = history.samples, self._problem.cost
        appraisal = appraise(samples, self._problem)
        count = self._next_count(history, appraisal)
        candidates = self._candidates(history, random)
        if not len(candidates):
            return candidates
        scaled = candidates / self._scale
        tree = KDTree(scaled)
        areas = tree.query(scaled, [min(7, len(scaled))])[0][:, 0] ** len(self._scale) + 1e-300
        gains = self._gains(appraisal, candidates, areas / areas.sum())
        gaps = KDTree(samples.points / self._scale).query(scaled)[0]
        height = self._problem.source_distance_mm or float(np.quantile(gaps, 0.9))
        floor = _FLOOR * gains.values.mean() + 1e-12
        must_close = bool(self._problem.budget.error and self._problem.source_distance_mm)

        def urgency(gaps: Floats) -> Floats:
            wide = must_close & (gaps > 0.95 * WIDEST_GAP * height)
            return (1 + (gaps / (_GH * height)) ** 2) ** _EX * np.where(wide, 1e15, gaps > 0)

        count = min(count, len(candidates))
        worth, seconds = urgency(gaps), np.ones(len(candidates))
        widest = gaps.max()
        chosen: list[int] = []
        for share in _ROUNDS:
            while len(chosen) < math.ceil(share * count):
                best = int(np.argmax((np.maximum(gains.values, 0) + floor) * worth / seconds))
                chosen.append(best)
                gains.choose(best)
                near = np.array(tree.query_ball_point(scaled[best], min(widest, 3 * gaps[best])))
                gaps[near] = np.minimum(
                    gaps[near], np.linalg.norm(scaled[near] - scaled[best], axis=1)
                )
                worth[near] = urgency(gaps[near])
            route = shortest_route(samples.points[-1], candidates[chosen], self._space)
            if self._space.is_physical and share < 1:
                legs = np.vstack([samples.points[-1], route])
                typical = np.linalg.norm(np.diff(legs, axis=0), axis=1).mean()
                travel_s = np.minimum(detours(legs, candidates), _CAP * typical) / cost.speed_mm_s
                seconds = max(cost.reading_s, 0.01) + travel_s
        return route

    def _candidates(self, history: History, random: np.random.Generator) -> Floats:
        """Scatter points around each sample, as widely as its neighbours are, and all over."""
        from scipy.spatial import KDTree

        space, points = self._space, history.samples.points
        scaled = points / self._scale
        radii = KDTree(scaled).query(scaled, [min(5, len(points))])[0]
        steps = random.normal(size=(_CANDIDATES_PER_SAMPLE, *points.shape))
        steps *= random.uniform(0.3, 0.9, (*steps.shape[:2], 1)) / np.linalg.norm(
            steps, axis=2, keepdims=True
        )
        around = np.clip(np.vstack(points + radii * steps * self._scale), space.low, space.high)
        all_over = even_points(space, len(points) + 300, random.random(len(space.axes)))
        candidates = np.unique(np.vstack([around[space.allows(around)], all_over]), axis=0)
        # What lies nearest to a failed point is likely to fail too.
        tried = KDTree(np.vstack([points, history.failed]) / self._scale)
        gaps, nearest = tried.query(candidates / self._scale)
        return candidates[(gaps > 0) & (nearest < len(points))]

    def _gains(self, appraisal: Appraisal, candidates: Floats, areas: Floats) -> Gains:
        """Count each response relative to its own error, so that none takes the whole budget."""
        gains = Gains(candidates, areas)
        field_map, target = appraisal.field_map, self._problem.budget.error or 0.0
        for column, accuracy in zip(appraisal.columns, appraisal.accuracies, strict=True):
            importance = 1 / accuracy.mse
            importance *= (accuracy.error / max(accuracy.error, target)) ** 4
            gains.add(field_map.process(column), importance)
        return gains


def _lattice(space: Space, count: int, random: np.random.Generator) -> Floats:
    """Return a triangular lattice of about `count` points, in serpentine order."""
    width, depth = space.high - space.low
    if min(width, depth) * count < 4 * max(width, depth) or not width:
        return np.empty((0, 2))
    rows = max(2, round(math.sqrt(count * depth / width)))
    columns = max(2, round(count / rows))
    row, column = np.mgrid[:rows, :columns].astype(float)
    column[1::2] = column[1::2, ::-1] + 0.5
    x, y = random.uniform(0.15, 0.35, 2)
    fractions = np.dstack([(column + x) / columns, (row + y) / (rows - 0.5)])
    return space.from_unit_cube(fractions.reshape(-1, 2))


def _among(points: Floats, others: Floats) -> Floats:
    known = set(map(tuple, others.tolist()))
    return np.array([tuple(point) in known for point in points.tolist()], bool)
