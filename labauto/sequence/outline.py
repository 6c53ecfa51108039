"""The tables that every sequence has, whatever its procedure, planner and instruments."""

from typing import Any

from pydantic import Field

from .._basics import limits
from ..planning import Budget
from ..settings import LinkedPath, Settings
from ..units import Duration, Fraction, Positive


class Stop(Settings):
    """The first rule to be met ends the run."""

    points: int | None = Field(None, ge=1, le=limits.POINTS)
    """Good readings. A point is one configuration, however many frequencies it reads."""
    time: Positive[Duration] | None = None
    """Bench time, added up over resumes, pauses left out."""
    error: Positive[Fraction] | None = None
    """The map's estimated RMS error, over the standard deviation of the field."""

    @property
    def budget(self) -> Budget:
        return Budget(self.points, self.time, self.error)


class Recovery(Settings):
    """What happens when an instrument fails."""

    retries: int = Field(7, ge=0, le=10_000)
    """How often to reconnect and repeat one point before the run stops. Seven last about two
    minutes, and twelve about twenty."""
    first_wait: Positive[Duration] = 1.0
    """The wait before the first retry. It doubles each time, up to five minutes."""
    failed_in_a_row: int = Field(100, ge=1)
    """How many failed points in a row, such as overloads, stop the run."""


class Notify(Settings):
    """Messages when a run ends, fails or needs the operator. Needs the `notify` extra."""

    urls: tuple[str, ...] = ()
    """Apprise URLs. Write `env:NAME` to keep a secret one in an environment variable."""


class OperatorSettings(Settings):
    """The person at the bench."""

    allow_yes: bool = False
    """Lets `--yes` confirm prompts although the instruments are real."""
    simulated_at: str | None = None
    """Where `labauto sim` serves the simulated operator. That command writes this key."""


class Outline(Settings):
    """The top level of a sequence file."""

    name: str | None = None
    """Shown in reports. By default, the file's name."""
    bench: str | None = None
    """A shared file of `instruments`, `recovery`, `notify` and `operator` tables."""
    folder: LinkedPath | None = None
    """Where paths start from. By default, the folder of the sequence file."""
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """One table per instrument, under a name of your choice, each with a `driver`."""
    procedure: dict[str, Any]
    """What to do at each point, chosen by its `kind`."""
    planner: dict[str, Any] = Field(default_factory=dict)
    """Which points to measure, chosen by its `kind`."""
    stop: Stop = Stop()
    recovery: Recovery = Recovery()
    notify: Notify = Notify()
    operator: OperatorSettings = OperatorSettings()
    simulation: dict[str, Any] = Field(default_factory=dict)
    """The simulated world of a dry run. A real run ignores it."""
