"""What stands on the simulated bench. Devices ask a scene for what they would measure.

A scene is built as `scene(settings, world)` from the table `[simulation.NAME]`, whose model its
class names as `Settings`. It has those of the abilities below that make sense for it, and it
answers for the world's pose and source at the time asked about. Receivers add their own noise.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from labauto._basics.arrays import Complexes, Floats
from labauto.instruments import Prompt

__all__ = ["Attended", "Delivers", "Emits", "Scatters"]


@runtime_checkable
class Emits(Protocol):
    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        """Return the wave at an analyzer's input, in √mW, within a band about each frequency."""


@dataclass(frozen=True)
class Sweep:
    """One trace of an analyzer, whose points share its time evenly."""

    frequencies_hz: Floats
    seen_hz: float
    """The band that each point covers."""
    bandwidth_hz: float
    start_s: float
    seconds: float
    detector: str
    """`POS`, `RMS`, `AVER` or some other."""
    times_s: Floats | None = None
    """When each point sees the probe's position. By default all see it as at the start."""


@runtime_checkable
class Fluctuates(Protocol):
    def unsteady(self, sweep: Sweep) -> Floats:
        """Return what each point detects, in √mW, of the emissions that `signal` leaves out
        because they change within a sweep."""


@runtime_checkable
class Scatters(Protocol):
    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        """Return a parameter such as `S21`, as a network analyzer finds it."""


@runtime_checkable
class Delivers(Protocol):
    def power_mw(self, meter: str, channel: int, now: float) -> float:
        """Return the average power at one sensor of the named meter."""


@runtime_checkable
class Attended(Protocol):
    def perform(self, prompt: Prompt, now: float) -> tuple[float, str] | None:
        """Act as the operator. Return the seconds taken and any answer, or None if not ours."""
