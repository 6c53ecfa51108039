"""What all G-code stages share: limits, board coordinates, and trusting no position unchecked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from labauto._basics.frames import Frame
from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup, Prompt
from labauto.roles import Control
from labauto.units import stem_of, unit_of

from ..parts.notices import Notices
from ..parts.positions import axis_controls, check_target, describe
from .geometry import Motor, trapezoid_seconds
from .placing import Placing, check_travel, frame_of, frame_through
from .profile import Profile
from .settings import GcodeStageSettings

ObstacleAt = Callable[[Mapping[str, float], bool], str | None]
"""Names what is at a board position, or anywhere along the axes that it leaves out. The flag is
for a probe that is placed by hand, which may rest on things."""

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
        self._warn = Notices(hookup.name, hookup.warn).warn
        self._letters = settings.letters
        self._limits = settings.limits.by_name()
        self._motors: dict[str, Motor] = {}
        self._placing: Placing
        self._obstacle_at: ObstacleAt = lambda position, by_hand: None
        self._is_aligning = False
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
        self._check_placing(frame_of(self._settings, motors), motors)
        self._motors = motors
        return identity

    def home(self) -> Mapping[str, float]:
        if not self._motors:
            raise InstrumentError(f"{self._name} is not connected. Connect before homing.")
        if not self._has_stayed_put():
            self._find_position()
        here, frame = self._position(), self._placing.frame
        top = {"z_mm": self._limits["z_mm"][1]} if "z_mm" in self._limits else {}
        inside = {a: min(max(here[a], low), high) for a, (low, high) in self._limits.items()} | top
        if all(inside[axis] == here[axis] for axis in here if axis not in top):
            return self._go(top)
        # The switches lie outside the limits. Come inside, above them all, before coming down.
        if top and self._on_machine()["z_mm"] < (above := frame.reach(self._limits)["z_mm"][1]):
            self._go_on_machine({"z_mm": above})
        self._go_on_machine({a: at for a, at in frame.on_machine(inside).items() if a not in top})
        return self._go(inside)

    def avoid(self, obstacle_at: ObstacleAt) -> list[str]:
        """Refuse, now or later, to home through an obstacle. Return warnings of any doubt."""
        if self._is_aligning:
            return []
        self._obstacle_at = obstacle_at
        if self._settings.manual_home is None:
            return self._check_homing_route(frame_of(self._settings), {})
        if found := obstacle_at(self._manual_home(), True):
            raise InputError(
                f"instruments.{self._name}.manual_home: It lies in {found}. Choose another place."
            )
        return []

    def forget_board(self) -> None:
        """For aligning: the table's origin may be wrong, so it is no reason to refuse anything."""
        self._is_aligning = True

    def start_jogging(self) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
        """Home, and lift if need be. Return the travel and the position, in machine coordinates."""
        self._find_position()
        here, travel = self._on_machine(), {}
        for axis, motor in self._motors.items():
            low, high = motor.travel
            if self._settings.manual_home is not None:  # it may be anywhere along its travel
                low, high = here[axis] - motor.length, here[axis] + motor.length
            elif motor.home is not None:  # the switch lies just beyond
                low, high = (low, motor.home) if motor.is_high(motor.home) else (motor.home, high)
            travel[axis] = low, high
        if "z_mm" in travel:
            top = min(self._placing.frame.reach(self._limits)["z_mm"][1], travel["z_mm"][1])
            here = self.jog({"z_mm": max(top, here["z_mm"])})
        return travel, here

    def jog(self, target: Mapping[str, float]) -> dict[str, float]:
        """Move in machine coordinates, which the caller keeps within the travel."""
        self._go_on_machine(target)
        return self._on_machine()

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

    def _check_homing_route(self, frame: Frame, motors: Mapping[str, Motor]) -> list[str]:
        """Refuse what homing would hit, and warn of what it might. `motors` is empty at first."""
        return []

    def _go(self, target: Mapping[str, float]) -> dict[str, float]:
        self._step_to(lambda start: self._aim(start, target))
        return self._position()

    def _go_on_machine(self, target: Mapping[str, float]) -> None:
        def steps(axis: str, at: float) -> int:
            motor = self._motors[axis]
            low, high = (end * motor.steps_per_unit for end in motor.travel)
            count = round(at * motor.steps_per_unit)
            return count + (low - 1 < count < low - 1e-6) - (high + 1e-6 < count < high + 1)

        self._step_to(lambda start: start | {a: steps(a, at) for a, at in target.items()})

    def _step_to(self, aim: Callable[[dict[str, int]], dict[str, int]]) -> None:
        start, self._steps = self._steps, None
        if start is None:
            raise InstrumentError(f"The position of {self._name} is unknown. Home it first.")
        # A reset since the last move would send this one to the wrong place.
        self._confirm(start)
        if (end := aim(start)) != start:
            self._travel(self._plan(start, end, self._settings.speed))
            self._confirm(end)
        self._steps = end

    def _aim(self, start: dict[str, int], target: Mapping[str, float]) -> dict[str, int]:
        """Return where the motors must go from `start`, for the named axes to reach a target."""
        return self._placing.aim(start, target)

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
        return self._placing.board(self._steps) if self._steps else {}

    def _on_machine(self) -> dict[str, float]:
        return self._placing.machine(self._steps or {})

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
        if self._settings.manual_home is None:
            homes = self._seek_switches()
            frame = frame_of(self._settings, self._motors, homes)
            self._check_placing(frame, self._motors)
            steps = self._read_steps()
        else:
            board = self._manual_home()
            text = f"Put the probe of {self._name} at {describe(board)} by hand."
            self._operator.confirm(Prompt(text, "place", board | {"instrument": self._name}))
            self._accept_position()
            steps = self._read_steps()
            machine = {axis: count * self._motors[axis].step for axis, count in steps.items()}
            frame = frame_through(frame_of(self._settings), machine, board)
        self._placing, self._steps = Placing(frame, self._motors, self._limits), steps

    def _manual_home(self) -> dict[str, float]:
        return {axis: getattr(self._settings.manual_home, stem_of(axis)) for axis in self._limits}

    def _read_steps(self) -> dict[str, int]:
        return {axis: round(at / self._motors[axis].step) for axis, at in self._locate().items()}

    def _check_placing(self, frame: Frame, motors: Mapping[str, Motor]) -> None:
        if not self._is_aligning:
            check_travel(self._name, self._settings, frame, motors)
            if self._settings.manual_home is None:
                self._check_homing_route(frame, motors)
