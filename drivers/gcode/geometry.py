"""A machine's motors, and how long a move takes."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Motor:
    """One axis as its controller describes it. Its unit is the millimetre or the degree."""

    steps_per_unit: float
    top_speed: float
    acceleration: float
    travel: tuple[float, float]
    """In machine coordinates."""
    home: float | None = None
    """Where homing ends, if the controller tells."""

    @property
    def step(self) -> float:
        return 1 / self.steps_per_unit

    @property
    def length(self) -> float:
        return self.travel[1] - self.travel[0]

    def is_high(self, position: float) -> bool:
        """Say whether a machine position is nearer the upper end of the travel."""
        return position > sum(self.travel) / 2


def trapezoid_seconds(distance: float, speed: float, acceleration: float) -> float:
    """Return the duration of a move from rest to rest."""
    if distance * acceleration < speed**2:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration
