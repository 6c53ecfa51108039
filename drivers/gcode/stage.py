"""What all G-code stages share: limits, board coordinates, and trusting no position unchecked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup, Prompt
from labauto.roles import Control
from labauto.units import stem_of, unit_of

from ..parts.notices import Notices
from ..parts.positions import axis_controls, check_target, describe
from .geometry import Motor, Scale, trapezoid_seconds
from .profile import Profile
from .settings import GcodeStageSettings

_REPORT_RESOLUTION = 0.006
"""Half the last digit of the coarsest position report, Marlin's."""
_EXCHANGES_S = 0.045
"""What the messages around one move take."""


@dataclass(frozen=True)
class Leg:
    """One straight move, by axis, in machine coordinates."""

    words: str
    """Its axis words, such as `X-10.0040 Y-2.0000`."""
    distances: Mapping[str, float]
    cruise_s: float
    """Its duration at the wanted speed, but for accelerating."""
    timeout_s: float


class Stage(ABC):
    """A dialect supplies the exchanges. Positions that it takes and gives are the machine's."""

    def __init__(self, settings: GcodeStageSettings, hookup: Hookup) -> None:
        self._settings, self._name, self._operator = settings, hookup.name, hookup.operator
        self._warn = Notices(hookup.name).warn
        self._letters = settings.letters
        self._limits = settings.limits.by_name()
        self._motors: dict[str, Motor] = {}
        self._scales: dict[str, Scale] = {}
        self._steps: dict[str, int] | None = None
        """Where the motors are, or None if that is in any doubt."""

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]:
        return self._limits

    @property
    def controls(self) -> Mapping[str, Control]:
        return axis_controls(self)

    def travel_seconds(self, distance_mm: float) -> float:
        speed, acceleration = self._settings.speed, self._settings.acceleration
        return trapezoid_seconds(abs(distance_mm), speed, acceleration) + _EXCHANGES_S

    def connect(self) -> str:
        self._steps, self._motors = None, {}
        identity, motors = self._identify()
        for axis, motor in motors.items():
            self._check_travel(axis, motor, motor.home)
        self._motors = motors
        return identity

    def home(self) -> Mapping[str, float]:
        if not self._motors:
            raise InstrumentError(f"{self._name} is not connected. Connect before homing.")
        if not self._has_stayed_put():
            self._find_position()
        # The switches may lie outside the limits. Come inside before coming down.
        top = {"z_mm": self._limits["z_mm"][1]} if "z_mm" in self._limits else {}
        here = self._position()
        if top and here["z_mm"] < top["z_mm"]:
            self._go(top)
        ends = {axis: ends for axis, ends in self._limits.items() if axis not in top}
        self._go({axis: min(max(here[axis], low), high) for axis, (low, high) in ends.items()})
        return self._go(top)

    def move_to(self, target: Mapping[str, float]) -> Mapping[str, float]:
        check_target(self._name, self._limits, target)
        return self._go(target)

    @abstractmethod
    def make_safe(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _identify(self) -> tuple[str, dict[str, Motor]]:
        """Open the link, bring the machine to rest, and return its identity and our motors."""

    @abstractmethod
    def _seek_switches(self) -> Mapping[str, float]:
        """Home, and return where each axis's home is."""

    @abstractmethod
    def _accept_position(self) -> None:
        """Make ready to move from where the operator has put the probe."""

    @abstractmethod
    def _locate(self) -> Mapping[str, float]:
        """Return the position. Fail unless the machine is at rest, with no reset or alarm."""

    @abstractmethod
    def _travel(self, leg: Leg) -> None:
        """Move, and wait for the end."""

    def _go(self, target: Mapping[str, float]) -> dict[str, float]:
        start, self._steps = self._steps, None
        if start is None:
            raise InstrumentError(f"The position of {self._name} is unknown. Home it first.")
        # A reset since the last move would send this one to the wrong place.
        self._confirm(start)
        if (end := self._aim(start, target)) != start:
            self._travel(self._plan(start, end, self._settings.speed))
            self._confirm(end)
        self._steps = end
        return self._position()

    def _aim(self, start: dict[str, int], target: Mapping[str, float]) -> dict[str, int]:
        """Return where the motors must go from `start`, for the named axes to reach a target."""
        return start | {
            axis: self._scales[axis].steps(value, self._limits[axis])
            for axis, value in target.items()
        }

    def _plan(self, start: Mapping[str, int], end: Mapping[str, int], speed_mm_s: float) -> Leg:
        step = {axis: self._motors[axis].step for axis in end if end[axis] != start[axis]}
        distances = {axis: abs(end[axis] - start[axis]) * step[axis] for axis in step}
        linear_mm = math.hypot(*(far for axis, far in distances.items() if axis != "angle_deg"))
        cruise_s = max(
            linear_mm / speed_mm_s,
            distances.get("angle_deg", 0.0) / self._settings.angular_speed,
        )
        return Leg(
            " ".join(f"{self._letters[axis]}{end[axis] * step[axis]:.4f}" for axis in step),
            distances,
            cruise_s,
            1.5 * Profile.of(distances, cruise_s, self._motors).seconds + self._settings.timeout,
        )

    def _confirm(self, steps: Mapping[str, int]) -> None:
        for axis, found in self._locate().items():
            motor = self._motors[axis]
            miss = abs(found - steps[axis] * motor.step)
            if not miss <= motor.step + _REPORT_RESOLUTION:
                raise InstrumentError(
                    f"{self._name} is {miss:.3f} {unit_of(axis)} from where it was sent on "
                    f"{stem_of(axis)}. It stopped short or lost its position: home it again."
                )

    def _position(self) -> dict[str, float]:
        steps = self._steps or {}
        return {axis: self._scales[axis].board(steps[axis]) for axis in steps}

    def _has_stayed_put(self) -> bool:
        """Say whether nothing has happened, since the last move, but perhaps a clean stop."""
        if self._steps is None:
            return False
        try:
            self._confirm(self._steps)
        except InstrumentError:
            return False
        return True

    def _find_position(self) -> None:
        self._steps = None
        if (manual_home := self._settings.manual_home) is None:
            for axis, home in self._seek_switches().items():
                self._scales[axis] = self._check_travel(axis, self._motors[axis], home)
            self._steps = self._read_steps()
            return
        board = {axis: getattr(manual_home, stem_of(axis)) for axis in self._limits}
        text = f"Put the probe of {self._name} at {describe(board)} by hand."
        self._operator.confirm(Prompt(text, "place", board | {"instrument": self._name}))
        self._accept_position()
        steps = self._read_steps()
        for axis, motor in self._motors.items():
            self._scales[axis] = Scale(motor.steps_per_unit, steps[axis], board[axis])
        self._steps = steps

    def _read_steps(self) -> dict[str, int]:
        return {axis: round(at / self._motors[axis].step) for axis, at in self._locate().items()}

    def _check_travel(self, axis: str, motor: Motor, home: float | None) -> Scale:
        """Return the axis's scale, having checked that its limits fit the machine."""
        low, high = self._limits[axis]
        origin = getattr(self._settings.origin, stem_of(axis))
        if origin is not None:
            scale = Scale(motor.steps_per_unit, 0, -origin)
        else:
            home = motor.travel[0] if home is None else home
            scale = Scale.through(motor, home, high if motor.is_high(home) else low)
        first, last = (end - scale.board(0) for end in (low, high))
        if first < motor.travel[0] - motor.step or last > motor.travel[1] + motor.step:
            raise InputError(
                f"instruments.{self._name}.limits.{stem_of(axis)}: {low:g} to {high:g} is "
                f"{first:g} to {last:g} on the machine, whose {self._letters[axis]} axis travels "
                f"from {motor.travel[0]:g} to {motor.travel[1]:g}. Narrow the limits, or correct "
                "the origin or the controller's travel."
            )
        return scale
