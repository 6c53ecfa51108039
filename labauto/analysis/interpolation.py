"""Values between readings. Only here does the method change with their number."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Indices, Values
from ..history import Samples
from ..models.accuracy import appraise
from ..models.field_map import FieldMap
from ..models.patchwork.linear import Simplices
from ..models.patchwork.patches import step_scale
from ..planning import Problem

DENSE = 5000
_MOST_MODELLED = 50_000
_GOOD_ENOUGH = 0.1
"""The error of predicting each half of the readings from the other, which is about double."""
_NEIGHBOURS = 12
_POINTS_AT_ONCE = 100_000


class Interpolation:
    """The field's model, or linear interpolation where very many readings make that as good.

    A stated `error` is that of the model, so linear interpolation must then match it.
    """

    def __init__(self, samples: Samples, problem: Problem, error: float | None = None) -> None:
        self._samples, self._problem = samples, problem
        self._good_enough = min(error or _GOOD_ENOUGH, _GOOD_ENOUGH)
        self._scale = step_scale(samples.points, problem.space)
        self._places = samples.points / self._scale
        self._last_nearby: tuple[Floats, Indices] | None = None

    def is_linear(self, column: int) -> bool:
        if len(self._places) <= DENSE or self._places.shape[1] > 2:
            return False
        if self._samples.lines is not None:  # dense along the lines only
            return False
        allowed = self._good_enough**2 * self._samples.responses[:, column].var()
        return len(self._places) > _MOST_MODELLED or bool(self._misses[:, column].mean() <= allowed)

    def at(self, points: Floats, column: int) -> tuple[Values, Floats]:
        """Return one response, and the standard deviation of its error."""
        if self.is_linear(column):
            read = self._samples.responses[:, [column]]
            values = linear(self._places, read, points / self._scale)[:, 0]
            return values, np.sqrt(self.nearby(self._misses[:, column], points).mean(axis=1))
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        found = [self._model.estimate(part, column) for part in parts]
        variances = np.concatenate([each.variance for each in found])
        return np.concatenate([each.mean for each in found]), np.sqrt(variances)

    def nearby(self, values: Values, points: Floats) -> Values:
        """Given a value for each reading, return those of the readings around each point."""
        last = self._last_nearby  # every frequency asks about the same points
        if last is None or not np.array_equal(last[0], points):
            ranks = range(1, min(_NEIGHBOURS, len(values)) + 1)
            rows = KDTree(self._places).query(points / self._scale, ranks)[1]
            last = self._last_nearby = points.copy(), rows
        return values[last[1]]

    @cached_property
    def _model(self) -> FieldMap:
        """A run that has just ended has fitted it already."""
        return appraise(self._samples, self._problem, as_shown=True).field_map

    @cached_property
    def _misses(self) -> Floats:
        """The squared error at each reading, when half of the others predict it."""
        places, values = self._places, self._samples.responses
        half, squares = np.random.default_rng(0).random(len(places)) < 0.5, np.zeros(values.shape)
        for kept in (half, ~half):
            predicted = linear(places[kept], values[kept], places[~kept])
            squares[~kept] = np.abs(predicted - values[~kept]) ** 2
        return squares


def linear(places: Floats, values: Values, wanted: Floats) -> Values:
    """Interpolate linearly among the places, and take the nearest beyond them."""
    simplices = Simplices(places)
    within = np.column_stack([simplices.interpolate(each, wanted) for each in values.T])
    return np.where(np.isnan(within), values[KDTree(places).query(wanted)[1]], within)
