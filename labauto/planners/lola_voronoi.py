"""LOLA-Voronoi (Deschrijver, Vanhee, Pissoort and Dhaene, 2012): one point at a time.

Each cell is ranked by its share of the volume plus its share of the non-linearity, and the winner
is sampled as far from its neighbours as possible. Travel plays no part in the choice.

Departures from the paper:

- The centre's value is subtracted before the gradient is fitted, as its equation 4 needs.
- Neighbours are the nearest on either side along each axis. At a border, the next nearest stand in.
- Values may be complex. Each frequency is normalised by itself, so that a weak one counts equally.
- Volumes come from a seeded Sobol' sequence, with at least 64 points a cell on average.
- It starts with all the corners for up to six ranges, and with none beyond that.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from .._basics.arrays import Floats, Indices
from ..errors import InputError
from ..history import History
from ..models.designs import latin_hypercube
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration, Space
from .lola.cells import Cells
from .lola.nonlinearity import Nonlinearity
from .lola.visits import VisitLog, Visits

_LATIN_POINTS = 20
_MOST_AXES_WITH_CORNERS = 6
_POOL_PER_CELL = 64
_RECORDS_PER_EPOCH = 256


class LolaVoronoi:
    Settings = PlannerSettings

    def __init__(self, settings: PlannerSettings, problem: Problem) -> None:
        self._space, self._seed = problem.space, settings.seed
        if not self._space.axes:
            raise InputError(
                "planner.kind: lola-voronoi needs at least one numeric range to choose from, and "
                'this procedure has none. Give a range, or use the planner "list".'
            )
        self._start = _starting_points(self._space, self._seed)
        self._log = VisitLog(self._space)
        self._ranking: _Ranking | None = None

    def plan(self, history: History) -> Sequence[Configuration]:
        if len(history) < len(self._start):
            return self._space.configurations(self._start[len(history) :])
        if not self._log.leads_to(history):
            self._log, self._ranking = VisitLog(self._space), None
        visits = self._log.read(history)
        # The ranking is always built in one go up to the start of the epoch, then record by record.
        # A resumed run therefore repeats the very same arithmetic, and has little of it to repeat.
        epoch = max(len(self._start), len(visits) - len(visits) % _RECORDS_PER_EPOCH)
        if self._ranking is None or self._ranking.count < epoch:
            self._ranking = _Ranking(self._space, _pool(self._space, self._seed, epoch))
            self._ranking.update(visits.first(epoch))
        while self._ranking.count < len(visits):
            self._ranking.update(visits.first(self._ranking.count + 1))
        return self._space.configurations(self._ranking.next_point())


class _Ranking:
    def __init__(self, space: Space, pool: Floats) -> None:
        self.count = 0
        self._pool, self._scale = pool, np.where(space.scale > 0, space.scale, 1.0)
        self._cells, self._nonlinearity = Cells(pool / self._scale), Nonlinearity()
        self._measured: Indices = np.empty(0, np.intp)

    def update(self, visits: Visits) -> None:
        sites, self._measured = visits.sites / self._scale, visits.measured
        self._cells.update(sites, visits.asked[self.count :] / self._scale)
        self._nonlinearity.update(sites[self._measured], visits.site_responses)
        self.count = len(visits)

    def next_point(self) -> Floats:
        """Return one point, or none if no cell has room. A failed point ranks by volume alone."""
        scores = self._cells.volumes()
        scores[self._measured] += self._nonlinearity.shares()
        cells = np.flatnonzero(self._cells.have_room())
        if not len(cells):
            return self._pool[:0]
        return self._pool[[self._cells.farthest(cells[scores[cells].argmax()])]]


def _starting_points(space: Space, seed: int) -> Floats:
    dimensions = len(space.axes)
    fractions = latin_hypercube(_LATIN_POINTS, dimensions, seed)
    if dimensions <= _MOST_AXES_WITH_CORNERS:
        fractions = np.vstack([list(product((0.0, 1.0), repeat=dimensions)), fractions])
    points = space.from_unit_cube(fractions)
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    points, pool = points[space.allows(points)], _pool(space, seed, 0)
    if not len(pool):
        raise InputError("The keep-out zones cover the whole area. Shrink them, or widen the area.")
    return points if len(points) else pool[:1]


def _pool(space: Space, seed: int, records: int) -> Floats:
    """Return enough evenly scattered points to tell the cells' volumes until the epoch's end."""
    from scipy.stats.qmc import Sobol

    power = math.ceil(math.log2(_POOL_PER_CELL * (records + _RECORDS_PER_EPOCH)))
    points = space.from_unit_cube(Sobol(len(space.axes), seed=seed).random_base2(power))
    return points[space.allows(points)]
