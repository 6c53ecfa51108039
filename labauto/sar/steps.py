"""The three steps of a validation, on measurements in memory.

A step passes only if the earlier ones did, on samples of the method's size that are independent
and cover the scope.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from .._basics.arrays import Mask
from ..errors import InputError, blaming, first_few
from ..models import gpi
from ..models.gpi.confirmation import (
    FEWEST_RESIDUALS,
    MAX_NRMSE,
    MAX_QQ_LOCATION,
    MIN_SHAPIRO_P,
    QQ_SCALES,
)
from ..models.gpi.variogram import Shape
from . import notes
from .coverage import Coverage
from .critical import THRESHOLD, Regions
from .exposure import Measurements, are_among, least_mpes_db
from .outcomes import (
    ALL_MEASURED,
    Confirmation,
    Creation,
    Criterion,
    CriticalList,
    Verdict,
    reasons_of,
)
from .sar_model import SarModel
from .scope import scope_of

TRAINING_ROWS, TEST_ROWS = 400, 50
EARLIER = ("Step 1", "Steps 1 and 2")
"""The names of the criteria by which a step rests on those before it."""

MAX_UNCERTAINTY, _MAX_SOURCE_UNCERTAINTY = 0.3, 0.15
_MOST_TRAJECTORIES = 10_000
_GAPS_NAMED = 6


def create_model(training: Measurements, shape: Shape = "gaussian") -> Creation:
    """Step 1."""
    training = _without_copies(training)
    with blaming(training.name):
        fitted = gpi.fit_model(training.points, training.deviations_db, shape)
    model, is_outlier = SarModel(fitted, training), gpi.find_outliers(fitted.values)
    criteria = _first_step(model)
    fields = _judged(training, criteria, notes.on_training(model, is_outlier))
    return Creation(step=1, model=model, is_outlier=is_outlier, **fields)


def confirm_model(model: SarModel, test: Measurements) -> Confirmation:
    """Step 2. A row that repeats another is held to its MPE, and nothing more."""
    training, coverage = model.training, _coverage(model.training)
    if test.mass_g != training.mass_g:
        raise InputError(f"{test.name} is not over {training.mass_g} g, as the model is.")
    is_unseen = is_independent = ~coverage.repeats(test.rows, training.rows)
    if is_independent.sum() < FEWEST_RESIDUALS:  # it fails, but the figures may help to see why
        is_unseen = ~np.array(are_among(test.exposures, training.exposures), bool)
    with blaming(test.name):
        found = gpi.examine_residuals(
            model.gpi, test.points[is_unseen], test.deviations_db[is_unseen]
        )
    first = _first_step(model)
    criteria = [
        earlier_step(1, all(each.passed for each in first), reasons_of(first)),
        _good_fit(model.gpi),
        Criterion(
            "Shapiro-Wilk p", f"{found.shapiro_p:.3f}", f"at least {MIN_SHAPIRO_P}", found.normal
        ),
        Criterion(
            "QQ location",
            f"{found.qq_location:+.3f}",
            f"within ±{MAX_QQ_LOCATION:g}",
            found.centred,
        ),
        Criterion(
            "QQ scale", f"{found.qq_scale:.3f}", "{} to {}".format(*QQ_SCALES), found.to_scale
        ),
        _enough(test, is_independent, TEST_ROWS),
        _covers(test, coverage.gaps(test.exposures)),
        _within_scope(test, coverage.outside(test.exposures, len(training.rows))),
        *row_criteria(test, training),
    ]
    fields = _judged(test, criteria, training.notes)
    fields["simulated"] |= training.simulated
    fields["details"] = {**training.details, **test.details}
    confirmed = Confirmation(step=2, model=model, is_unseen=is_unseen, residuals=found, **fields)
    return replace(confirmed, notes=(*notes.on_test(confirmed), *confirmed.notes))


def search_model(
    model: SarModel,
    seed: int = 0,
    limit_db: float | None = None,
    threshold: float = THRESHOLD,
    trajectories: tuple[int, int] = (50, 1000),
    iterations: int = 8,
) -> CriticalList:
    """Step 3's search, for regions with a probability of at least `threshold` to fail.

    Without `limit_db`, each source has its own MPE. `trajectories` are the caps on the size of the
    seeded population, which follows from the model.
    """
    if not ((limit_db is None or 0 < limit_db < 100) and 0 <= threshold <= 1 and seed >= 0):
        raise InputError(
            "The limit must be between 0 and 100 dB, the probability from 0 to 100 %, "
            "and the seed at least 0."
        )
    if not 1 <= trajectories[0] <= trajectories[1] <= _MOST_TRAJECTORIES:
        raise InputError(
            f"Give the fewest trajectories, then the most, from 1 to {_MOST_TRAJECTORIES:,}."
        )
    training, regions = model.training, Regions(model)
    least_db = limit_db or regions.least_mpe_db
    count = gpi.population_size(model.gpi, (-least_db, least_db), caps=trajectories)
    starts = gpi.spread_population(model.gpi, count, seed)
    reached = regions.climb(starts, least_db, seed, iterations)
    listed = regions.choose(reached, limit_db, threshold)
    reasons = reasons_of(_first_step(model))
    caveat, remarks = "", list(training.notes)
    if reasons:
        caveat = "its model fails step 1"
    elif threshold > THRESHOLD:
        caveat = f"its threshold is above the method's {100 * THRESHOLD:g} %"
    elif overlooked := len(regions.unmeasured(listed.exposures)):
        caveat = f"its limit leaves out {overlooked} region(s) that are critical at their own MPE"
    if regions.are_widened:
        remarks.append(notes.WIDENED)
    searched = regions.found.joined(regions.assess(reached))
    return CriticalList(
        mass_g=training.mass_g,
        catalogue=training.catalogue,
        simulated=training.simulated,
        details=training.details,
        notes=tuple(remarks),
        exposures=tuple(listed.exposures),
        seed=seed,
        model=model,
        deviations_db=listed.deviations_db,
        errors_db=listed.errors_db,
        probabilities=listed.probabilities(limit_db),
        mpes_db=listed.mpes_db if limit_db is None else None,
        limit_db=least_db,
        threshold=threshold,
        trajectories=count,
        highest_probability=float(searched.probabilities(limit_db).max()),
        reasons=reasons,
        caveat=caveat,
    )


def verify_measurements(*by_mass: Measurements, caveat: str | None = None) -> Verdict:
    """Check that every configuration was measured, and is within its MPE at each mass given.

    That is step 3 only for a critical list, whose `caveat` is "" if nothing speaks against it.
    The verdict's figures are those of the mass that comes nearest to failing.
    """
    worst, *others = sorted(
        by_mass, key=lambda it: min(row.mpe_db - abs(row.deviation_db) for row in it.rows)
    )
    criteria, remarks = list(row_criteria(worst)), list[str]()
    for other in others:
        own = row_criteria(replace(other, missing=()))
        criteria += [replace(it, name=f"{it.name}, {other.mass_g} g") for it in own]
        remarks += notes.on_rows(other)
    if caveat:
        reason = f"The list cannot complete step 3, since {caveat}."
        criteria.append(Criterion("List made by the method", "no", "yes", False, reason))
    return Verdict(step=None if caveat is None else 3, **_judged(worst, criteria, remarks))


def row_criteria(
    measured: Measurements, training: Measurements | None = None
) -> Iterator[Criterion]:
    """Yield what every step asks of its rows. `training` states each antenna's uncertainty."""
    if rows := measured.rows:
        file, beyond = PurePath(measured.name).name, [row for row in rows if not row.passed]
        reason = ""
        if beyond:
            worst = max(beyond, key=lambda row: abs(row.deviation_db) - row.mpe_db)
            reason = (
                f"{len(beyond)} row(s) of {file} are beyond their MPE over {measured.mass_g} g: "
                f"{notes.named(beyond)}. The worst deviates by {worst.deviation_db:+.2f} dB, "
                f"against ±{worst.mpe_db:.2f} dB."
            )
        found = f"{len(rows) - len(beyond)} of {len(rows)}"
        yield Criterion("Rows within their MPE", found, "all", not beyond, reason)
        yield _at_most("Uncertainty", max(row.uncertainty for row in rows), MAX_UNCERTAINTY)
        if (stated := measured.catalogue.source_uncertainty) > _MAX_SOURCE_UNCERTAINTY:
            yield _at_most("Source uncertainty", stated, _MAX_SOURCE_UNCERTAINTY)
    mpes = least_mpes_db(training) if training else {}
    if lenient := [
        row
        for row in rows
        if row.passed and abs(row.deviation_db) > mpes.get(row.exposure.source.antenna, row.mpe_db)
    ]:
        reason = (
            "These rows pass only by stating a larger uncertainty than the training sample does "
            f"for their antenna: {notes.named(lenient)}."
        )
        yield Criterion("Rows within their antenna's MPE", "not all", "all", False, reason)
    if measured.missing:
        reason = " ".join(measured.missing)
        yield Criterion(ALL_MEASURED, "not all", "all", False, reason)


