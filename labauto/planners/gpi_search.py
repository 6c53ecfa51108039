"""The search for a SAR system's failures, with the model updated after every few readings.

Bujard et al. search their model once and measure the whole list. Here each batch is chosen in
the light of the last, so the search follows a lead and drops one that comes to nothing. Half of
each batch is random, since a model cannot point to a defect that arose after it was made. At the
end it measures any critical region that is left, so that the run holds all that a dossier asks for.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np
from pydantic import Field

from .._basics.arrays import Floats
from ..errors import InputError, SafetyError
from ..history import History, Record
from ..models import gpi
from ..models.gpi.confirmation import FEWEST_RESIDUALS
from ..models.gpi.fitting import FEWEST_READINGS
from ..models.gpi.sequential import Guide, fill_batch, sharpen
from ..planning import PlannerSettings, Problem
from ..sar.bounds import Bounds
from ..sar.catalogue import load_catalogue
from ..sar.critical import Regions
from ..sar.exposure import Exposure, order_for_mounting, points_of, resolve
from ..sar.lists import collect, masses_in
from ..sar.model_file import load_model
from ..sar.sampling import DEFAULT_REACH_MM, SystemKind, draw_sample
from ..sar.sar_model import SarModel
from ..sar.snapping import Grid
from ..settings import InputFile
from ..spaces import Configuration
from ..units import Fraction, Frequency, Gain, Length, NotNegative, Positive, Power, Range

_TRAJECTORIES, _SCATTERED, _VARIED = 25, 1000, 1000


class GpiSearchSettings(PlannerSettings):
    model: InputFile | None = None
    """A model file. Without one, a training sample and a test sample are measured first."""
    catalogue: InputFile | None = None
    """The lab's own sources and targets, as for the procedure. A model file brings its own."""
    training_points: int = Field(400, ge=FEWEST_READINGS, le=2000)
    """The size of the training sample, where there is no `model`."""
    test_points: int = Field(50, ge=FEWEST_RESIDUALS, le=2000)
    """The size of the test sample, where there is no `model`."""
    system: SystemKind = "array"
    """`array`, or `scanning`, whose samples stay at x = y = 0."""
    reach: tuple[NotNegative[Length], NotNegative[Length]] = DEFAULT_REACH_MM
    """How far from the centre the samples go, along x and along y."""
    frequency: Range[Frequency] | None = None
    """The frequency range of the samples. Like the next three, it narrows the scope."""
    min_power: Power | None = None
    """The lowest forward power in the samples."""
    max_power: Power | None = None
    """The highest average forward power in the samples."""
    max_peak_power: Power | None = None
    """The highest average power plus PAR in the samples."""
    limit: Positive[Gain] = 1.5
    """The MPE that steers the search. Regions critical at their own are measured at the end."""
    threshold: Positive[Fraction] = Field(0.05, le=1)
    """The search goes on while any configuration is at least this likely to exceed `limit`."""
    min_points: int = Field(48, ge=1)
    """How many configurations the search measures even if none is that likely."""
    batch: int = Field(6, ge=1, le=100)
    """How many configurations are measured between updates of the model."""
    mountings: int = Field(3, ge=1)
    """The most changes of antenna or spacer in one batch."""
    stop_at_violation: bool = True
    """Whether to end with the first batch of the search that has a reading beyond its MPE."""


