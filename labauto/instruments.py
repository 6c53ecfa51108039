"""How a driver is put together: its table in the sequence, and what it is plugged into.

A driver is built as `driver(settings, hookup)`, with no input or output. Its class names its
table's model as `Settings`, and says in `verification` how it was checked.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from pydantic import Field

from .clock import Clock
from .settings import Folder, Settings
from .spaces import Configuration
from .units import (
    Acceleration,
    Angle,
    AngularSpeed,
    Duration,
    Length,
    Positive,
    Range,
    Speed,
)


class InstrumentSettings(Settings):
    """One `[instruments.NAME]` table."""

    driver: str
    """One of those that `labauto drivers` lists."""


class WiredSettings(InstrumentSettings):
    """An instrument at the end of a link."""

    address: str
    """A VISA resource, a serial port name, or a pyserial URL."""
    timeout: Positive[Duration] = 5.0
    """How long to wait for a reply, beyond the time that the work itself should take."""
    baud_rate: Positive[int] = 115_200
    """For serial ports."""


class Limits(Settings):
    """Where a positioner may go, in board coordinates. An axis with no limits is never moved."""

    x: Range[Length] | None = None
    """The lowest and highest x."""
    y: Range[Length] | None = None
    """The lowest and highest y."""
    z: Range[Length] | None = None
    """The lowest and highest z, which is the height above the board."""
    angle: Range[Angle] | None = None
    """The lowest and highest angle of the rotary axis."""

    def by_name(self) -> dict[str, tuple[float, float]]:
        axes = {"x_mm": self.x, "y_mm": self.y, "z_mm": self.z, "angle_deg": self.angle}
        return {name: ends for name, ends in axes.items() if ends is not None}


class Origin(Settings):
    """The machine coordinates of the board's zero."""

    x: Length | None = None
    """Along x."""
    y: Length | None = None
    """Along y."""
    z: Length | None = None
    """Along z."""
    angle: Angle | None = None
    """On the rotary axis."""


class Tilt(Settings):
    """How steeply the board's surface rises."""

    x: Angle = Field(0.0, ge=-10, le=10)
    """Along the board's x."""
    y: Angle = Field(0.0, ge=-10, le=10)
    """Along the board's y."""


class StageSettings(WiredSettings):
    """A motorised positioner."""

    limits: Limits
    """Soft limits. No move leaves them."""
    origin: Origin = Origin()
    """On an axis with no origin, the home position counts as the limit at that end."""
    rotation: Angle = 0.0
    """From the machine's X to the board's x, towards the machine's Y. `labauto align` finds it."""
    tilt: Tilt = Tilt()
    """How steeply the board rises along its x and its y."""
    mirrored: bool = False
    """Whether the board's y, apart from the rotation, runs opposite to the machine's Y."""
    speed: Positive[Speed] = 30.0
    """The speed of straight moves. The controller's own maximum still applies."""
    angular_speed: Positive[AngularSpeed] = 30.0
    """The speed of the rotary axis."""
    acceleration: Positive[Acceleration] = 500.0
    """As set in the controller. Used for planning and by the simulator; never sent."""


class Link(Protocol):
    """Bytes to and from one instrument. Every call has a deadline, and fails with `LinkError`."""

    def open(self) -> None:
        """Open afresh, closing first if need be."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """Return the next bytes to arrive, at least one, or raise `LinkTimeout`."""

    def close(self) -> None:
        """Close if open. Never raises."""


@dataclass(frozen=True)
class Prompt:
    """Something for the operator to do."""

    text: str
    action: str = ""
    """The same for a simulated operator, who cannot read: a verb such as `move` or `mount`..."""
    values: Configuration = field(default_factory=dict)
    """...and what it applies to."""
    until: Callable[[], bool] | None = field(default=None, compare=False)
    """Polled while a terminal waits. Once it is true, the prompt ends with an empty answer."""

    def __reduce__(self) -> tuple[Any, ...]:
        """It can be sent to an operator in another process, where `until` would mean nothing."""
        return Prompt, (self.text, self.action, self.values)


class Operator(Protocol):
    """The person at the bench."""

    def confirm(self, prompt: Prompt) -> None:
        """Return once it has been done."""

    def ask(self, prompt: Prompt) -> str:
        """Return what the operator types."""


def _log_warning(text: str) -> None:
    logging.getLogger("labauto").warning("%s", text)


@dataclass(frozen=True)
class Hookup:
    """What a driver is plugged into."""

    name: str
    """The instrument's name in the sequence, for messages."""
    link: Link
    """Not yet open. A driver whose settings have no address leaves it alone."""
    clock: Clock
    operator: Operator
    warn: Callable[[str], None] = _log_warning
    """Tells the user. In a run, the text joins the run's warnings."""


@dataclass(frozen=True)
class Rig:
    """As much of a sequence as it takes to wire up, or to simulate, its instruments."""

    instruments: Mapping[str, InstrumentSettings]
    procedure_kind: str = ""
    procedure: Mapping[str, Any] = field(default_factory=dict)
    """The validated `[procedure]` table, in the bench's units, from which scenes take defaults."""
    simulation: Mapping[str, Any] = field(default_factory=dict)
    """The `[simulation]` table as written. The simulators validate it."""
    folder: Folder = field(default_factory=Folder)
    served_at: str | None = None
    """The address of the simulated operator, in a copy that `labauto sim` wrote."""
    start_s: float = 0.0
    """The bench time already spent, where the clock starts."""
    resumed_at: int | None = None
    """The number of the first reading of a resumed run."""


class Wiring(Protocol):
    """All that differs between a real run and a dry one. Built as `wiring(rig)`."""

    @property
    def clock(self) -> Clock: ...

    @property
    def operator(self) -> Operator | None:
        """The simulated operator, or None where a person is needed."""

    def link(self, instrument: str) -> Link:
        """Return the link to an instrument of the rig, not yet open."""

    def begin_reading(self, number: int) -> None:
        """Announce an attempt at a reading, whose number keys simulated noise and faults."""

    def close(self) -> None: ...
