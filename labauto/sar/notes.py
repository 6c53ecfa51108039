"""What the reader of a verdict should know, though it does not decide the verdict."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._basics.arrays import Mask
from ..errors import first_few
from ..models.gpi import Residuals
from ..models.gpi.confirmation import MAX_NRMSE, MIN_SHAPIRO_P
from .exposure import AXES, Measurement, Measurements
from .sar_model import SarModel

_USUAL_TRAINING, _USUAL_TEST = 400, 50
_MAX_UNCERTAINTY = 0.3
_ROWS_NAMED = 5


def on_rows(measured: Measurements) -> Iterator[str]:
    for row in measured.rows:
        if row.passed and any(abs(each) > row.mpe_db for each in row.readings_db):
            readings = ", then ".join(f"{each:+.2f}" for each in row.readings_db)
            yield (
                f"A reading beyond the MPE was set aside at {_named([row])}: it deviated by "
                f"{readings} dB. Make sure that this was a slip, and not the system's fault."
            )
    if loose := [row for row in measured.rows if row.uncertainty > _MAX_UNCERTAINTY + 1e-9]:
        yield (
            "An uncertainty above the standard's 30 % widens the MPE of these rows: "
            f"{_named(loose)}."
        )


def on_training(model: SarModel, is_outlier: Mask) -> Iterator[str]:
    rows = model.training.rows
    if outliers := _where(rows, is_outlier):
        yield f"Check these outliers, which the variogram leaves out: {_named(outliers)}."
    if len(rows) < _USUAL_TRAINING:
        yield f"The sample has {len(rows)} rows; {_USUAL_TRAINING} are usual."
    if (idle := _axes(model.gpi.scales == 0)) not in ("", "x, y"):  # as a scanning system has
        yield f"The sample never varies {idle}, so the validation covers one value of it."


def on_model(model: SarModel) -> Iterator[str]:
    """Say what a later step must not let be forgotten of step 1."""
    if model.gpi.nrmse > MAX_NRMSE:
        yield f"The model fails step 1, with an NRMSE of {100 * model.gpi.nrmse:.1f} %."
    if beyond := [row for row in model.training.rows if not row.passed]:
        yield f"The model's own sample has rows beyond their MPE: {_named(beyond)}."
    yield from model.training.notes


def on_test(
    model: SarModel, test: Measurements, is_unseen: Mask, found: Residuals
) -> Iterator[str]:
    from scipy.stats import shapiro

    if repeated := _where(test.rows, ~is_unseen):
        yield f"The model has seen these rows, so they test nothing: {_named(repeated)}."
    modelled, varies = model.gpi.scales > 0, np.ptp(test.points, axis=0) > 0
    if fixed := _axes(modelled & ~varies):
        yield f"The model covers more than the test, which never varies {fixed}."
    if beyond := _axes(~modelled & varies):
        yield f"The test varies {beyond}, which the model and its search do not cover."
    if is_unseen.sum() < _USUAL_TEST:
        yield f"There are {is_unseen.sum()} residuals; {_USUAL_TEST} are recommended."
    worst = int(np.abs(found.normalised - np.median(found.normalised)).argmax())
    if not found.normal and np.ptp(others := np.delete(found.normalised, worst)):
        row, p = _where(test.rows, is_unseen)[worst], shapiro(others).pvalue
        if p >= MIN_SHAPIRO_P:
            yield (
                f"Shapiro-Wilk hangs on {_named([row])}, whose residual is "
                f"{found.normalised[worst]:+.1f}: without it, p is {p:.3f}. Check that row."
            )


def _where(rows: Sequence[Measurement], marks: Iterable[bool]) -> list[Measurement]:
    return [row for row, is_marked in zip(rows, marks, strict=True) if is_marked]


def _axes(marks: Mask) -> str:
    return ", ".join(AXES[axis] for axis in np.flatnonzero(marks))


def _named(rows: Sequence[Measurement]) -> str:
    return first_few([row.where.rpartition(", ")[2] for row in rows], _ROWS_NAMED)