class GpiSearch:
    """Without a model, batch 0 is the training sample and batch 1 the test sample."""

    Settings = GpiSearchSettings

    def __init__(self, settings: GpiSearchSettings, problem: Problem) -> None:
        if problem.space.axes:
            raise InputError('The "gpi-search" planner is for the "sar" procedure. Choose another.')
        self._settings, self._limits = settings, (-settings.limit, settings.limit)
        catalogue = load_catalogue(settings.catalogue) if settings.catalogue else None
        self._given = load_model(settings.model, catalogue) if settings.model else None
        self._catalogue = (
            self._given.training.catalogue if self._given else catalogue or load_catalogue()
        )
        self._objection = problem.objection or (lambda configuration: None)
        self._fitted: dict[bytes, tuple[gpi.GpiModel, gpi.GpiModel]] = {}

    def plan(self, history: History) -> list[Configuration]:
        records, sampled = list(history.records), 0
        for sample in self._samples:
            if len(records) < sampled + len(sample):
                return [each.configuration for each in sample[len(records) - sampled :]]
            sampled += len(sample)
        searched = records[sampled:]
        self._check_mass(searched)
        if self._settings.stop_at_violation and any(map(self._violates, searched)):
            return []
        batch = self._next_batch(records, sampled) or self._regions_left(records, sampled)
        return [each.configuration for each in batch]

    def converged(self, history: History) -> bool:
        """The search ends only by its own rules: a violation, or nothing critical left."""
        return True

    @cached_property
    def _samples(self) -> list[list[Exposure]]:
        if self._given:
            return []
        it, catalogue = self._settings, self._catalogue
        low_hz, high_hz = it.frequency or (0.0, math.inf)
        powers = {
            f"{name}_dbm": dbm
            for name in ("min_power", "max_power", "max_peak_power")
            if (dbm := getattr(it, name)) is not None
        }
        bounds = Bounds((low_hz / 1e6, high_hz / 1e6), **powers)
        draw = partial(draw_sample, catalogue, system=it.system, reach_mm=it.reach, bounds=bounds)
        training = draw(it.training_points, 2 * it.seed)
        test = draw(it.test_points, 2 * it.seed + 1, exclude=training)
        objections = [self._objection(each.configuration) for each in training + test]
        if refused := [each for each in objections if each]:
            raise InputError(
                f"planner: {len(refused)} sampled configuration(s) are beyond this bench. To keep "
                f"within it, set reach, frequency or max_power. The first: {refused[0]}"
            )
        return [training, test]

    @cached_property
    def _grid(self) -> Grid:
        covered = self._given.training.exposures if self._given else self._samples[0]
        return Grid(self._catalogue, covered)

    def _next_batch(self, records: Sequence[Record], sampled: int) -> list[Exposure]:
        settings = self._settings
        asked = [resolve(record.asked, self._catalogue) for record in records]
        points, values = points_of(asked), np.array(list(map(self._deviation, records)))
        trained = 0 if self._given else settings.training_points
        model, sharpened = self._models(points[:trained], values[:trained])
        since = np.isfinite(values) & (np.arange(len(values)) >= trained)
        guide = Guide(sharpened, self._limits, points[since], values[since])
        leads, spares = self._candidates(guide, asked)
        candidates = leads + spares
        following = math.ceil(settings.batch / 2)
        if len(records) - sampled >= settings.min_points:
            updated = model.with_readings(guide.points, guide.values)
            odds = gpi.failure_probability(*updated.predict(points_of(candidates)), self._limits)
            candidates = [candidates[index] for index in np.flatnonzero(odds >= settings.threshold)]
            following, spares = settings.batch, []
        if not candidates:
            return []
        mounted = asked[-1].mounting if asked else None
        numbers = {mounted: 0}
        set_ups = np.array([numbers.setdefault(it.mounting, len(numbers)) for it in candidates])
        changes = max(settings.mountings // 2, 1) if spares else settings.mountings
        chosen = guide.choose(points_of(candidates), following, set_ups, changes)
        at_random = np.arange(len(candidates) - len(spares), len(candidates))
        chosen = fill_batch(chosen, at_random, settings.batch, set_ups, settings.mountings)
        return order_for_mounting([candidates[index] for index in chosen], mounted)

    def _regions_left(self, records: Sequence[Record], sampled: int) -> list[Exposure]:
        """Return a row for each critical region, of each mass, that the search has not touched."""
        rows = [{**it.reading.reached, **it.reading.values} if it.reading else {} for it in records]
        if self._given:
            models = [self._given]
        else:
            trained = [("training", row) for row in rows[: self._settings.training_points] if row]
            masses = masses_in(row for _, row in trained)
            samples = (collect("training", trained, self._catalogue, mass) for mass in masses)
            models = [SarModel(gpi.fit_model(it.points, it.deviations_db), it) for it in samples]
        measured = [resolve(row, self._catalogue) for row in rows[sampled:] if row]
        tried = [resolve(record.asked, self._catalogue) for record in records[sampled:]]
        left = (each for model in models for each in Regions(model).unmeasured(measured))
        mounted = tried[-1].mounting if tried else None
        return order_for_mounting(self._measurable(it for it in left if it not in tried), mounted)

    def _models(self, points: Floats, values: Floats) -> tuple[gpi.GpiModel, gpi.GpiModel]:
        """Return the paper's model, which decides when to end, and the one that steers."""
        if (key := values.tobytes()) not in self._fitted:
            good = np.isfinite(values)
            try:
                model = (
                    self._given.gpi if self._given else gpi.fit_model(points[good], values[good])
                )
            except InputError as error:
                raise SafetyError(
                    f"The training sample gives no model to search. {error}"
                ) from None
            self._fitted = {key: (model, sharpen(model))}
        return self._fitted[key]

    def _candidates(
        self, guide: Guide, asked: Sequence[Exposure]
    ) -> tuple[list[Exposure], list[Exposure]]:
        """Return untried configurations: leads from the model and the readings, and random ones."""
        random = np.random.default_rng([self._settings.seed, len(asked)])
        varied = guide.vary_worst(_VARIED, random)
        scattered = self._grid.draw(_SCATTERED, random)
        starts = np.concatenate([points_of(scattered[:_TRAJECTORIES]), varied[:_TRAJECTORIES]])
        ends = gpi.move_to_extremes(guide.before, starts, self._limits)
        # Not by the model's scales, under which an axis that seems idle would stray anywhere.
        spans = np.ptp(guide.before.points, axis=0)
        evenly = np.divide(1, spans, out=0 * spans, where=spans > 0)
        snapped = self._grid.snap(np.concatenate([ends, varied]), evenly, len(asked))
        tried = set(asked)
        spares = self._measurable(each for each in scattered if each not in tried)
        if not spares:
            refusals = (self._objection(each.configuration) for each in scattered)
            if objection := next(filter(None, refusals), None):
                raise InputError(f"planner: The model's sample is beyond this bench. {objection}")
        tried.update(spares)
        return self._measurable(each for each in snapped if each not in tried), spares

    def _measurable(self, exposures: Iterable[Exposure]) -> list[Exposure]:
        return [it for it in dict.fromkeys(exposures) if not self._objection(it.configuration)]

    def _check_mass(self, records: Sequence[Record]) -> None:
        if self._given is None:
            return
        mass = self._given.training.mass_g
        other = f"sar{10 if mass == 1 else 1}g"
        measured = [each.reading.values for each in records if each.reading]
        if any(other in values and f"sar{mass}g" not in values for values in measured):
            raise SafetyError(
                f"The model is of SAR over {mass} g, but the procedure measures {other}. "
                f'Start a new run with procedure.mass = "{mass} g".'
            )

    def _violates(self, record: Record) -> bool:
        values = record.reading.values if record.reading else {}
        found, mpe = values.get("deviation_db"), values.get("mpe_db")
        deviation = found if isinstance(found, float) else self._deviation(record)
        return abs(deviation) > (mpe if isinstance(mpe, float) else self._settings.limit)

    def _deviation(self, record: Record) -> float:
        """Of both masses, that of the model steers, or else 1 g, which shows defects better."""
        if record.reading is None:
            return np.nan
        is_second = self._given is not None and self._given.training.mass_g == 10
        return float(record.reading.response[-1 if is_second else 0])
