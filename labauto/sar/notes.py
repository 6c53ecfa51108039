"""What the reader of a verdict should know, though it does not decide the verdict."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath

import numpy as np

from .._basics.arrays import Mask
from ..errors import first_few
from ..models.gpi.confirmation import MIN_SHAPIRO_P
from .catalogue import Catalogue, load_catalogue
from .exposure import AXES, Measurement, Measurements
from .outcomes import Confirmation
from .sar_model import SarModel
from .scope import scope_of

TOOL_WAYS = {"own_model": "fitting its own model", "this_model": "loading this model"}
WIDENED = (
    "So much of the scope is critical that the regions were widened, to keep the list to a day's "
    "work. The system is near its limit."
)

_ROWS_NAMED = 5
_UNFORESEEN = 4
"""In standard errors: by chance, once in 16,000 rows."""


def on_rows(measured: Measurements, in_full: bool = False) -> Iterator[str]:
    for row in measured.rows:
        if row.passed_on_repeat:
            readings = ", then ".join(f"{each:+.2f}" for each in row.readings_db)
            yield (
                f"A reading beyond the MPE was set aside at {named([row], in_full)}: it deviated "
                f"by {readings} dB. Make sure that this was a measuring mistake, and not a fault "
                "of the system."
            )


def on_training(model: SarModel, is_outlier: Mask) -> Iterator[str]:
    if outliers := marked(model.training.rows, is_outlier):
        yield f"Check these outliers, which the variogram leaves out: {named(outliers)}."
    idle = ", ".join(AXES[axis] for axis in np.flatnonzero(model.gpi.scales == 0))
    if idle not in ("", "x, y"):  # as a scanning system has
        yield f"The sample never varies {idle}, so the validation covers one value of it."


def on_test(confirmed: Confirmation) -> Iterator[str]:
    from scipy.stats import shapiro

    scopes = confirmed.scope, scope_of(confirmed.model.training.exposures)
    tested, trained = (each.in_words()["Frequency"] for each in scopes)
    if tested != trained:
        yield f"The scope is {tested}, as far as the test reaches. The model spans {trained}."
    found = confirmed.residuals
    worst = int(np.abs(found.normalised - np.median(found.normalised)).argmax())
    if not found.normal and np.ptp(others := np.delete(found.normalised, worst)):
        row = marked(confirmed.measurements.rows, confirmed.is_unseen)[worst]
        if (p := shapiro(others).pvalue) >= MIN_SHAPIRO_P:
            yield (
                f"The Shapiro-Wilk result depends on {named([row])}, whose residual is "
                f"{found.normalised[worst]:+.1f}: without it, p is {p:.3f}. Check that row."
            )


def on_critical(model: SarModel, critical: Measurements) -> Iterator[str]:
    """Tell of rows that pass, though much nearer their limit than the model thought possible."""
    if not critical.rows:
        return
    predicted, errors = model.gpi.predict(critical.points)
    found = critical.deviations_db
    is_worse = (abs(found - predicted) > _UNFORESEEN * errors) & (abs(found) > abs(predicted))
    if rows := [row for row in marked(critical.rows, is_worse) if row.passed]:
        yield (
            f"These critical rows lie over {_UNFORESEEN} standard errors from the model's "
            f"prediction: {named(rows)}. Check that they are of the same system, and that it has "
            "not changed."
        )


def on_the_tool(confirmed: Confirmation) -> Iterator[str]:
    """Say where the statistics of step 2 would come out otherwise in the IT'IS tool."""
    for way, it in confirmed.itis.items():
        if it is not None and it.passed != confirmed.statistics_pass:
            yield (
                f"The verdicts differ over {confirmed.mass_g} g: the IT'IS tool, {TOOL_WAYS[way]}, "
                f"would {'pass' if it.passed else 'fail'} the statistics of step 2, with an NRMSE "
                f"of {100 * it.nrmse:.1f} %, Shapiro-Wilk p of {it.shapiro_p:.3f}, QQ location of "
                f"{it.qq_location:+.2f} and QQ scale of {it.qq_scale:.2f}."
            )


def on_catalogue(catalogue: Catalogue) -> Iterator[str]:
    """Name the targets that a lab has changed, since each verdict rests on them."""
    usual = {(it.antenna, it.distance_mm): it.sar_at_1_w for it in load_catalogue().sources}
    if changed := [
        f"{it.antenna} at {it.distance_mm:g} mm"
        for it in catalogue.sources
        if usual.get((it.antenna, it.distance_mm)) != it.sar_at_1_w
    ]:
        yield f"These targets are the lab's own, not the built-in ones: {first_few(changed, 12)}."


def marked(rows: Sequence[Measurement], marks: Iterable[bool]) -> list[Measurement]:
    return [row for row, is_marked in zip(rows, marks, strict=True) if is_marked]


def named(rows: Sequence[Measurement], in_full: bool = False) -> str:
    """Name the first few rows, or else all of them and their file."""
    files, _, places = zip(*(row.where.rpartition(", ") for row in rows), strict=True)
    if not in_full:
        return first_few(places, _ROWS_NAMED)
    return f"{', '.join(places)} of {PurePath(files[0]).name}"
