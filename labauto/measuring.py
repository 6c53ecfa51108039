"""The procedure interface: what a procedure is given, and what the sequencer asks of it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

from .clock import Clock
from .errors import InputError, ReadingError, suggest
from .history import Reading, Record
from .instruments import Operator
from .planning import Problem
from .roles import Instrument
from .spaces import Configuration

__all__ = [
    "Bench",
    "Closes",
    "Illustrated",
    "MeasuresBatches",
    "Notebook",
    "Parks",
    "Photo",
    "Procedure",
]

_Role = TypeVar("_Role")
DEVICE_IS_BACK = "The device is back. Its readings are measured again."
"""A warning that is shown when it happens, and that results do not carry."""


class Notebook(Protocol):
    """A procedure's pages in the run file. What is written is durable at once."""

    def log(self, kind: str, message: str) -> None:
        """Add to the event log. The user is shown events of the kind `warning`."""

    def keep(self, key: str, value: Any) -> None:
        """Store a JSON value that a resumed run will need."""

    def recall(self, key: str) -> Any:
        """Return what was kept, or None."""


@dataclass(frozen=True)
class Bench:
    """What a procedure works with. The instruments are not connected until `set_up`."""

    instruments: Mapping[str, Instrument]
    clock: Clock
    operator: Operator
    notebook: Notebook

    def find(self, role: Callable[..., _Role], name: str | None, key: str) -> _Role:
        """Return the instrument called `name`, or else the only one that fulfils the role.

        `key` is where the procedure's table gives that name.
        """
        able = [each for each, it in self.instruments.items() if isinstance(it, cast(type, role))]
        if name is None and len(able) == 1:
            name = able[0]
        if name in able:
            return cast(_Role, self.instruments[name])
        if not able:
            cause = f"No instrument can serve as the {key}. Add one under [instruments]."
        elif name is None:
            cause = f"Several instruments could be the {key}. Name one of: {', '.join(able)}."
        else:
            cause = f'No instrument called "{name}" can serve as the {key}. {suggest(name, able)}'
        raise InputError(f"procedure.{key}: {cause}")


@runtime_checkable
class Adapted(Protocol):
    """The driver that labauto makes of a user's function, or of another library's instrument."""

    object: Any
    is_source: bool

    @property
    def arguments(self) -> Collection[str]:
        """Those of the function that it reads."""

    def follow(self, values: Mapping[str, float]) -> None:
        """Pass these to that function by name, as they stand at each reading."""

    def expose(self, name: str, to_set: bool) -> str:
        """Add an attribute to its controls or its gauges, and return the key."""

    def turn_on(self) -> None: ...


class Procedure(Protocol):
    """Built as `procedure(settings, bench)`, which checks all it can and touches nothing.

    The class names the model of its `[procedure]` table as `Settings`, and may name a
    `default_planner`.
    """

    @property
    def problem(self) -> Problem:
        """What the planner is told. The sequencer fills in the budget."""

    def check(self, configuration: Configuration) -> None:
        """Raise `InputError` if it cannot be measured. Asked of a whole batch beforehand."""

    def set_up(self) -> None:
        """Make ready to measure. Called after every connection, fault and pause."""

    def measure(self, configuration: Configuration) -> Reading: ...


@runtime_checkable
class Parks(Protocol):
    """A procedure with something to do after its last reading, such as lifting the probe."""

    def park(self) -> None: ...


@dataclass(frozen=True)
class Review:
    """What a procedure makes of its readings so far."""

    set_aside: Sequence[int] = ()
    """The numbers of the records that are in doubt. They are kept, and measured again."""
    reason: str = ""
    wait_s: float = 0.0
    """If not zero, nothing can be measured now. Ask again after so long."""
    alarm: str | None = None
    """For someone far from the bench."""
    stop: str | None = None
    """Why the run cannot go on."""


@runtime_checkable
class Reviews(Protocol):
    """A procedure that looks for wrong readings among those that it has taken."""

    def note(self, number: int, record: Record, before: Reading | None) -> None:
        """Told of every record, also on resuming. `before` is the reading that it replaces."""

    def review(self, ending: bool) -> Review:
        """Asked between points, and at the end, with the bench set up."""


@runtime_checkable
class Prepares(Protocol):
    """A procedure that does part of the work for a whole batch first, to spare the operator."""

    def prepare(self, batch: Sequence[Configuration], index: int) -> bool:
        """Asked before `batch[index]` is measured, and again for as long as it did a step."""


@runtime_checkable
class PlansItself(Protocol):
    @property
    def own_plan(self) -> Sequence[Configuration] | None:
        """Where the procedure's settings leave no choice: what to measure, whatever the planner."""


@runtime_checkable
class Closes(Protocol):
    """A procedure that holds something of its own, such as worker processes."""

    def close(self) -> None:
        """Called on every way out. Never raises."""


@dataclass(frozen=True)
class Photo:
    """A picture of the board, and where its edges lie."""

    name: str
    """Its key among the run's inputs."""
    x_mm: tuple[float, float]
    y_mm: tuple[float, float]


@runtime_checkable
class Illustrated(Protocol):
    """A procedure whose reports can lay the map over a photo."""

    @property
    def photo(self) -> Photo | None: ...


@runtime_checkable
class MeasuresBatches(Protocol):
    """A procedure whose readings are independent, so that it can work ahead in parallel."""

    def measure_all(self, batch: Sequence[Configuration]) -> Iterator[Reading | ReadingError]:
        """Yield the outcomes in the batch's order. The iterator may be dropped at any time."""
