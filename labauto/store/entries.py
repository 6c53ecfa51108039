"""What a run file holds besides its readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ..measuring import Photo
from ..planning import Budget, Problem
from ..units import format_duration

State: TypeAlias = Literal["running", "paused", "interrupted", "finished"]
StopReason: TypeAlias = Literal["points", "time", "error", "converged", "exhausted", "no-signal"]

_MOST_WARNINGS = 8
RF_IN_DOUBT = "RF MAY STILL BE ON"
"""Starts each such line of a run's last message. Those lines come last."""
RF_SEEN_TO = "turned off"
"""The kind of event that tells how turning off a dead run's sources went."""


def with_report(message: str | None, report: str) -> str:
    """Let a later report on the sources take the place of what the message said of them."""
    return "\n".join(filter(None, [(message or "").partition(RF_IN_DOUBT)[0].strip(), report]))


@dataclass(frozen=True)
class Header:
    """What a run is. A run that was imported or derived has an `origin` and no sequence."""

    name: str
    kind: str
    """The procedure's kind."""
    problem: Problem
    """As the planner first saw it."""
    simulated: bool = False
    dry_run: bool = False
    sequence: Mapping[str, Any] = field(default_factory=dict)
    """As written, with the bench file and overrides merged in. Resuming starts from this."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The same with every default filled in, for the record."""
    folder: str = ""
    """Where the sequence's paths start from."""
    origin: str = ""
    photo: Photo | None = None
    budget: Budget = field(default_factory=Budget)
    """The stop rule now in force, which a resume may have widened."""
    planned_points: int | None = None
    """How many points the run will have at most, where that is known."""
    plan_size: int | None = None
    """How many points a fixed plan has, whatever the stop rule."""


@dataclass(frozen=True)
class Status:
    """How far a run has got."""

    path: Path
    name: str
    state: State
    points: int
    failed_points: int
    simulated: bool
    bench_seconds: float
    planning_seconds: float
    stopped_by: StopReason | None
    estimated_error: float | None
    seconds_left: float | None
    """Bench time to the stop rule, at the pace so far. None if it cannot be estimated."""
    prompt: str | None
    """What the operator is being asked to do."""
    message: str | None
    """Why the run was interrupted."""
    warnings: tuple[str, ...] = ()
    """What the reader of the results must know."""
    estimated_error_db: float | None = None
    """What 95 % of a scan's map stays under, where it is within 30 dB of its peak."""
    position_error_mm: float | None = None
    """Of a continuous scan's samples along their lines, as a standard deviation."""

    def __fspath__(self) -> str:
        """What `run` returns can stand for its file: `open_run(run(...))`."""
        return str(self.path)

    def _repr_html_(self) -> str:
        words = [self.state, f"{self.points:,} point{'s' * (self.points != 1)}"]
        words += [f"{self.failed_points:,} failed"] * bool(self.failed_points)
        words += [f"{format_duration(self.bench_seconds)} of bench time"]
        if self.estimated_error is not None:
            words += [f"estimated error {100 * self.estimated_error:.1f} %"]
        notes = [self.message, self.prompt and f"Waiting for the operator: {self.prompt}"]
        notes += [f"Warning: {text}" for text in self.warnings[:_MOST_WARNINGS]]
        if (more := len(self.warnings) - _MOST_WARNINGS) > 0:
            notes += [f"{more:,} more warnings are in the report."]
        items = "".join(f"<li>{escape(text)}</li>" for text in notes if text)
        # The classes keep a notebook from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.name)}{' (simulated)' * self.simulated}</strong>: "
            f"{escape(', '.join(words))}. <code>{escape(str(self.path))}</code></p>"
            f"{items and f'<ul>{items}</ul>'}</div>"
        )


@dataclass(frozen=True)
class Event:
    time: float
    """Seconds since 1970, UTC."""
    bench_seconds: float
    kind: str
    message: str


@dataclass(frozen=True)
class Estimate:
    """The map's estimated accuracy after some points. None means too few to tell."""

    points: int
    error: float | None = None
    noise: float | None = None
    """The error that noise alone leaves."""
    mse: float | None = None
    rrse: float | None = None
    beeq: float | None = None
    error_db: float | None = None
