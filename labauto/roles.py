"""The roles that drivers fulfil. They are structural, so a driver inherits nothing.

A method returns only once its work is done and read back. A value out of range raises
`InputError` and is never clipped; an overload raises `ReadingError`; anything else that an
instrument does wrong raises `InstrumentError`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, Self, runtime_checkable

import numpy as np

from ._basics.arrays import Complexes, Floats, Mask, Values
from .errors import InputError
from .spaces import Configuration

__all__ = [
    "Adjustable",
    "Analyzer",
    "Control",
    "Generator",
    "Instrument",
    "NetworkAnalyzer",
    "Positioner",
    "PowerMeter",
    "Pulse",
    "Readable",
    "Receiver",
    "SarSystem",
    "Solution",
    "Solver",
    "Spectrum",
    "Waveform",
    "roles_of",
]


@runtime_checkable
class Instrument(Protocol):
    def connect(self) -> str:
        """Open the link afresh, drop stale input and return the identity. No motion, no RF.

        Called again after any fault, so nothing set before may be assumed to hold.
        """

    def make_safe(self) -> None:
        """Turn RF off or stop moving, and confirm it by query. An exchange may be half done."""

    def close(self) -> None:
        """Release the link. Never raises."""


@dataclass(frozen=True)
class Control:
    """A setting that a sweep can bind. Its key in `controls` ends with its unit."""

    set: Callable[[float], float]
    """Sets the value, and returns the one reached."""
    low: float = -math.inf
    high: float = math.inf

    def check(self, name: str, value: float) -> None:
        if not self.low <= value <= self.high:
            raise InputError(
                f"{name} = {value:g} is outside the limits, {self.low:g} to {self.high:g}."
            )


@runtime_checkable
class Adjustable(Protocol):
    @property
    def controls(self) -> Mapping[str, Control]:
        """Such as `frequency_hz` or `z_mm`. Known without connecting."""


@runtime_checkable
class Readable(Protocol):
    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        """Such as `power_dbm`: each takes one fresh reading. Known without connecting."""


@runtime_checkable
class Positioner(Instrument, Protocol):
    """Positions are in board coordinates: any of `x_mm`, `y_mm`, `z_mm` and `angle_deg`."""

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]: ...

    def travel_seconds(self, distance_mm: float) -> float:
        """Estimate the duration of a straight move, without connecting."""

    def home(self) -> Mapping[str, float]:
        """Lift first, then establish the position and return it. Needed after `connect`."""

    def move_to(self, target: Mapping[str, float]) -> Mapping[str, float]:
        """Move the named axes in one straight line, stop, and return the whole position."""


@dataclass(frozen=True)
class Track:
    """Where a stage was during one straight move. Times are those of the bench's clock."""

    times_s: Floats
    shares: Floats
    """Of the way, at those times: rising from 0 to 1."""
    doubt_s: float = 0.0
    """How far the times may be off, apart from a delay that is the same for every move."""

    @classmethod
    def standing(cls, time_s: float) -> Self:
        return cls(np.array([time_s, time_s]), np.array([0.0, 1.0]))


@runtime_checkable
class LinePositioner(Positioner, Protocol):
    """Moves while the caller does something else. `finish_move` must precede a `move_to`."""

    def line_seconds(
        self, start: Mapping[str, float], end: Mapping[str, float], speed_mm_s: float
    ) -> float:
        """Return how long the motors would turn for `run_line`. Needs `home`."""

    def start_move(self, target: Mapping[str, float]) -> None:
        """Begin what `move_to` does, and return at once."""

    def run_line(
        self,
        target: Mapping[str, float],
        speed_mm_s: float,
        meanwhile: Callable[[], None] | None = None,
    ) -> Track:
        """Begin a straight move, and return once its track is known, by its end at the latest.

        Until then `meanwhile` is called again and again.
        """

    def finish_move(self) -> Mapping[str, float]:
        """Wait for the end of any move under way, confirm it, and return the whole position."""


@dataclass(frozen=True)
class Spectrum:
    frequencies_hz: Floats
    levels_dbm: Floats


@runtime_checkable
class Receiver(Instrument, Protocol):
    """What analyzers and network analyzers share. Bandwidth and the like are in their settings."""

    @property
    def frequency_range_hz(self) -> tuple[float, float]:
        """The widest of the family until connected, then this instrument's own."""

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        """Estimate the duration of one reading, without connecting."""

    def set_up(self) -> None:
        """Apply the settings. Needed after `connect`. A network analyzer's source comes on."""


