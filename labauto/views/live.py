"""What the live page shows, in parts that its script swaps as they change."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .._basics.arrays import Floats
from ..spaces import Configuration, Space
from ..store import Run, Status
from ..units import format_duration
from . import course, kinds
from .frames import Frame
from .pacing import Paced
from .page import render, render_part
from .sections import Banner, Findings
from .wording import describe_configuration, first_warnings

_MOST_EVENTS = 30
_QUIET_S = 120.0
_TRAIL = 12
"""How many points behind the probe, and ahead of it, are drawn on the maps."""


@dataclass(frozen=True)
class _Drawing:
    """The slow parts, which need every reading."""

    began: object
    found: Findings
    parts: dict[str, str]


@dataclass(frozen=True)
class Glance:
    """The page at one moment."""

    name: str
    simulated: bool = False
    kind: str = ""
    tab: str = ""
    """The title of the browser's tab."""
    parts: dict[str, str] = field(default_factory=dict)
    """HTML, by the id of the element that holds it."""

    def page(self) -> str:
        return render("live.html", title=self.name, simulated=self.simulated, glance=self)

    @property
    def identity(self) -> str:
        """When this changes, the whole page is loaded afresh."""
        return _digest(repr((self.name, self.simulated, self.kind)))

    def changes(self, known: list[str]) -> dict[str, object]:
        """Return the parts that a page lacks, given the versions that it has."""
        versions = {name: _digest(name + html) for name, html in self.parts.items()}
        return {
            "identity": self.identity,
            "tab": "SIMULATED: " * self.simulated + (self.tab or self.name),
            "versions": list(versions.values()),
            "parts": {
                name: html for name, html in self.parts.items() if versions[name] not in known
            },
        }


class Watcher:
    """Follows a run file by its name, so it also follows a new run that takes that name."""

    def __init__(self, path: str | Path) -> None:
        run = Run(path)
        self._path, self._last = run.path, Glance(run.header.name, run.header.simulated)
        self._seen = -1, 0.0
        """The number of points, and when it was first seen."""
        self._failed_drawings = 0
        self._glances = Paced(self._glance, least_rest_s=0.4)
        self._drawings = Paced(self._draw, least_rest_s=1.0)

    def glance(self) -> Glance:
        return self._glances.latest(time.monotonic_ns(), wait_s=3.0) or self._last

    def close(self) -> None:
        self._drawings.close()
        self._glances.close()

    def _glance(self) -> Glance:
        try:
            self._last = self._read(Run(self._path))
        except Exception as error:  # or the page would go on showing old figures as new
            banner = render_part("parts.html", "banner", "Cannot read the run", str(error), "bad")
            return replace(self._last, tab="", parts=self._last.parts | {"summary": banner})
        return self._last

    def _read(self, run: Run) -> Glance:
        status, events, header = run.status(), run.events(), run.header
        began = _beginning(run)
        turns = status.points + status.failed_points
        version = (began, turns, status.state, status.estimated_error, self._failed_drawings)
        drawing = self._drawings.latest(version, wait_s=0.0 if self._last.parts else 2.0)
        if drawing is None or drawing.began != began:
            waiting = render_part("live_parts.html", "waiting")
            drawing = _Drawing(began, Findings(), {"pictures": waiting, "details": ""})
        found, share = drawing.found, _share_done(status)
        banners = course.banners(run, status, found.verdict)
        if status.state == "running" and status.points:
            banners[-1] = self._activity(run, status)
        figures = {**course.headline_figures(run, status), **found.figures}
        latest = [
            (course.local_time(it, "%H:%M:%S"), it) for it in events[: -_MOST_EVENTS - 1 : -1]
        ]
        warnings = sum(event.kind == "warning" for event in events)
        summary = (
            status,
            banners,
            share,
            figures,
            [*found.notes, *first_warnings(status.warnings, 3)],
        )
        parts = drawing.parts | {
            "summary": render_part("live_parts.html", "summary", *summary),
            "probe": _probe(run, status),
            "events": render_part("live_parts.html", "events", latest, warnings),
        }
        state = status.state.capitalize()
        if status.state == "running":
            state = "Operator needed" if status.prompt else f"{share:.0%}" if share else state
        kind = kinds.title_of(header.kind)
        return Glance(header.name, header.simulated, kind, f"{state} · {header.name}", parts)

    def _activity(self, run: Run, status: Status) -> Banner:
        """Say where the run is, and if it has been there for long."""
        turns, now = len(run.records), time.monotonic()
        if turns != self._seen[0]:
            self._seen = turns, now
        text = f"Last at {describe_configuration(run.records[turns - 1].asked)}."
        usual_s, quiet_s = status.bench_seconds / turns, now - self._seen[1]
        if quiet_s > max(_QUIET_S, 10 * usual_s) and not status.prompt:
            return "Running", f"No new point for {format_duration(quiet_s)}. {text}", "caution"
        return "Running", text if run.header.problem.space.axes else "", "plain"

    def _draw(self) -> _Drawing:
        began: object = None
        try:
            run = Run(self._path)
            began = _beginning(run)
            found = kinds.find(run, in_full=False)
            errors = [replace(each, text="", facts={}, aside=True) for each in course.accuracy(run)]
            sections = [*found.sections, *(each for each in errors if each.plots)]
        except Exception as error:  # the progress and the events are still worth showing
            self._failed_drawings += 1
            found, sections = Findings(notes=[f"The readings cannot be drawn. {error}"]), []
        parts = {
            name: render_part(
                "live_parts.html", "column", [s for s in sections if s.aside == aside]
            )
            for name, aside in (("pictures", False), ("details", True))
        }
        return _Drawing(began, found, parts)


def _beginning(run: Run) -> object:
    """Return what tells a run from an earlier one of the same name."""
    return run.header.name, run.header.problem.space, run.events()[:1]


def _share_done(status: Status) -> float | None:
    if status.state == "finished":
        return 1.0
    if status.seconds_left is None:
        return None
    return status.bench_seconds / (status.bench_seconds + status.seconds_left or 1)


def _probe(run: Run, status: Status) -> str:
    """Draw where the probe has just been, and where it is going."""
    space = run.header.problem.space
    if len(space.axes) != 2 or status.state == "finished" or not status.points:
        return ""
    behind = _path(space, [record.asked for record in run.records[-_TRAIL:]])
    ahead = np.concatenate([behind[-1:], _path(space, run.unmeasured()[1][:_TRAIL])])
    return render_part("live_parts.html", "probe", Frame.around(space), behind, ahead)


def _path(space: Space, asked: Sequence[Configuration]) -> Floats:
    """Return the points, and both ends of each line."""
    stops = [space.points([each]) if (ends := space.ends(each)) is None else ends for each in asked]
    return np.concatenate([space.points([]), *stops])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
