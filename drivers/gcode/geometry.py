"""How a board's axes lie on a machine's motors, and how long a move takes."""

import math
from dataclasses import dataclass
from typing import Self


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


@dataclass(frozen=True)
class Scale:
    """Converts between whole motor steps and board coordinates, given one point of both."""

    steps_per_unit: float
    known_steps: int
    known_board: float

    @classmethod
    def through(cls, motor: Motor, machine: float, board: float) -> Self:
        return cls(motor.steps_per_unit, round(machine * motor.steps_per_unit), board)

    def board(self, steps: int) -> float:
        return round(self.known_board + (steps - self.known_steps) / self.steps_per_unit, 9)

    def steps(self, board: float, limits: tuple[float, float]) -> int:
        """Return the nearest step that does not lie outside the limits."""
        steps = self.known_steps + round((board - self.known_board) * self.steps_per_unit)
        return steps + (self.board(steps) < limits[0]) - (self.board(steps) > limits[1])


def trapezoid_seconds(distance: float, speed: float, acceleration: float) -> float:
    """Return the duration of a move from rest to rest."""
    if distance * acceleration < speed**2:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration
