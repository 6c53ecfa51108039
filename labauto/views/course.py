"""What pages say of any run, whatever its kind: its state, accuracy, events and provenance."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from ..store import Event, Run, Status
from ..units import format_duration
from .page import ACCENT, GOOD, MUTED, Plot
from .sections import MOST_ROWS, Banner, Section, Table
from .wording import (
    describe_configuration,
    describe_error,
    describe_position_error,
    explain_state,
    percent,
)

_TONES = {"running": "plain", "paused": "caution", "interrupted": "bad", "finished": "good"}
_ROUTINE = ("prompt", "answer", "reference")
_LONGEST_SETTING = 600


def banners(run: Run, status: Status, verdict: Banner | None) -> list[Banner]:
    if run.header.origin:
        return [("Origin", run.header.origin, "plain")]
    text, tone = explain_state(status), _TONES[status.state]
    if status.state != "finished":
        return [*filter(None, [verdict]), (status.state.capitalize(), text, tone)]
    tone = "caution" if status.warnings else tone
    return [verdict or ("Finished", text, tone)]  # never a green "Finished" beside a "Failed"


def headline_figures(run: Run, status: Status) -> dict[str, str]:
    figures, planned = {"Points": f"{status.points:,}"}, run.header.planned_points
    if status.state != "finished" and planned:
        figures = {f"Points, of at most {planned:,}": f"{status.points:,}"}
    if status.failed_points:
        figures["Failed points"] = f"{status.failed_points:,}"
    if not run.header.origin:
        figures["Bench time"] = format_duration(status.bench_seconds)
    if status.state != "finished" and status.seconds_left is not None:
        figures["Time left, about"] = format_duration(status.seconds_left)
    target, error = run.header.budget.error, status.estimated_error
    if error is not None or target:
        name = "Estimated error" + (f", target {100 * target:g} %" if target else "")
        figures[name] = describe_error(status)
    if status.position_error_mm is not None:
        figures["Position error along lines"] = describe_position_error(status.position_error_mm)
    return figures


def accuracy(run: Run) -> Iterator[Section]:
    known = [each for each in run.estimates() if each.error is not None]
    if not known or run.overloaded():  # the estimates cannot see what an overload has cut off
        return
    if run.has_only_noise():
        return
    last = known[-1]
    figures = {
        "Estimated error": (last.error, percent),
        "From noise alone": (last.noise, percent),
        "MSE, in linear units squared": (last.mse, "{:.3g}".format),
        "RRSE": (last.rrse, "{:.3g}".format),
        "BEEQ": (last.beeq, "{:.3g}".format),
    }
    facts = {name: show(value) for name, (value, show) in figures.items() if value is not None}
    text = (
        "The map's RMS error over the field's standard deviation, at the worst frequency or "
        f"output, after {last.points:,} points. It is estimated from the readings alone, as are "
        "the mean squared error (MSE), the root relative squared error (RRSE) and the Bayesian "
        "estimation error quotient (BEEQ). A figure in dB applies to 95 % of the area within 30 dB "
        "of the peak."
    )
    plots = []
    if len(known) > 1:
        plots.append(Plot("Estimated error over the run"))
        with plots[0].draw((4.8, 3)) as axes:
            points = [each.points for each in known]
            errors = [100 * (each.error or 0) for each in known]
            axes.plot(points, errors, "o-", ms=3.5, color=ACCENT, label="Error")
            noises = [100 * (each.noise or 0) for each in known]
            axes.plot(points, noises, ":", color=MUTED, label="From noise alone")
            if target := run.header.budget.error:
                axes.axhline(100 * target, color=GOOD, ls="--", lw=1, label="Target")
            axes.set(xlabel="Points", ylabel="Estimated error (%)", ylim=(0, None))
            axes.legend()
    yield Section("Accuracy", text, facts, plots=plots)


def failed_points(run: Run, status: Status) -> Iterator[Section]:
    if not status.failed_points:
        return
    causes = dict(run.failed_attempts())
    rows = [
        (f"{number + 1:,}", describe_configuration(record.asked), causes.get(number, ""))
        for number, record in enumerate(run.records)
        if record.reading is None
    ]
    text = "These gave no reading." + f" The first {MOST_ROWS:,} are listed." * (
        len(rows) > MOST_ROWS
    )
    table = Table([("Point", ""), ("Where", ""), ("Cause", "")], rows[:MOST_ROWS], numeric=False)
    yield Section("Failed points", text, table=table)


def provenance(run: Run, events: Sequence[Event]) -> Section:
    header = run.header
    facts = {"Run file": run.path.name}
    if events:
        facts["Started"] = local_time(events[0], "%Y-%m-%d %H:%M:%S UTC%z")
    if header.simulated:
        facts["Simulated"] = "a dry run, in virtual time" if header.dry_run else "yes"
    facts |= {f"Instrument: {name}": identity for name, identity in run.identities.items()}
    facts |= {
        f"SHA-256 of {name}": hashlib.sha256(data).hexdigest()
        for name, data in run.inputs().items()
    }
    facts["Software"] = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    return Section("Provenance", facts=facts)


def event_log(events: Sequence[Event]) -> Iterator[Section]:
    text, half, count = "", MOST_ROWS // 2, len(events)
    if count > MOST_ROWS:
        events = [each for each in events if each.kind not in _ROUTINE]
        events = events if len(events) <= MOST_ROWS else [*events[:half], *events[-half:]]
        text = (
            f"These are {len(events):,} of {count:,}, without the routine ones. "
            "`labauto.open_run(...).events()` gives them all."
        )
    rows = [
        (
            local_time(it, "%Y-%m-%d %H:%M:%S"),
            format_duration(it.bench_seconds),
            it.kind,
            it.message,
        )
        for it in events
    ]
    if rows:
        headings = [("Time", ""), ("Bench time", ""), ("Kind", ""), ("Message", "")]
        yield Section("Events", text, table=Table(headings, rows, numeric=False))


def settings_of(run: Run) -> dict[str, dict[str, str]]:
    """Return the resolved settings by table and key. Notification URLs may be secret."""
    left_out = {"notify"} if run.header.simulated else {"notify", "simulation"}
    tables: dict[str, dict[str, str]] = {}
    for name, value in run.header.settings.items():
        for key, text in _flattened(value, name) if name not in left_out else ():
            table, _, last = key.rpartition(".")
            tables.setdefault(table, {})[last] = text
    return tables


def local_time(event: Event, layout: str) -> str:
    return datetime.fromtimestamp(event.time).astimezone().strftime(layout)


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}")
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{key}[{index}]")
    elif value != []:
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        text = text.lower() if isinstance(value, bool) else text
        yield key, text[:_LONGEST_SETTING] + "…" * (len(text) > _LONGEST_SETTING)