def earlier_step(number: int, passed: bool, reasons: Sequence[str] = ()) -> Criterion:
    reason = f"The model fails step 1. {' '.join(reasons)}" if reasons else ""
    return Criterion(
        EARLIER[number - 1], "passed" if passed else "failed", "passed", passed, reason
    )


def _without_copies(training: Measurements) -> Measurements:
    """A reading that is there twice predicts itself, so the model would understate its errors."""
    if len(rows := training.rows) <= TRAINING_ROWS:
        return training
    is_repeat = _coverage(training).repeats(rows)
    if (~is_repeat).sum() < TRAINING_ROWS:
        return training  # it fails, and the reason names them
    readings = [(row.exposure.source, row.sar_w_per_kg, row.uncertainty) for row in rows]
    is_copy = np.zeros(len(rows), bool)
    for at in np.flatnonzero(is_repeat):
        is_copy[at] = rows[at].passed and readings[at] in readings[:at]
    if not is_copy.any():
        return training
    note = f"Copies of other readings were left out: {notes.named(notes.marked(rows, is_copy))}."
    kept = tuple(notes.marked(rows, ~is_copy))
    return replace(training, rows=kept, notes=(*training.notes, note))


def _first_step(model: SarModel) -> list[Criterion]:
    training = model.training
    coverage = _coverage(training)
    return [
        _good_fit(model.gpi),
        _enough(training, ~coverage.repeats(training.rows), TRAINING_ROWS),
        _covers(training, coverage.gaps(training.exposures, every_antenna=True)),
        *row_criteria(training, training),
    ]


