"""The dossier of a SAR validation. Its first sheet holds all that is signed for."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from itertools import groupby

from ..sar.dossier import Dossier, Input, Step, Validation
from ..sar.exposure import Measurements, least_mpes_db
from ..sar.itis_model import IDENTITY
from . import sar_plots
from .page import Plot, render
from .sar_report import (
    configurations,
    criteria_rows,
    itis_table,
    measured_columns,
    name_of,
    passed_banner,
    residual_columns,
)
from .sections import Banner, Table

_PARTS = {"training": "Training sample", "test": "Test sample", "critical": "Critical rows"}
_LIBRARIES = ("labauto", "numpy", "scipy", "scikit-gstat")


@dataclass(frozen=True)
class _Sheet:
    title: str
    criteria: Sequence[object]
    plots: Sequence[Plot]
    text: str = ""
    itis: Table | None = None


def render_dossier(dossier: Dossier) -> str:
    each_mass, scope = dossier.validations, dossier.scope
    hashes = {name: it for name, it in dossier.details.items() if name.startswith("SHA-256 of ")}
    stated = {name: it for name, it in dossier.details.items() if name not in hashes}
    given = {name.casefold() for name in stated}
    blanks = {name: "" for name in IDENTITY.values() if name.casefold() not in given}
    days = sorted(day for it in dossier.inputs if it.dates for day in it.dates.split(" to "))
    if "measured" not in given:
        known = all(it.dates for it in dossier.inputs)
        blanks["Measured"] = " to ".join(dict.fromkeys([days[0], days[-1]])) if known else ""
    order = [name.casefold() for name in IDENTITY.values()]
    identity = sorted(
        (stated | blanks).items(),
        key=lambda it: order.index(it[0].casefold()) if it[0].casefold() in order else len(order),
    )
    digests = "".join([*(it.sha256 for it in dossier.inputs), *hashes.values()])
    return render(
        "sar_dossier.html",
        title="Validation of a SAR measurement system",
        simulated=dossier.simulated,
        reference=hashlib.sha256(digests.encode()).hexdigest()[:12],
        passed=dossier.passed,
        banner=_banner(dossier),
        reasons=dossier.reasons,
        notes=dossier.notes,
        identity=dict(identity),
        scope={"Averaging mass": _masses(dossier)}
        | (scope.in_words() if scope else {})
        | {f"Uncertainty, {it.mass_g} g": _bands(it.steps[0].measurements) for it in each_mass},
        overview=_overview(each_mass),
        inputs=list(_inputs(dossier.inputs)),
        provenance={
            "Worked out": f"{date.today()}, from the measurements",
            "Software": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
            "Catalogue of targets": name_of(dossier.catalogue),
            **hashes,
        },
        set_aside=[
            f"Over {it.mass_g} g: " * (len(each_mass) > 1) + text
            for it in each_mass
            for text in it.set_aside
        ],
        source_uncertainty=f"{dossier.catalogue.source_uncertainty:g}",
        steps=[_sheet(it, step) for it in each_mass for step in it.steps],
        tables=[table for it in each_mass for table in _tables(it)],
    )


def _masses(dossier: Dossier) -> str:
    return " and ".join(f"{each.mass_g} g" for each in dossier.validations)


def _banner(dossier: Dossier) -> Banner:
    if not dossier.passed:
        return "Failed", "The system is not validated, for the reasons below.", "bad"
    text = f"The system is validated over {_masses(dossier)}, within the scope below."
    if dossier.simulated:
        return (
            "Passed",
            "A simulated system passed. This does not validate a real system.",
            "caution",
        )
    steps = (step for each in dossier.validations for step in each.steps)
    return passed_banner((row for step in steps for row in step.measurements.rows), text)


def _bands(training: Measurements) -> str:
    """State the uncertainty and the MPE that each antenna is held to."""
    mpes, bands = least_mpes_db(training), dict[str, dict[str, None]]()
    for row in sorted(training.rows, key=lambda it: it.exposure.source.frequency_mhz):
        if row.mpe_db == mpes[antenna := row.exposure.source.antenna]:
            name = f"{100 * row.uncertainty:g} % (MPE {row.mpe_db:.2f} dB)"
            bands.setdefault(name, {})[antenna] = None
    *few, most = sorted(bands, key=lambda name: len(bands[name])) or [""]
    named = [f"{name} for {', '.join(bands[name])}" for name in few]
    return "; ".join([*named, f"{most} for the other antennas"]) if few else most


def _inputs(inputs: Sequence[Input]) -> Iterator[tuple[str, dict[str, str], Sequence[str]]]:
    for _, same in groupby(inputs, lambda it: (it.name, it.sha256)):
        it, *more = same
        parts = ", ".join(dict.fromkeys(_PARTS[each.part] for each in (it, *more)))
        facts = {"SHA-256": it.sha256, "Measured": it.dates or "Date not recorded"}
        facts |= {f"Instrument: {name}": text for name, text in it.instruments.items()}
        yield f"{parts.capitalize()}: {it.name}", facts, it.warnings


def _overview(each_mass: Sequence[Validation]) -> Table:
    rows = []
    for it in each_mass:
        for step in it.steps:
            measured = step.measurements.rows
            worst = max((abs(row.deviation_db) for row in measured), default=None)
            margin = min((row.mpe_db - abs(row.deviation_db) for row in measured), default=None)
            figures = ("" if db is None else f"{db:.2f} dB" for db in (worst, margin))
            count = "None needed" if step.passed and not measured else len(measured)
            name = f"{step.number}. {step.title}, {it.mass_g} g"
            rows.append((name, count, *figures, step.passed))
    names = ("Step", "Rows", "Worst deviation", "Least margin", "Result")
    return Table([(name, "") for name in names], rows)


def _sheet(it: Validation, step: Step) -> _Sheet:
    measured, plots, text, itis = step.measurements, list[Plot](), "", None
    if step.number == 1 and it.creation:
        plots = [sar_plots.variogram(it.creation.model.gpi)]
    elif step.number == 2 and it.confirmation:
        plots, itis = [sar_plots.quantiles(it.confirmation.residuals)], itis_table(it.confirmation)
    elif step.number == 3 and it.highest_probability is None:
        text = "The model was not confirmed, so it was not searched."
    elif step.number == 3 and it.highest_probability is not None:
        found = f"{it.regions or 'no'} critical region{'s' * (it.regions != 1)}"
        text = (
            f"The search found {found}. The highest probability "
            f"that a source exceeds its own MPE is {100 * it.highest_probability:.2f} %."
        )
    if measured.rows:
        axes = ("frequency", "power", "y" if measured.points[:, -1].any() else "angle")
        plots += [
            sar_plots.deviations_along(axis, measured)
            for axis in axes[: 3 if step.number == 1 else 1]
        ]
    title = f"Step {step.number}: {step.title.lower()}, over {it.mass_g} g"
    return _Sheet(title, criteria_rows(step.criteria), plots, text, itis)


def _tables(it: Validation) -> Iterator[tuple[str, Table]]:
    if it.unmeasured:
        yield f"Still to be measured, over {it.mass_g} g", _table(configurations(it.unmeasured))
    for step, part in zip(it.steps, _PARTS.values(), strict=True):
        if step.measurements.rows:
            columns = measured_columns(step.measurements)
            places = [row.where.rpartition(" ")[2] for row in step.measurements.rows]
            columns["No.", ""] = places  # as the reasons name them
            if step.number == 2 and it.confirmation:
                columns |= residual_columns(it.confirmation)
            yield f"{part}, over {it.mass_g} g", _table(columns)


def _table(columns: Mapping[tuple[str, str], Sequence[object]]) -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)))
