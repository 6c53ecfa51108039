"""A SAR run: its deviations against their limits, as `labauto sar verify` or `check` has them."""

from dataclasses import replace

from ...analysis.sar_checks import check_system
from ...analysis.sar_runs import is_system_check, load_each_mass
from ...sar.outcomes import ALL_MEASURED, reasons_of
from ...sar.steps import verify_measurements
from ...store import Run
from ..sar_checks import check_banner, readings_table
from ..sar_report import passed_banner, verdict_page
from ..sections import Findings, Section, Table

_LATEST = 8
_LIMITS = (
    "A deviation is the measured SAR over its target, in dB, with the target scaled to the forward "
    "power. Its limit is the maximum permissible error (MPE)."
)


def in_full(run: Run) -> Findings:
    if is_system_check(run):
        return _system_check(run)
    verdict = verify_measurements(*load_each_mass(run.path, None, None))
    page = verdict_page(verdict, "verify", "")
    text = f"All {verdict.rows:,} measurements are within their MPE."
    banner = passed_banner(verdict.measurements.rows, text)
    if verdict.failures:
        beyond = f"Beyond their MPE: {verdict.failures:,} of {verdict.rows:,} measurements."
        banner = ("Failed", beyond, "bad")
    elif unmet := [it for it in verdict.criteria if not it.passed and it.name != ALL_MEASURED]:
        banner = ("Failed", " ".join(reasons_of(unmet)), "bad")
    elif not verdict.passed:
        within = "No measurement is beyond its MPE so far, but some are missing."
        banner = ("Incomplete", within, "caution")
    facts = {"Averaging mass": f"{verdict.mass_g} g", "Catalogue": verdict.catalogue.name}
    rows = Table(list(page.columns), list(zip(*page.columns.values(), strict=True)))
    sections = [
        Section("Deviations", _LIMITS, facts, plots=page.plots),
        Section("Every row", table=rows),
    ]
    figures = {name: text for name, text in page.figures.items() if name != "Measurements"}
    return Findings(sections, figures, verdict.notes, banner)


def at_a_glance(run: Run) -> Findings:
    found = in_full(run)
    if is_system_check(run):
        return found
    deviations, every_row = found.sections
    assert every_row.table is not None and found.verdict is not None
    rows, plots = every_row.table.rows[::-1], [*deviations.plots]
    plots[0] = replace(plots[0], caption="In the order measured.")
    sections = [Section("Deviations", plots=plots)]
    beyond = [row for row in rows if row[-1] is False]
    for title, some in (("Latest beyond their MPE", beyond), ("Latest readings", rows)):
        if some:
            sections.append(Section(title, table=replace(every_row.table, rows=some[:_LATEST])))
    is_news = beyond or run.status().state != "running"
    return Findings(sections, found.figures, verdict=found.verdict if is_news else None)


def _system_check(run: Run) -> Findings:
    checked, _ = check_system(run.path)
    banner = check_banner(checked)
    if [it.name for it in checked.criteria if not it.passed] == [ALL_MEASURED]:
        banner = ("Incomplete", "No dipole has failed so far, but some are missing.", "caution")
    section = Section("Dipoles against their certificates", table=readings_table(checked))
    return Findings([section], notes=(*checked.reasons, *checked.warnings), verdict=banner)
