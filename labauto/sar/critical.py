"""Step 3's search: the regions in which a system may exceed its MPE, and a row for each.

The paper lists every trajectory's end, so its list grows with the population. Here the likeliest
end stands for all those near it. The regions follow from the model alone, whatever the seed, so a
dossier finds them again and can tell whether each was measured.

The variogram leaves outliers out, so the model takes a small defect for noise and smooths it away.
Beside an outlier, that reading is therefore believed in place of the model's mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from ..models import gpi
from .exposure import Exposure, are_among, least_mpes_db, points_of
from .sar_model import SarModel
from .snapping import Grid

THRESHOLD = 0.05
MOST_REGIONS, MOST_ROWS = 60, 80
"""The paper allows about a day for step 3, in which it measured 44 configurations."""

_RADIUS, _WIDE = 0.3, 0.4
"""Of a region, in ranges of the variogram. A Gaussian's correlation is 0.7 there, and a half."""
_BESIDE_MM = 3.0
_WIDENING = 1.05
_POPULATION, _WORST_READINGS, _SCATTERED = (200, 500), 40, 3000
_ROUNDS, _LEADS, _VARIANTS, _NUDGE = 3, 20, 600, 0.15
_FIXED_SEED = 62209
_STANDS_IN, _ANSWERS = 0.4, 0.5
"""How near to a region's centre a row must be, in radii: to be listed for it, and to count."""
_AS_LIKELY = 0.9


@dataclass(frozen=True, eq=False)
class Candidates:
    exposures: list[Exposure]
    places: Floats
    """In the isotropic space, in ranges of the variogram."""
    deviations_db: Floats
    errors_db: Floats
    mpes_db: Floats

    def probabilities(self, limit_db: float | None = None) -> Floats:
        limits = self.mpes_db if limit_db is None else limit_db
        scaled = self.deviations_db / limits, self.errors_db / limits
        return gpi.failure_probability(*scaled, (-1, 1))

    def joined(self, more: "Candidates") -> "Candidates":
        ours, theirs = list(vars(self).values())[1:], list(vars(more).values())[1:]
        columns = map(np.concatenate, zip(ours, theirs, strict=True))
        return Candidates(self.exposures + more.exposures, *columns)


