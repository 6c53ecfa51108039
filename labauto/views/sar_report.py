"""The report of one step of a SAR validation."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import PurePath

from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.exposure import COLUMNS, Exposure, Measurement, Measurements
from ..sar.notes import TOOL_WAYS
from ..sar.outcomes import Confirmation, Creation, Criterion, CriticalList, Outcome, Sample, Verdict
from ..sar.scope import Scope
from . import sar_plots
from .page import Plot, render
from .sections import Table

_NAMES = {"antenna": ("Antenna", ""), "modulation": ("Signal", ""), **sar_plots.AXIS_LABELS}
_NAMES |= {"frequency": ("f", "MHz"), "bandwidth": ("BW", "MHz"), "distance": ("s", "mm")}
_PASSED = {
    None: "All rows are within their MPE. This is not a step of a validation.",
    1: "Every criterion of this step is met. Steps 2 and 3 are still to come.",
    2: "Every criterion of steps 1 and 2 is met. Step 3 is still to come.",
    3: "The whole list is within its MPE. This counts only with steps 1 and 2: see the dossier.",
}


@dataclass
class StepPage:
    step: str
    title: str
    banner: tuple[str, str, str]
    figures: dict[str, str]
    plots: list[Plot]
    columns: dict[tuple[str, str], Sequence[object]]
    """Cells by heading and unit."""
    criteria: list[tuple[str, str, str, bool]] = field(default_factory=list)
    details: dict[str, str] = field(default_factory=dict)
    reasons: Sequence[str] = ()
    scope: Scope | None = None
    itis: Table | None = None


def render_step(outcome: Outcome) -> str:
    page = _page_of(outcome)
    details = {"Averaging mass": f"{outcome.mass_g} g", "Catalogue": name_of(outcome.catalogue)}
    return render(
        "sar_report.html",
        title=page.title,
        simulated=outcome.simulated,
        step=page.step,
        banner=page.banner,
        figures=page.figures,
        reasons=page.reasons,
        notes=[it for it in outcome.notes if not any(it in reason for reason in page.reasons)],
        scope=page.scope and page.scope.in_words(),
        itis=page.itis,
        criteria=page.criteria,
        details={**outcome.details, **details, **page.details},
        plots=page.plots,
        source_uncertainty=f"{outcome.catalogue.source_uncertainty:g}",
        headings=list(page.columns),
        rows=list(zip(*page.columns.values(), strict=True)),
    )


def name_of(catalogue: Catalogue) -> str:
    return catalogue.name + " (the lab's own file)" * (catalogue != load_catalogue())


def criteria_rows(criteria: Iterable[Criterion]) -> list[tuple[str, str, str, bool]]:
    return [(it.name, it.found, it.required, bool(it.passed)) for it in criteria]


def _page_of(outcome: Outcome) -> StepPage:
    match outcome:
        case Creation():
            return _creation(outcome)
        case Confirmation():
            return _confirmation(outcome)
        case Verdict():
            title = "Step 3: critical configurations" if outcome.step else "Rows against their MPE"
            return verdict_page(outcome, "verify", title)
        case CriticalList():
            return _critical_list(outcome)
        case Sample():
            return _sample(outcome)
    raise TypeError(f"{type(outcome).__name__} has no report.")


def verdict_page(verdict: Verdict, step: str, title: str) -> StepPage:
    measured, rows = verdict.measurements, verdict.measurements.rows
    unmet = "; ".join(each.name for each in verdict.criteria if not each.passed)
    if verdict.passed:
        banner = passed_banner(rows, _PASSED[verdict.step])
    else:
        banner = ("Failed", f"Not met: {unmet}.", "bad")
    margin = min(row.mpe_db - abs(row.deviation_db) for row in rows)
    return StepPage(
        step,
        title,
        banner,
        figures={
            "Measurements": f"{verdict.rows}",
            "Beyond their MPE": f"{verdict.failures}",
            "Worst deviation": f"{verdict.worst_deviation_db:.3f} dB",
            "Least margin": f"{margin:.3f} dB",
        },
        plots=[sar_plots.deviations(measured), sar_plots.deviations_along("frequency", measured)],
        columns=measured_columns(measured),
        criteria=criteria_rows(verdict.criteria),
        reasons=verdict.reasons,
        details={"Measurements": PurePath(measured.name).name},
    )


def measured_columns(measured: Measurements) -> dict[tuple[str, str], Sequence[object]]:
    rows = measured.rows
    repeats = [", ".join(f"{each:+z.2f}" for each in row.readings_db) for row in rows]
    return (
        configurations(measured.exposures)
        | {
            ("SAR", "W/kg"): [f"{row.sar_w_per_kg:.5g}" for row in rows],
            ("Target", "W/kg"): [
                f"{r.exposure.target_w_per_kg(measured.mass_g):.4g}" for r in rows
            ],
            ("u", "%"): [f"{100 * row.uncertainty:.4g}" for row in rows],
            ("Deviation", "dB"): [f"{row.deviation_db:+.3f}" for row in rows],
            ("MPE", "dB"): [f"{row.mpe_db:.3f}" for row in rows],
        }
        | ({("All readings", "dB"): repeats} if any(repeats) else {})
        | {("Result", ""): [bool(row.passed) for row in rows]}
    )


def residual_columns(confirmed: Confirmation) -> dict[tuple[str, str], Sequence[object]]:
    def where_unseen(numbers: Iterable[float], layout: str) -> list[str]:
        left = iter(numbers)
        return [format(next(left), layout) if unseen else "seen" for unseen in confirmed.is_unseen]

    return {
        ("Model", "dB"): where_unseen(confirmed.residuals.predicted, "+.3f"),
        ("Residual", "σ"): where_unseen(confirmed.residuals.normalised, "+.2f"),
    }


def itis_table(confirmed: Confirmation) -> Table:
    found = confirmed.residuals
    ours = (confirmed.model.gpi.nrmse, found.shapiro_p, found.qq_location, found.qq_scale)
    figures = {"labauto": (*ours, confirmed.statistics_pass)} | {
        f"IT'IS tool, {TOOL_WAYS[way]}": it and (*astuple(it), it.passed)
        for way, it in confirmed.itis.items()
    }
    rows = [
        (name, f"{100 * it[0]:.1f} %", f"{it[1]:.3f}", f"{it[2]:+.3f}", f"{it[3]:.3f}", bool(it[4]))
        if it
        else (name, "", "", "", "", "No repeatable result")
        for name, it in figures.items()
    ]
    names = ("By the rules of", "NRMSE", "Shapiro-Wilk p", "QQ location", "QQ scale", "Result")
    return Table([(name, "") for name in names], rows, numeric=False)


def passed_banner(rows: Iterable[Measurement], text: str) -> tuple[str, str, str]:
    """A pass is not green if it rests on measuring a row again."""
    if any(row.passed_on_repeat for row in rows):
        return (
            "Passed",
            f"{text} A reading beyond its MPE was set aside on repeating it.",
            "caution",
        )
    return "Passed", text, "good"


def _creation(created: Creation) -> StepPage:
    page, model = verdict_page(created, "model", "Step 1: model creation"), created.model.gpi
    page.figures["Outliers"] = f"{created.is_outlier.sum()}"
    page.plots.insert(0, sar_plots.variogram(model))
    page.plots.append(sar_plots.deviations_along("power", created.measurements))
    page.columns["Outlier", ""] = ["yes" if each else "" for each in created.is_outlier]
    page.scope = created.scope
    page.details["Correlation lengths (not the scope)"] = ", ".join(
        f"{name} {model.variogram.range / scale:,.0f} {unit}"
        for (name, unit), scale in zip(sar_plots.AXIS_LABELS.values(), model.scales, strict=True)
        if scale
    )
    return page


def _confirmation(confirmed: Confirmation) -> StepPage:
    page = verdict_page(confirmed, "confirm", "Step 2: model confirmation")
    page.plots[:0] = [
        sar_plots.variogram(confirmed.model.gpi),
        sar_plots.quantiles(confirmed.residuals),
    ]
    page.columns |= residual_columns(confirmed)
    page.scope, page.itis = confirmed.scope, itis_table(confirmed)
    page.details["Model's sample"] = f"{len(confirmed.model.training.rows)} measurements"
    return page


def _critical_list(found: CriticalList) -> StepPage:
    limit = f"±{found.limit_db:g} dB" if found.mpes_db is None else "its source's MPE"
    odds = f"a probability of {100 * found.threshold:g} % or more to exceed {limit}"
    plots = [sar_plots.variogram(found.model.gpi)]
    if found.critical:
        banner = (f"{found.critical} to measure", f"Each has {odds}.", "caution")
        plots.append(sar_plots.predictions(found))
    else:
        banner = ("Nothing to measure", f"No configuration was found with {odds}.", "plain")
    if found.caveat:
        text = f"This search cannot complete step 3, since {found.caveat}."
        banner = ("Failed", text, "bad") if found.reasons else (banner[0], text, "caution")
    return StepPage(
        "search",
        "Step 3: search for critical configurations",
        banner,
        figures={
            "Critical": f"{found.critical}",
            "Highest probability": f"{100 * found.highest_probability:.2f} %",
            "Trajectories": f"{found.trajectories}",
            "Variogram NRMSE": f"{100 * found.model.gpi.nrmse:.1f} %",
        },
        plots=plots,
        columns=configurations(found.exposures)
        | {
            ("Predicted", "dB"): [f"{each:+.3f}" for each in found.deviations_db],
            ("Model error", "dB"): [f"{each:.3f}" for each in found.errors_db],
            ("Failure", "%"): [f"{100 * each:.1f}" for each in found.probabilities],
        },
        details={
            "Model's sample": f"{len(found.model.training.rows)} measurements",
            "Seed": f"{found.seed}",
        },
        reasons=found.reasons,
        scope=found.scope,
    )


def _sample(sample: Sample) -> StepPage:
    count = len(sample.exposures)
    views = [("frequency", "power"), ("bandwidth", "par"), ("frequency", "angle")]
    if any(each.x_mm or each.y_mm for each in sample.exposures):
        views.append(("y", "x"))
    return StepPage(
        "sample",
        "Configurations to measure",
        (f"{count} to measure", "Nothing is judged until they have been.", "plain"),
        figures={
            "Configurations": f"{count}",
            "Antennas": f"{len({each.source.hardware for each in sample.exposures})}",
            "Mountings": f"{sample.mountings}",
            "Signals": f"{len({each.modulation for each in sample.exposures})}",
        },
        plots=[sar_plots.coverage(sample, *axes) for axes in views],
        columns=configurations(sample.exposures)
        | {
            ("Target", "W/kg"): [
                f"{e.target_w_per_kg(sample.mass_g):.4g}" for e in sample.exposures
            ]
        },
        details={"Seed": f"{sample.seed}"},
        scope=sample.scope,
    )


def configurations(exposures: Sequence[Exposure]) -> dict[tuple[str, str], Sequence[object]]:
    rows = [each.configuration for each in exposures]
    return {("No.", ""): range(1, len(rows) + 1)} | {
        _NAMES[name]: [
            row[name] if isinstance(row[name], str) else f"{row[name]:g}" for row in rows
        ]
        for name in COLUMNS
    }
