"""Between a board's coordinates and the whole steps of a machine's motors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from labauto._basics.frames import Frame
from labauto.errors import InputError
from labauto.units import stem_of

from .geometry import Motor
from .settings import GcodeStageSettings


def frame_of(
    settings: GcodeStageSettings,
    motors: Mapping[str, Motor] | None = None,
    homes: Mapping[str, float] | None = None,
) -> Frame:
    """Place the board. Until the motors are known, each is taken to home to 0, at its lower end."""
    origin = {}
    for axis, (low, high) in settings.limits.by_name().items():
        origin[axis], motor = -low, (motors or {}).get(axis)
        if (stated := getattr(settings.origin, stem_of(axis))) is not None:
            origin[axis] = stated
        elif motor is not None:
            home = (homes or {}).get(axis, motor.travel[0] if motor.home is None else motor.home)
            home = round(home * motor.steps_per_unit) * motor.step
            origin[axis] = home - (high if motor.is_high(home) else low)
    return Frame(origin, settings.rotation, (settings.tilt.x, settings.tilt.y), settings.mirrored)


def frame_through(frame: Frame, machine: Mapping[str, float], board: Mapping[str, float]) -> Frame:
    """Shift a frame so that a position on the machine is a given one on the board."""
    now = frame.on_machine(board)
    return replace(frame, origin={a: frame.origin[a] + machine[a] - now[a] for a in board})


def check_travel(
    name: str, settings: GcodeStageSettings, frame: Frame, motors: Mapping[str, Motor]
) -> None:
    """Refuse limits that do not fit the machine."""
    limits = settings.limits.by_name()
    for axis, (first, last) in frame.reach(limits).items():
        (low, high), motor = limits[axis], motors[axis]
        if settings.manual_home is not None:  # only the length of the travel means anything
            first, last = motor.travel[0], motor.travel[0] + last - first
        if first < motor.travel[0] - motor.step or last > motor.travel[1] + motor.step:
            askew = " With the board rotated, their corners reach further." * (
                axis in frame.coupled
            )
            raise InputError(
                f"instruments.{name}.limits.{stem_of(axis)}: {low:g} to {high:g} is "
                f"{first:g} to {last:g} on the machine, whose {settings.letters[axis]} axis "
                f"travels from {motor.travel[0]:g} to {motor.travel[1]:g}.{askew} Narrow the "
                "limits, or correct the origin or the controller's travel."
            )


class Placing:
    def __init__(
        self, frame: Frame, motors: Mapping[str, Motor], limits: Mapping[str, tuple[float, float]]
    ) -> None:
        self.frame, self._motors, self._limits = frame, motors, limits
        self._wanted: dict[str, float] = {}
        self._rounding = 3 * max((motors[axis].step for axis in frame.coupled), default=0.0)

    def machine(self, steps: Mapping[str, int]) -> dict[str, float]:
        return {axis: count * self._motors[axis].step for axis, count in steps.items()}

    def board(self, steps: Mapping[str, int]) -> dict[str, float]:
        return self.frame.on_board(self.machine(steps))

    def aim(self, start: Mapping[str, int], target: Mapping[str, float]) -> dict[str, int]:
        """Return the steps nearest to a target, and not outside the limits if it is not."""
        coupled, here, end = self.frame.coupled, self.board(start), dict(start)
        # An axis that is not named keeps its last target, or roundings would add up.
        kept = {a: at for a, at in self._wanted.items() if abs(at - here[a]) <= self._rounding}
        self._wanted = wanted = here | kept | dict(target)
        exact = self.frame.on_machine(wanted)
        for axes in dict.fromkeys(coupled if axis in coupled else (axis,) for axis in target):
            end |= self._round(axes, end, exact, wanted)
        return end

    def _round(
        self,
        axes: tuple[str, ...],
        steps: dict[str, int],
        exact: Mapping[str, float],
        wanted: Mapping[str, float],
    ) -> dict[str, int]:
        held = [axis for axis in axes if self._is_inside(axis, wanted[axis])]
        counts = [exact[axis] * self._motors[axis].steps_per_unit for axis in axes]

        def fits(choice: tuple[int, ...]) -> bool:
            board = self.board(steps | dict(zip(axes, choice, strict=True)))
            return all(self._is_inside(axis, board[axis]) for axis in held)

        best = tuple(map(round, counts))
        if not fits(best):
            around = product(*(range(count - 2, count + 3) for count in best))
            best = next(filter(fits, sorted(around, key=lambda it: math.dist(it, counts))), best)
        return dict(zip(axes, best, strict=True))

    def _is_inside(self, axis: str, value: float) -> bool:
        return self._limits[axis][0] <= value <= self._limits[axis][1]
