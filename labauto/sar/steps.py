"""The three steps of a validation, on measurements in memory."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, blaming
from ..models import gpi
from ..models.gpi.confirmation import MAX_NRMSE, MAX_QQ_LOCATION, MIN_SHAPIRO_P, QQ_SCALES
from ..models.gpi.variogram import Shape
from . import notes
from .exposure import Measurements, are_among, points_of
from .outcomes import Confirmation, Creation, Criterion, CriticalList, Verdict
from .sar_model import SarModel
from .snapping import Grid

_MOST_TRAJECTORIES = 10_000


def create_model(training: Measurements, shape: Shape = "gaussian") -> Creation:
    """Step 1. It passes if the variogram fits and every row is within its MPE."""
    with blaming(training.name):
        fitted = gpi.fit_model(training.points, training.deviations_db, shape)
    model, is_outlier = SarModel(fitted, training), gpi.find_outliers(fitted.values)
    fields = _judged(training, [_good_fit(fitted)], notes.on_training(model, is_outlier))
    return Creation(model=model, is_outlier=is_outlier, **fields)


def confirm_model(model: SarModel, test: Measurements) -> Confirmation:
    """Step 2. A row that is also in the model's sample is held to its MPE, and nothing more."""
    if test.mass_g != model.training.mass_g:
        raise InputError(f"{test.name} is not over {model.training.mass_g} g, as the model is.")
    is_unseen = ~np.array(are_among(test.exposures, model.training.exposures))
    with blaming(test.name):
        found = gpi.examine_residuals(
            model.gpi, test.points[is_unseen], test.deviations_db[is_unseen]
        )
    criteria = [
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
    ]
    remarks = [*notes.on_test(model, test, is_unseen, found), *notes.on_model(model)]
    fields = _judged(test, criteria, remarks)
    fields["simulated"] |= model.training.simulated
    fields["details"] = {**model.training.details, **test.details}
    return Confirmation(model=model, is_unseen=is_unseen, residuals=found, **fields)


def search_model(
    model: SarModel,
    seed: int = 0,
    limit_db: float = 1.5,
    threshold: float = 0.05,
    trajectories: tuple[int, int] = (50, 1000),
    iterations: int = 8,
) -> CriticalList:
    """Step 3's search, for configurations with a probability of at least `threshold` to fail.

    `trajectories` are the caps on the size of the population, which follows from the model.
    """
    if not (0 < limit_db < 100 and 0 <= threshold <= 1 and seed >= 0):
        raise InputError(
            "The limit must be between 0 and 100 dB, the probability from 0 to 100 %, "
            "and the seed at least 0."
        )
    if not 1 <= trajectories[0] <= trajectories[1] <= _MOST_TRAJECTORIES:
        raise InputError(
            f"Give the fewest trajectories, then the most, from 1 to {_MOST_TRAJECTORIES:,}."
        )
    fitted, training, limits = model.gpi, model.training, (-limit_db, limit_db)
    count = gpi.population_size(fitted, limits, caps=trajectories)
    starts = gpi.spread_population(fitted, count, seed)
    ends = gpi.move_to_extremes(fitted, starts, limits, iterations=iterations)
    grid = Grid(training.catalogue, training.exposures)
    reached = list({each.point: each for each in grid.snap(ends, fitted.scales, seed)}.values())
    deviations, errors = fitted.predict(points_of(reached))
    probabilities = gpi.failure_probability(deviations, errors, limits)
    order = np.argsort(-probabilities, kind="stable")
    listed = order[probabilities[order] >= threshold]
    remarks = list(notes.on_model(model))
    least_mpe = min(row.mpe_db for row in training.rows)
    tighter = gpi.failure_probability(deviations, errors, (-least_mpe, least_mpe))
    if overlooked := np.count_nonzero((tighter >= threshold) & (probabilities < threshold)):
        remarks.append(
            f"The sample's MPE is as low as {least_mpe:.2f} dB, at which {overlooked} more "
            f"configuration(s) are critical. Search again with --limit {least_mpe:.2f}dB."
        )
    return CriticalList(
        mass_g=training.mass_g,
        catalogue=training.catalogue,
        simulated=training.simulated,
        details=training.details,
        notes=tuple(remarks),
        exposures=tuple(reached[index] for index in listed),
        seed=seed,
        model=model,
        deviations_db=deviations[listed],
        errors_db=errors[listed],
        probabilities=probabilities[listed],
        limit_db=limit_db,
        threshold=threshold,
        trajectories=count,
        highest_probability=float(probabilities.max()),
    )


def verify_measurements(measured: Measurements) -> Verdict:
    """Step 3's verdict: every configuration was measured, and is within its MPE."""
    return Verdict(**_judged(measured, [], []))


def _judged(
    measured: Measurements, criteria: Sequence[Criterion], remarks: Iterable[str]
) -> dict[str, Any]:
    """Return the fields of a verdict, with the criteria and notes that every step shares."""
    return {
        "measurements": measured,
        "criteria": (*criteria, *_row_criteria(measured)),
        "notes": (*measured.missing, *remarks, *measured.notes, *notes.on_rows(measured)),
        "mass_g": measured.mass_g,
        "catalogue": measured.catalogue,
        "simulated": measured.simulated,
        "details": measured.details,
    }


def _row_criteria(measured: Measurements) -> Iterator[Criterion]:
    within, count = sum(row.passed for row in measured.rows), len(measured.rows)
    yield Criterion("Rows within their MPE", f"{within} of {count}", "all", within == count)
    if measured.missing:
        yield Criterion("Configurations measured", "not all", "all", False)


def _good_fit(model: gpi.GpiModel) -> Criterion:
    found, required = f"{100 * model.nrmse:.1f} %", f"at most {100 * MAX_NRMSE:g} %"
    return Criterion("Variogram NRMSE", found, required, model.nrmse <= MAX_NRMSE)
