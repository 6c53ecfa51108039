"""The even pass with which the tour planner starts."""

import math

import numpy as np

from ..._basics.arrays import Floats
from ...models.accuracy import WIDEST_GAP
from ...models.patchwork.patches import even_points
from ...planning import Problem
from ...spaces import Space
from .route import shortest_route

_SPACING = 1.35 * WIDEST_GAP
"""In probe heights. A lattice this fine leaves no gap that would hold up the stop rule."""
_LEAST_SHARE, _MOST_SHARE = 0.15, 0.22
"""Of a known budget."""
_USUAL_PER_DIMENSION = 30
_MOST = 20_000
_TWINS = 8


def first_pass(problem: Problem, failed: Floats, random: np.random.Generator) -> Floats:
    """Return a lattice in the order to visit it, or other even points where none fits."""
    space, count = problem.space, _count(problem)
    lattice = np.empty((0, len(space.axes))) if len(failed) else _lattice(space, count, random)
    points = lattice[space.allows(lattice)]
    if len(points) < count / 2:
        points = np.unique(even_points(space, count, random.random(len(space.axes))), axis=0)
    if space.keep_outs or not len(lattice):
        points = shortest_route(space.low, points, space)
    points = _with_twins(points, problem.source_distance_mm or math.inf)
    tried = set(map(tuple, failed.tolist()))
    untried = np.array([tuple(point) not in tried for point in points.tolist()], bool)
    return points[space.allows(points) & untried]


def points_to_miss_nothing(problem: Problem) -> float:
    """Count the lattice that leaves no room for a source to hide, by the probe's height."""
    if not (height := problem.source_distance_mm):
        return 0.0
    return float(np.prod((problem.space.high - problem.space.low) / (_SPACING * height) + 1))


def _count(problem: Problem) -> int:
    """Miss nothing, as far as the budget allows while leaving most of it for later passes."""
    space, affordable = problem.space, _affordable(problem)
    usual = _USUAL_PER_DIMENSION * len(space.axes)
    wanted = max(usual, points_to_miss_nothing(problem))
    if problem.budget.error or math.isinf(affordable):
        wanted = min(wanted, affordable / 2)
    else:
        wanted = min(max(wanted, min(_LEAST_SHARE * affordable, 300)), _MOST_SHARE * affordable)
    return math.ceil(min(max(wanted, min(affordable, usual / 2)), _MOST))


def _affordable(problem: Problem) -> float:
    """Estimate how many points the budget pays for."""
    space, budget, cost = problem.space, problem.budget, problem.cost
    if not budget.seconds:
        return budget.points or math.inf
    reading_s = max(cost.reading_s, 0.001)
    count, spans = budget.seconds / reading_s, (space.high - space.low)[space.high > space.low]
    if space.is_physical and len(spans):
        for _ in range(8):
            # Several passes travel about twice as far as one lattice of the same points.
            step_mm = 2 * (float(np.prod(spans)) / count) ** (1 / len(spans))
            count = budget.seconds / (reading_s + step_mm / cost.speed_mm_s)
    return min(budget.points or math.inf, count)


def _lattice(space: Space, count: int, random: np.random.Generator) -> Floats:
    """Return a serpentine triangular lattice, or nothing unless the space is a broad rectangle."""
    spans = space.high - space.low
    if len(spans) != 2 or not space.is_physical or spans.min() * count <= 4 * spans.max():
        return np.empty((0, len(spans)))
    rows = round(math.sqrt(count * spans[1] / spans[0]))
    columns = round(count / rows)
    row, column = np.mgrid[:rows, :columns].astype(float)
    column[1::2] = column[1::2, ::-1] + 0.5
    x, y = random.uniform(0.15, 0.35, 2)
    fractions = np.dstack([(column + x) / columns, (row + y) / (rows - 0.5)])
    return space.from_unit_cube(fractions.reshape(-1, 2))


def _with_twins(route: Floats, height_mm: float) -> Floats:
    """Read again just after a few points. Only that tells noise from unresolved detail."""
    if len(route) < 5 * _TWINS:
        return route
    after = np.linspace(0, len(route) - 1, _TWINS + 2).astype(int)[1:-1]
    legs = route[after + 1] - route[after]
    shares = np.minimum(height_mm / np.linalg.norm(legs, axis=1, keepdims=True), 1) / 10
    return np.insert(route, after + 1, route[after] + shares * legs, axis=0)