class Regions:
    """The critical regions of a model, at each source's own MPE and a probability of 5 %."""

    def __init__(self, model: SarModel, effort: int = 1) -> None:
        """`effort` multiplies the populations, to show how little the regions depend on them."""
        self._gpi, self._training = fitted, training = model.gpi, model.training
        self._grid = Grid(training.catalogue, training.exposures)
        self._mpes_db = least_mpes_db(training)
        self.least_mpe_db = least = min(self._mpes_db.values())
        count = effort * gpi.population_size(fitted, (-least, least), caps=_POPULATION)
        random = np.random.default_rng(_FIXED_SEED)
        scattered = self._grid.draw(effort * _SCATTERED, random)
        worst = np.argsort(-np.abs(fitted.values), kind="stable")[:_WORST_READINGS]
        starts = np.r_[fitted.points[worst], points_of(scattered[:count])]
        ends = self.climb(starts, least, _FIXED_SEED)
        self._believed_db: dict[Exposure, float] = {}
        self.found = self.assess(self._untried([*ends, *scattered]))
        for _ in range(_ROUNDS):
            self.found = self.found.joined(self._variants(effort * _VARIANTS, random))
        self._believed_db = dict(self._beside_outliers())
        self.found = self.assess([*self.found.exposures, *self._believed_db])
        odds = self.found.probabilities()
        self._centres, self.radius = _thin(self.found.places, odds, odds >= THRESHOLD, MOST_REGIONS)

    @cached_property
    def centres(self) -> Candidates:
        """The likeliest configuration of each region, the likeliest first."""
        return self.assess([self.found.exposures[index] for index in self._centres])

    @property
    def are_widened(self) -> bool:
        return self.radius > _WIDE

    def climb(
        self, starts: Floats, limit_db: float, seed: int, iterations: int = 8
    ) -> list[Exposure]:
        """Run the paper's trajectories, and return the configurations nearest to their ends."""
        ends = gpi.move_to_extremes(self._gpi, starts, (-limit_db, limit_db), iterations=iterations)
        return self._grid.snap(ends, self._gpi.scales, seed)

    def assess(self, exposures: Sequence[Exposure]) -> Candidates:
        distinct = list(dict.fromkeys(exposures))
        points = points_of(distinct)
        places = points * self._gpi.scales / self._gpi.variogram.range
        mpes = [self._mpes_db.get(it.source.antenna, self.least_mpe_db) for it in distinct]
        means_db, errors_db = self._gpi.predict(points)
        for at in np.flatnonzero(are_among(distinct, self._believed_db)):
            means_db[at] = next(
                db for it, db in self._believed_db.items() if are_among([distinct[at]], [it])[0]
            )
        return Candidates(distinct, places, means_db, errors_db, np.array(mpes))

    def unmeasured(self, measured: Sequence[Exposure]) -> list[Exposure]:
        """Return the centre of each region with no row near it that is about as likely to fail."""
        from scipy.spatial.distance import cdist

        rows, centres = self.assess(measured), self.centres
        is_near = cdist(centres.places, rows.places) < _ANSWERS * self.radius
        is_likely = rows.probabilities() >= _AS_LIKELY * centres.probabilities()[:, None]
        answered = (is_near & is_likely).any(axis=1)
        return [it for it, done in zip(centres.exposures, answered, strict=True) if not done]

    def choose(
        self, more: Sequence[Exposure], limit_db: float | None, threshold: float
    ) -> Candidates:
        """List a row for each region, then for any others that these rules or candidates give."""
        from scipy.spatial.distance import cdist

        pool = self.found.joined(self.assess(self._untried(more)))
        usual, odds = pool.probabilities(), pool.probabilities(limit_db)
        gaps = cdist(self.centres.places, pool.places)
        best = np.where(gaps <= _STANDS_IN * self.radius, usual, -1).argmax(axis=1)
        kept = best[odds[best] >= threshold]
        is_new = (usual < THRESHOLD) | (gaps.min(axis=0, initial=np.inf) > 2 * self.radius)
        listed, _ = _thin(
            pool.places, odds, is_new & (odds >= threshold), MOST_ROWS, kept, self.radius
        )
        ranked = listed[np.argsort(-odds[listed], kind="stable")]
        return self.assess([pool.exposures[index] for index in ranked])

    def _variants(self, count: int, random: np.random.Generator) -> Candidates:
        """Try near the best so far. Trajectories follow the mean alone, and ignore its error."""
        found, scales = self.found, self._gpi.scales
        scores = (np.abs(found.deviations_db) - found.mpes_db) / found.errors_db
        leads = _spaced(found.places, np.argsort(-scores, kind="stable"), [], _WIDE, _LEADS)[0]
        parents = points_of(found.exposures[lead] for lead in random.choice(leads, count))
        steps = np.divide(
            _NUDGE * self._gpi.variogram.range, scales, out=0 * scales, where=scales > 0
        )
        nudges = steps * random.normal(size=parents.shape) * random.integers(2, size=parents.shape)
        return self.assess(self._untried(self._grid.snap(parents + nudges, scales, _FIXED_SEED)))

    def _beside_outliers(self) -> Iterator[tuple[Exposure, float]]:
        """Yield each outlier's worst neighbour, a step away in angle, x or y, and the reading."""
        fitted, rows = self._gpi, self._training.rows
        low, high = fitted.points.min(axis=0)[-3:], fitted.points.max(axis=0)[-3:]
        steps = np.diag([self._training.catalogue.angle_step_deg, _BESIDE_MM, _BESIDE_MM])
        for at in np.flatnonzero(gpi.find_outliers(fitted.values)):
            places = np.clip(fitted.points[at, -3:].round() + np.r_[steps, -steps], low, high)
            beside = self._untried(
                [
                    replace(rows[at].exposure, angle_deg=angle, x_mm=x, y_mm=y)
                    for angle, x, y in places.tolist()
                ]
            )
            reading_db = float(fitted.values[at])
            towards = np.sign(reading_db) * fitted.mean(points_of(beside))
            if abs(reading_db) > towards.max():
                yield beside[int(towards.argmax())], reading_db

    def _untried(self, exposures: Sequence[Exposure]) -> list[Exposure]:
        known = are_among(exposures, self._training.exposures)
        untried = [each for each, is_known in zip(exposures, known, strict=True) if not is_known]
        return untried or list(exposures)


def _thin(
    places: Floats,
    odds: Floats,
    is_eligible: Mask,
    most: int,
    kept: Indices | None = None,
    radius: float = _RADIUS,
) -> tuple[Indices, float]:
    """Take the likeliest, drop all within a radius of it, and so on. Widen that until `most` do."""
    ranked = np.argsort(-odds, kind="stable")
    ranked = ranked[is_eligible[ranked]]
    while True:
        chosen, is_all = _spaced(
            places, ranked, [] if kept is None else kept.tolist(), radius, most
        )
        if is_all:
            return np.array(chosen, int), radius
        radius *= _WIDENING


def _spaced(
    places: Floats, left: Indices, kept: list[int], radius: float, most: int
) -> tuple[list[int], bool]:
    """Add the first that is clear of those kept, up to `most`, and tell whether none is left."""
    chosen = list(kept)
    for index in kept:
        left = left[np.linalg.norm(places[left] - places[index], axis=1) > radius]
    while len(left) and len(chosen) < most:
        chosen.append(int(left[0]))
        left = left[np.linalg.norm(places[left] - places[left[0]], axis=1) > radius]
    return chosen, not len(left)
