"""The report of one step of a SAR validation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from ..sar.catalogue import load_catalogue
from ..sar.exposure import COLUMNS, Exposure
from ..sar.outcomes import Confirmation, Creation, CriticalList, Outcome, Sample, Verdict
from . import sar_plots
from .page import Plot, render

_NAMES = {"antenna": ("Antenna", ""), "modulation": ("Signal", ""), **sar_plots.AXIS_LABELS}
_NAMES |= {"frequency": ("f", "MHz"), "bandwidth": ("BW", "MHz"), "distance": ("s", "mm")}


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


def render_report(outcome: Outcome) -> str:
    page = _page_of(outcome)
    edited = outcome.catalogue != load_catalogue()
    details = {
        "Averaging mass": f"{outcome.mass_g} g",
        "Catalogue": outcome.catalogue.name + " (the lab's own file)" * edited,
    }
    return render(
        "sar_report.html",
        title=page.title,
        simulated=outcome.simulated,
        step=page.step,
        banner=page.banner,
        figures=page.figures,
        notes=outcome.notes,
        criteria=page.criteria,
        details={**outcome.details, **details, **page.details},
        plots=page.plots,
        source_uncertainty=f"{outcome.catalogue.source_uncertainty:g}",
        headings=list(page.columns),
        rows=list(zip(*page.columns.values(), strict=True)),
    )


def _page_of(outcome: Outcome) -> StepPage:
    match outcome:
        case Creation():
            return _creation(outcome)
        case Confirmation():
            return _confirmation(outcome)
        case Verdict():
            return verdict_page(outcome, "verify", "Step 3: measurements against their limits")
        case CriticalList():
            return _critical_list(outcome)
        case Sample():
            return _sample(outcome)
    raise TypeError(f"{type(outcome).__name__} has no report.")


def verdict_page(verdict: Verdict, step: str, title: str) -> StepPage:
    measured, rows = verdict.measurements, verdict.measurements.rows
    unmet = "; ".join(each.name for each in verdict.criteria if not each.passed)
    if verdict.passed:
        banner = passed_banner(verdict, "Every criterion of this step is met.")
    else:
        banner = ("Failed", f"Not met: {unmet}.", "bad")
    repeats = [", ".join(f"{each:+z.2f}" for each in row.readings_db) for row in rows]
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
        columns=_configurations(measured.exposures)
        | {
            ("SAR", "W/kg"): [f"{row.sar_w_per_kg:.5g}" for row in rows],
            ("Target", "W/kg"): [f"{r.exposure.target_w_per_kg(verdict.mass_g):.4g}" for r in rows],
            ("u", "%"): [f"{100 * row.uncertainty:.4g}" for row in rows],
            ("Deviation", "dB"): [f"{row.deviation_db:+.3f}" for row in rows],
            ("MPE", "dB"): [f"{row.mpe_db:.3f}" for row in rows],
        }
        | ({("All readings", "dB"): repeats} if any(repeats) else {})
        | {("Result", ""): [bool(row.passed) for row in rows]},
        criteria=[(it.name, it.found, it.required, bool(it.passed)) for it in verdict.criteria],
        details={"Measurements": PurePath(measured.name).name},
    )


def passed_banner(verdict: Verdict, text: str) -> tuple[str, str, str]:
    """A pass is not green if it rests on measuring a row again."""
    rows = verdict.measurements.rows
    if any(abs(each) > row.mpe_db for row in rows for each in row.readings_db):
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
    page.details["Range along each axis"] = ", ".join(
        f"{name} {model.variogram.range / scale:,.0f} {unit}"
        for (name, unit), scale in zip(sar_plots.AXIS_LABELS.values(), model.scales, strict=True)
        if scale
    )
    return page


def _confirmation(confirmed: Confirmation) -> StepPage:
    page, found = (
        verdict_page(confirmed, "confirm", "Step 2: model confirmation"),
        confirmed.residuals,
    )

    def where_unseen(numbers: Iterable[float], layout: str) -> list[str]:
        left = iter(numbers)
        return [format(next(left), layout) if unseen else "seen" for unseen in confirmed.is_unseen]

    page.plots[:0] = [sar_plots.variogram(confirmed.model.gpi), sar_plots.quantiles(found)]
    page.columns["Model", "dB"] = where_unseen(found.predicted, "+.3f")
    page.columns["Residual", "σ"] = where_unseen(found.normalised, "+.2f")
    page.details["Model's sample"] = f"{len(confirmed.model.training.rows)} measurements"
    return page


def _critical_list(found: CriticalList) -> StepPage:
    odds = f"a probability of {100 * found.threshold:g} % or more to exceed ±{found.limit_db:g} dB"
    plots = [sar_plots.variogram(found.model.gpi)]
    if found.critical:
        banner = (f"{found.critical} to measure", f"Each has {odds}.", "caution")
        plots.append(sar_plots.predictions(found))
    else:
        tone = "caution" if found.notes else "good"
        banner = ("Nothing critical", f"The search found no configuration with {odds}.", tone)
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
        columns=_configurations(found.exposures)
        | {
            ("Predicted", "dB"): [f"{each:+.3f}" for each in found.deviations_db],
            ("Model error", "dB"): [f"{each:.3f}" for each in found.errors_db],
            ("Failure", "%"): [f"{100 * each:.1f}" for each in found.probabilities],
        },
        details={
            "Model's sample": f"{len(found.model.training.rows)} measurements",
            "Seed": f"{found.seed}",
        },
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
        columns=_configurations(sample.exposures)
        | {
            ("Target", "W/kg"): [
                f"{e.target_w_per_kg(sample.mass_g):.4g}" for e in sample.exposures
            ]
        },
        details={"Seed": f"{sample.seed}"},
    )


def _configurations(exposures: Sequence[Exposure]) -> dict[tuple[str, str], Sequence[object]]:
    rows = [each.configuration for each in exposures]
    return {("No.", ""): range(1, len(rows) + 1)} | {
        _NAMES[name]: [
            row[name] if isinstance(row[name], str) else f"{row[name]:g}" for row in rows
        ]
        for name in COLUMNS
    }
