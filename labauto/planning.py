"""The planner interface: what a planner is told, and the one method that it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Protocol, runtime_checkable

from pydantic import Field

from .history import History
from .settings import FileContent, Settings
from .spaces import Box, Configuration, Space


@dataclass(frozen=True)
class Budget:
    """The stop rule, for planners that can make use of knowing it. The sequencer enforces it."""

    points: int | None = None
    """Positions: a line counts as its samples."""
    seconds: float | None = None
    error: float | None = None


@dataclass(frozen=True)
class Cost:
    """What a point costs on this bench. The defaults are those of Singh et al.'s LOLA-VET paper."""

    reading_s: float = 0.2
    speed_mm_s: float = 30.0


@dataclass(frozen=True)
class LineCost:
    """What a line costs on a bench that reads while it moves. `Space.line` asks for one.

    Reaching its start takes the distance over `Cost.speed_mm_s` as well.
    """

    speed_mm_s: float = 30.0
    line_s: float = 0.3
    """For each pass: starting, stopping and talking."""
    passes: int = 1
    """They go to and fro, so an even number leaves the probe at the line's start."""
    spacing_mm: float = 0.5
    """Between the samples of a line."""

    def seconds(self, length_mm: float) -> float:
        return self.passes * (self.line_s + length_mm / self.speed_mm_s)


@dataclass(frozen=True)
class Raised:
    """A part of a scan's area in which the probe reads higher up, to clear what stands there."""

    box: Box
    z_mm: float


@dataclass(frozen=True)
class Problem:
    """All that is known before the first reading."""

    space: Space
    budget: Budget = Budget()
    cost: Cost = Cost()
    source_distance_mm: float | None = None
    """The probe's height. No feature of the field is much finer than this."""
    read_list: Annotated[
        Callable[[FileContent], list[Configuration]] | None, Field(exclude=True)
    ] = None
    """For a procedure with a list format of its own: returns the rows in the order to measure
    them, or refuses the list whole. Other lists have one column per axis."""
    objection: Annotated[Callable[[Configuration], str | None] | None, Field(exclude=True)] = None
    """For limits that no axis describes: says why a configuration cannot be measured, if so."""
    lines: LineCost | None = None
    """Set if the procedure reads lines as well as points."""
    raised: tuple[Raised, ...] = ()


class PlannerSettings(Settings):
    """The `[planner]` table. A planner with more keys names a subclass as its `Settings`."""

    seed: int = Field(0, ge=0)
    """The same seed and readings give the same points."""


class Planner(Protocol):
    """Built as `planner(settings, problem)`, which raises `InputError` if they do not suit."""

    def plan(self, history: History) -> Sequence[Configuration]:
        """Return the next configurations in the order to measure them, or none when done.

        The answer depends only on the settings, the problem and the history. Anything kept
        between calls is only a cache, or a resumed run would differ from an uninterrupted one.
        """


@runtime_checkable
class Finite(Protocol):
    """A planner that knows all of its configurations beforehand. It ends as `exhausted`.

    Any other planner refines for as long as it is asked to, so it needs a stop rule.
    """

    def total(self) -> int: ...


@runtime_checkable
class Converging(Protocol):
    """A planner with a stop rule of its own."""

    def converged(self, history: History) -> bool:
        """Asked once `plan` has returned nothing: false means that it merely ran out of points."""
