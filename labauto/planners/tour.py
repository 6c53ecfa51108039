"""Scans in passes, each a short tour through the points where the map is least certain."""

import numpy as np

from ..arrays import Floats
from ..history import History
from ..models.field_map import FieldMap
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration


class Tour:
    """Chooses and orders points for accuracy per second of bench time."""

    def __init__(self, settings: PlannerSettings, problem: Problem) -> None:
        self._seed = settings.seed
        self._problem = problem

    def plan(self, history: History) -> list[Configuration]:
        space, samples = self._problem.space, history.samples
        random = np.random.default_rng([self._seed, len(history)])
        count = max(40, len(samples) // 2)
        candidates = space.from_unit_cube(random.random((10 * count, len(space.axes))))
        candidates = candidates[space.allows(candidates)]
        weight, gap = np.ones(len(candidates)), np.full(len(candidates), np.inf)
        if len(samples):
            from scipy.spatial import KDTree

            gap = KDTree(samples.points).query(candidates)[0]
            doubt = FieldMap(samples, self._problem).uncertainty(candidates)
            doubt = (doubt / (samples.responses.std(axis=0) + 1e-300)).max(axis=1)
            weight = np.sqrt(doubt / gap + 1e-12)
        chosen = []
        for _ in range(min(count, len(candidates))):
            chosen.append(candidates[np.argmax(weight * gap)])
            gap = np.minimum(gap, np.linalg.norm(candidates - chosen[-1], axis=1))
        start = samples.points[-1] if len(samples) else space.low
        return space.configurations(_nearest_first(np.array(chosen), start))


def _nearest_first(points: Floats, start: Floats) -> Floats:
    path = [start]
    while len(points):
        nearest = np.linalg.norm(points - path[-1], axis=1).argmin()
        path.append(points[nearest])
        points = np.delete(points, nearest, axis=0)
    return np.array(path[1:])
