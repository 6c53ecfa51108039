"""The state that the simulators of one sequence share."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from labauto.instruments import Origin, Rig, Tilt
from labauto.settings import Settings
from labauto.spaces import Configuration
from labauto.units import Angle

from .faults import Faults
from .timing import Timing


@dataclass(frozen=True)
class Source:
    """What leaves the generator's connector."""

    on: bool = False
    frequency_hz: float = 1e9
    level_dbm: float = -130.0
    """While a pulse is on, or the average of a waveform."""
    duty_cycle: float = 1.0
    waveform: str | None = None

    @property
    def average_mw(self) -> float:
        return 10 ** (self.level_dbm / 10) * self.duty_cycle if self.on else 0.0


@dataclass(frozen=True)
class Travel:
    """One straight move that a stage truly made, in board coordinates."""

    instrument: str
    start: Mapping[str, float]
    end: Mapping[str, float]
    start_s: float
    end_s: float
    homing: bool
    """Whether it was part of a search for the switches, which lie outside the limits."""


class Placement(Settings):
    """Where the board really is, for practising `labauto align`. By default, as the stage says."""

    origin: Origin = Origin()
    """An axis that is left out is as the stage's table has it."""
    rotation: Angle = 0.0
    """As in a stage's table."""
    tilt: Tilt = Tilt()
    mirrored: bool = False
    """As in a stage's table."""


class World:
    def __init__(self, rig: Rig, *, seed: int = 0, noise: bool = True) -> None:
        self.rig = rig
        self.seed = seed
        self.noise = noise
        """Whether receivers add noise."""
        self.scene: object = None
        self.placement: Placement | None = None
        self.timing: Timing | None = None
        """Set for a continuous scan."""
        self.faults = Faults()
        self.source = Source()
        self.movers: list[Callable[[float], Mapping[str, float]]] = []
        """Each positioner adds the function that says where it truly is at a given time."""
        self.placers: dict[str, Callable[[Configuration, float], None]] = {}
        """By stage: how the operator pushes its carriage to a position."""
        self.travel_watchers: list[Callable[[Travel], None]] = []
        """Told of every move of a stage, once it is over."""
        self.source_watchers: list[Callable[[Source, float], None]] = []
        """Told of every change of the source, with its time."""
        self.closers: list[Callable[[], None]] = []
        self.reset_on_open = False
        """Whether opening a motion controller's port reboots it."""
        self.reading_number = 0
        self._draws: Counter[str] = Counter()

    def pose(self, now: float) -> dict[str, float]:
        """Return the true `x_mm`, `y_mm`, `z_mm` and `angle_deg`, in board coordinates."""
        pose = dict.fromkeys(("x_mm", "y_mm", "z_mm", "angle_deg"), 0.0)
        for mover in self.movers:
            pose.update(mover(now))
        return pose

    def set_source(self, source: Source, now: float) -> None:
        self.source = source
        for watcher in self.source_watchers:
            watcher(source, now)

    def begin_reading(self, number: int, now: float = 0.0) -> None:
        self.reading_number = number
        self.faults.begin_reading(number, now)
        self._draws.clear()

    def random(self, stream: str) -> np.random.Generator:
        """Return fresh randomness that a repeat of this reading would get again."""
        self._draws[stream] += 1
        key = zlib.crc32(stream.encode())
        return np.random.default_rng([self.seed, self.reading_number, key, self._draws[stream]])

    def close(self) -> None:
        """Let what is under way run to its end, so that watchers miss nothing."""
        for closer in self.closers:
            closer()