def _coverage(training: Measurements) -> Coverage:
    return Coverage(training.catalogue, scope_of(training.exposures))


def _judged(
    measured: Measurements, criteria: Sequence[Criterion], remarks: Iterable[str]
) -> dict[str, Any]:
    """Return the fields that every verdict shares."""
    return {
        "measurements": measured,
        "criteria": tuple(criteria),
        "notes": (*measured.missing, *remarks, *measured.notes, *notes.on_rows(measured)),
        "mass_g": measured.mass_g,
        "catalogue": measured.catalogue,
        "simulated": measured.simulated,
        "details": measured.details,
    }


def _enough(sample: Measurements, is_independent: Mask, least: int) -> Criterion:
    count, reason = int(is_independent.sum()), ""
    if count < least:
        reason = (
            f"{PurePath(sample.name).name} has {count} independent rows, and the method asks "
            f"for {least}."
        )
        if repeats := notes.marked(sample.rows, ~is_independent):
            reason += (
                f" These repeat other rows, or are made from them: {notes.named(repeats)}. "
                "Draw new ones with `labauto sar sample --exclude`."
            )
    return Criterion("Independent rows", f"{count}", f"at least {least}", count >= least, reason)


def _covers(sample: Measurements, gaps: Sequence[str]) -> Criterion:
    reason = (
        f"{PurePath(sample.name).name} does not cover the scope. It has almost no rows for "
        f"{first_few(gaps, _GAPS_NAMED)}. Measure a sample that does, or give a catalogue without "
        "what the lab lacks."
    )
    found = f"{len(gaps) or 'none'}"
    return Criterion("Gaps in the scope", found, "none", not gaps, reason * bool(gaps))


def _within_scope(test: Measurements, is_outside: Mask) -> Criterion:
    outside, reason = notes.marked(test.rows, is_outside), ""
    if outside:
        reason = (
            f"{len(outside)} row(s) of {PurePath(test.name).name} lie outside what was modelled: "
            f"{notes.named(outside)}. Draw both samples with the same options."
        )
    found = f"{len(test.rows) - len(outside)} of {len(test.rows)}"
    return Criterion("Rows within the scope", found, "all", not outside, reason)


def _good_fit(model: gpi.GpiModel) -> Criterion:
    return _at_most("Variogram NRMSE", model.nrmse, MAX_NRMSE)


def _at_most(name: str, fraction: float, most: float) -> Criterion:
    found, required = f"{100 * fraction:.1f} %", f"at most {100 * most:g} %"
    return Criterion(name, found, required, fraction <= most + 1e-9)
