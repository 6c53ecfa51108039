"""A maximin Latin hypercube, ordered for little travel where the axes are lengths."""

import math

import numpy as np
from pydantic import Field

from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError
from ..history import History
from ..models.designs import latin_hypercube
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration, Space


class LatinSettings(PlannerSettings):
    points: int | None = Field(None, ge=1, le=limits.POINTS)
    """The size of the design. By default, `stop.points`."""


class Latin:
    Settings = LatinSettings

    def __init__(self, settings: LatinSettings, problem: Problem) -> None:
        self._space, count = problem.space, settings.points or problem.budget.points
        if not self._space.axes:
            raise InputError('planner.kind: This procedure has no axes. Use kind = "list".')
        if count is None:
            raise InputError("planner.points: A Latin hypercube needs its size. Add points = 100.")
        points = _design(self._space, count, settings.seed)
        self._points = _in_strips(points, self._space) if self._space.is_physical else points

    def total(self) -> int:
        return len(self._points)

    def plan(self, history: History) -> list[Configuration]:
        return self._space.configurations(self._points[len(history) :])


def _design(space: Space, count: int, seed: int) -> Floats:
    """Where keep-outs swallow some points, draw a larger design so that `count` are left."""
    size = count
    while size <= min(1000 * count, limits.POINTS):
        points = space.from_unit_cube(latin_hypercube(size, len(space.axes), seed))
        allowed = points[space.allows(points)]
        if len(allowed) >= count:
            return allowed[:count]
        size = math.ceil(size * count / max(len(allowed), count / 4))
    raise InputError("planner: The keep-outs leave almost nothing to measure. Widen the area.")


def _in_strips(points: Floats, space: Space) -> Floats:
    """Order as a serpentine of strips, each sqrt(3) mean spacings wide."""
    if len(space.axes) == 1:
        return np.sort(points, axis=0)
    width = math.sqrt(3 * np.prod((space.high - space.low)[:2]) / len(points))
    strip = (points[:, 1] - space.low[1]) // width
    return points[np.lexsort((np.where(strip % 2, -1, 1) * points[:, 0], strip))]
