"""The state that the simulators of one sequence share."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from labauto.instruments import Rig

from .faults import Faults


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


class World:
    def __init__(self, rig: Rig, *, seed: int = 0, noise: bool = True) -> None:
        self.rig = rig
        self.seed = seed
        self.noise = noise
        """Whether receivers add noise."""
        self.scene: object = None
        self.faults = Faults()
        self.source = Source()
        self.movers: list[Callable[[float], Mapping[str, float]]] = []
        """Each positioner adds the function that says where it truly is at a given time."""
        self.source_watchers: list[Callable[[Source, float], None]] = []
        """Told of every change of the source, with its time."""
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