@runtime_checkable
class Analyzer(Receiver, Protocol):
    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        """Return a fresh level in dBm at each frequency."""

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        """Return one fresh sweep."""


@runtime_checkable
class NetworkAnalyzer(Receiver, Protocol):
    def read_parameter(self, frequencies_hz: Sequence[float], parameter: str = "S21") -> Complexes:
        """Return a fresh, linear S-parameter at each frequency."""


@dataclass(frozen=True)
class TraceRequest:
    frequency_hz: float
    seconds: float
    """The least that the trace must last."""
    before: Callable[[], None]
    """To be called once the receiver is set up, and then nothing but the trigger sent."""
    during: Callable[[], None]
    """To be called straight after the trigger. A repeat in a higher range calls both again."""
    parameter: str = "S21"
    lowest_range: int = 0
    """The input range to try first, counted up from the user's."""


@dataclass(frozen=True)
class Trace:
    """One frequency against time. Its points share its `seconds` evenly."""

    values: Values
    """Amplitudes in √mW, or linear S-parameters."""
    seconds: float
    earliest_s: float
    latest_s: float
    """It began between these times of the bench's clock. They are equal if its end goes unheard."""
    detector: Literal["rms", "peak", "average"] = "average"
    range_used: int = 0
    range_needed: int = 0
    overloaded: Mask | None = None
    """The points that may read low, if no range could hold them."""


@runtime_checkable
class TraceReceiver(Receiver, Protocol):
    """Records against time: a zero-span trace, or a CW time sweep."""

    @property
    def trace_points(self) -> int:
        """The most points that a trace can have. Known without connecting."""

    @property
    def sample_seconds(self) -> float:
        """The shortest stretch of a trace that makes a reading. Known without connecting."""

    def read_trace(self, request: TraceRequest) -> Trace: ...


@dataclass(frozen=True)
class Pulse:
    period_s: float
    width_s: float


@dataclass(frozen=True)
class Waveform:
    """An ARB waveform that is already on the generator."""

    name: str


@runtime_checkable
class Generator(Instrument, Protocol):
    @property
    def frequency_range_hz(self) -> tuple[float, float]: ...

    @property
    def level_range_dbm(self) -> tuple[float, float]:
        """The top is the user's `max_level` where that is lower than the instrument's."""

    def set_up(self) -> None:
        """Turn RF off, and set units and the level limit. Needed after `connect`."""

    def set_frequency(self, frequency_hz: float) -> float: ...

    def set_level(self, level_dbm: float) -> float: ...

    def set_modulation(self, modulation: Pulse | Waveform | None) -> None:
        """None is CW."""

    def set_output(self, on: bool) -> None: ...


@runtime_checkable
class PowerMeter(Instrument, Protocol):
    @property
    def channels(self) -> int: ...

    def set_up(self) -> None:
        """Set units and averaging, and clear offsets and duty cycle. Needed after `connect`."""

    def zero(self, channel: int = 1) -> None:
        """RF must be off."""

    def read_power(self, frequency_hz: float, channel: int = 1) -> float:
        """Return a fresh average power in dBm: minus infinity if noise made it negative."""


@runtime_checkable
class SarSystem(Instrument, Protocol):
    def read_sar(self, configuration: Configuration, mass_g: float) -> float:
        """Return a fresh peak spatial-average SAR in W/kg, at the power now applied."""


@dataclass(frozen=True)
class Solution:
    outputs: Mapping[str, float | complex | Values]
    gradients: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By output, then by parameter."""


@runtime_checkable
class Solver(Instrument, Protocol):
    @property
    def job(self) -> Callable[[Configuration], Solution]:
        """A function that can be pickled and run anywhere. It fails with `ReadingError`."""


def roles_of(driver: type) -> list[str]:
    """Name the roles that a driver's class fulfils, going by the method that marks each."""
    marks = {
        "positioner": "move_to",
        "analyzer": "read_levels",
        "network analyzer": "read_parameter",
        "generator": "set_output",
        "power meter": "read_power",
        "SAR system": "read_sar",
        "solver": "job",
    }
    return [role for role, method in marks.items() if hasattr(driver, method)] or ["any"]
