"""Stages run by GRBL 1.1, grblHAL and FluidNC."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from labauto._basics.frames import Frame, corners
from labauto.errors import InputError, InstrumentError, SafetyError
from labauto.instruments import Hookup
from labauto.roles import Track
from labauto.units import stem_of, unit_of

from .gcode.geometry import Motor
from .gcode.grbl_dialogue import Dialogue, OwnAlarms, Refused
from .gcode.line_stage import LineStage, Move
from .gcode.placing import frame_of
from .gcode.settings import GcodeStageSettings
from .gcode.stage import Leg

_Travel = tuple[float, float]

_MODES = "G21 G90 G94"
_MM_PER_INCH = 25.4
_REPORT_EVERY_S = 0.2
"""GRBL's authors advise no more than five reports a second. A short move still needs a few."""
_REPORT_TAKES_S = 0.011
_FEWEST_REPORTS = 5
_LOOKS_FOR_THE_END = 8
_STARTS_AFTER_S = 0.008

# The numbers of the controller's settings. Those from 100 up go on with one for each axis.
_INCHES, _SOFT_LIMITS, _HARD_LIMITS, _HOMING, _HOMES_LOW = 13, 20, 21, 22, 23
_LOCATE_RATE, _SEEK_RATE, _DEBOUNCE_MS, _PULL_OFF = 24, 25, 26, 27
_STEPS, _TOP_RATE, _ACCELERATION, _TRAVEL = 100, 110, 120, 130
_HOMES_FIRST, _Z = 44, 4
"""grblHAL's first homing cycle, and the bit for Z there and in other masks."""
_ROTARY_AXES = 376
"""grblHAL's mask of them, from the fourth axis on."""
_REPORTS_UNASKED_MS = 481


class Grbl(LineStage):
    Settings = GcodeStageSettings
    verification: ClassVar[str] = (
        "Run against GRBL 1.1h on an emulated ATmega328P (simavr), on the emulator's clock: "
        "homing, moves, lines and their timing, stops, a feed hold, resets and both limits. "
        "Tested against its transcripts and our simulator. Not run on a machine."
    )
    _dialect: ClassVar[str] = "grbl"
    _own_alarms: ClassVar[OwnAlarms] = OwnAlarms()
    _wait: ClassVar[str] = "G4 P0"
    _to_enable_homing: ClassVar[str] = "send it $22=1 from any G-code sender"
    _to_disable_soft_limits: ClassVar[str] = "set $20=0"
    _top_rates: ClassVar[str] = "$110 and $111"

    def __init__(self, settings: GcodeStageSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self._dialogue = Dialogue(hookup, settings.timeout, self._own_alarms)
        self._build = ""
        self._values: dict[int, float] = {}
        self._indices: dict[str, int] = {}

    def make_safe(self) -> None:
        self._dialogue.stop()

    def close(self) -> None:
        self._dialogue.close()

    def _identify(self) -> tuple[str, dict[str, Motor]]:
        self._dialogue.open()
        self._build = "\n".join(self._dialogue.command("$I"))
        if (version := re.search(r"^\[VER:(.*)\]$", self._build, re.MULTILINE)) is None:
            raise InstrumentError(
                f'{self._name} answered "$I" with {self._build[:80]!a}, which gives no version.'
            )
        dialect = next((d for d in ("grblhal", "fluidnc") if d in self._build.lower()), "grbl")
        if dialect != self._dialect:
            raise InputError(
                f"instruments.{self._name}.driver: The controller runs {dialect}, whose alarms and "
                f'settings differ. Write driver = "{dialect}".'
            )
        self._values = self._read_settings()
        self._indices = {axis: self._index_of(letter) for axis, letter in self._letters.items()}
        self._check_homing()
        motors = {axis: self._describe_motor(axis) for axis in self._letters}
        across = [motors[axis].top_speed for axis in ("x_mm", "y_mm") if axis in motors]
        if across and min(across) < 0.9 * self._settings.speed:
            self._warn(
                f"is held to {min(across):.3g} mm/s by its controller, so moves take longer than "
                f"estimated. Lower its speed to match, or raise {self._top_rates}."
            )
        return f"{self._dialect} {version[1].rstrip(': ')}", motors

    def _read_settings(self) -> dict[int, float]:
        lines = (re.match(r"\$(\d+)=(-?\d+\.?\d*)", line) for line in self._dialogue.command("$$"))
        return {int(line[1]): float(line[2]) for line in lines if line}

    def _index_of(self, letter: str) -> int:
        listed = re.search(r"\[AXS:\d:(\w+)", self._build)
        index = (listed[1] if listed else "XYZABC").find(letter)
        if index < 0 or _STEPS + index not in self._values:
            raise InputError(
                f"instruments.{self._name}: The controller has no {letter} axis. Remove its "
                "limits or, for a rotary axis, set angle_axis to the letter that drives it."
            )
        return index

    def _check_homing(self) -> None:
        if self._settings.manual_home is not None:
            if not self._value(_SOFT_LIMITS):
                return
            cause = (
                "Its soft limits ($20) need homing switches. Remove manual_home, or "
                f"{self._to_disable_soft_limits}."
            )
        elif not int(self._value(_HOMING)) & 1:
            cause = (
                "Homing is disabled ($22=0), so its position cannot be found. If it has homing "
                f"switches, {self._to_enable_homing}. If not, name a position at which "
                f"you can put the probe by hand, such as {self._example_manual_home()}"
            )
        elif self._letters.get("angle_deg") != "Z" and self._homes_z_down():
            cause = (
                "It homes Z downwards ($23), which would drive the probe into the board. "
                "Home Z upwards, or add manual_home."
            )
        elif "z_mm" in self._indices and int(self._values.get(_HOMES_FIRST, _Z)) & 7 != _Z:
            cause = (
                "It does not home Z first and alone ($44), which would drag the probe across the "
                "board. Set $44=4 and $45=3, or add manual_home."
            )
        else:
            return
        raise InputError(f"instruments.{self._name}: {cause}")

    def _homes_z_down(self) -> bool:
        """The homing cycle moves Z even if it has no limits here."""
        if "z_mm" in self._indices:
            return self._homes_low("z_mm")
        return bool(int(self._values.get(_HOMES_LOW, 0)) & _Z)

    def _check_homing_route(self, frame: Frame, motors: Mapping[str, Motor]) -> list[str]:
        """X and Y home at the height of Z's home, which the pull-off can put under the limit."""
        if "z_mm" in motors and (home := motors["z_mm"].home) is not None:
            over = (frame.on_machine(each) | {"z_mm": home} for each in corners(self._limits))
            z_mm = min(frame.on_board(each)["z_mm"] for each in over)
            if found := self._obstacle_at({"z_mm": z_mm}, False):
                raise InputError(
                    f"instruments.{self._name}: It homes X and Y at z = {z_mm:.1f} mm, which does "
                    f"not clear {found}. Mount the probe higher, and correct the origin."
                )
        return []

    def _example_manual_home(self) -> str:
        places = (
            f'{stem_of(axis)} = "{min(max(0, low), high):g} {unit_of(axis)}"'
            for axis, (low, high) in self._limits.items()
        )
        return f"manual_home = {{ {', '.join(places)} }}"

    def _describe_motor(self, axis: str) -> Motor:
        steps, rate, acceleration, length = (
            abs(self._value(first + self._indices[axis]))
            for first in (_STEPS, _TOP_RATE, _ACCELERATION, _TRAVEL)
        )
        if not (steps and rate and acceleration):
            raise InputError(
                f"instruments.{self._name}: The steps, rate or acceleration of the controller's "
                f"{self._letters[axis]} axis is zero. Set it up first."
            )
        if self._settings.manual_home is not None:
            return Motor(steps, rate / 60, acceleration, (-length, 0.0))
        return Motor(steps, rate / 60, acceleration, *self._travel_and_home(axis, length))

    def _travel_and_home(self, axis: str, length: float) -> tuple[_Travel, float | None]:
        if self._homes_to_zero():
            return self._travel_from(axis, 0.0, length), 0.0
        pull_off = self._value(_PULL_OFF)
        return (-length, 0.0), pull_off - length if self._homes_low(axis) else -pull_off

    def _travel_from(self, axis: str, home: float, length: float) -> _Travel:
        return (home, home + length) if self._homes_low(axis) else (home - length, home)

    def _homes_to_zero(self) -> bool:
        """Say whether the home position is given the coordinate 0. If not, space is negative."""
        return bool(re.search(r"\[OPT:[^,\]]*Z", self._build))

    def _seek_switches(self) -> Mapping[str, float]:
        self._dialogue.home(self._homing_seconds() + self._settings.timeout)
        found = self._locate()
        for axis, motor in self._motors.items():
            if motor.home is not None and abs(found[axis] - motor.home) > 2 * motor.step + 0.01:
                raise SafetyError(
                    f"{self._name} ended homing with {self._letters[axis]} at {found[axis]:g}, "
                    f"not {motor.home:g}. Check that its homing cycle includes that axis."
                )
        return found

    def _homing_seconds(self) -> float:
        """Return an upper bound: each axis in turn searches 1.5 times its travel, then locates."""
        seek, locate = (max(self._values.get(n, 0), 25) / 60 for n in (_SEEK_RATE, _LOCATE_RATE))
        locating_s = 8 * self._values.get(_PULL_OFF, 2) / locate
        pauses_s = 8 * self._values.get(_DEBOUNCE_MS, 250) / 1000
        return sum(
            1.5 * abs(self._values[_TRAVEL + index]) / min(seek, rate / 60) + locating_s + pauses_s
            for index in range(10)
            if (rate := self._values.get(_TOP_RATE + index)) and _TRAVEL + index in self._values
        )

    def _accept_position(self) -> None:
        self._dialogue.stop()
        self._dialogue.command("$X")

    def _locate(self) -> Mapping[str, float]:
        return self._by_axis(self._dialogue.locate())

    def _by_axis(self, position: tuple[float, ...]) -> dict[str, float]:
        if len(position) <= max(self._indices.values()):
            raise InstrumentError(f"{self._name} reports a position of too few axes.")
        unit = _MM_PER_INCH if self._values.get(_INCHES) else 1.0
        return {
            axis: position[index] * (1.0 if self._is_rotary(index) else unit)
            for axis, index in self._indices.items()
        }

    def _is_rotary(self, index: int) -> bool:
        """Say whether the controller knows an axis to be, and so never reports it in inches."""
        return bool(int(self._values.get(_ROTARY_AXES, 0)) << 3 >> index & 1)

    def _travel(self, leg: Leg) -> None:
        self._set_off(leg)
        self._dialogue.command(self._wait, leg.timeout_s)

    def _set_off(self, leg: Leg) -> None:
        feed = 60 * math.hypot(*leg.distances.values()) / leg.cruise_s
        # G53 ignores work offsets, and the modes undo whatever a start-up line has set.
        self._dialogue.command(f"{_MODES} G53 G1 {leg.words} F{max(feed, 0.1):.1f}")

    def _follow(self, move: Move, meanwhile: Callable[[], None] | None) -> Track:
        """A report tells where the motors were when its request arrived."""
        profile, reports = move.profile, []
        count = max(round(profile.seconds / _REPORT_EVERY_S), _FEWEST_REPORTS)
        first_s, last_s = profile.ramp_s / 2, profile.seconds - profile.ramp_s
        for index in range(count):
            due_s = move.sent_s + first_s + (last_s - first_s) * (index + 1) / count
            self._pass_time(due_s, meanwhile)
            asked_s, position = self._glance_evenly()
            if position is not None:
                reports.append((asked_s, move.share_at(self._by_axis(position))))
        return profile.fitted(reports, move.sent_s)

    def _arrive(self, move: Move, confirm: Callable[[], None]) -> None:
        """A report of the last step comes sooner than an `ok`, which awaits the idle delay."""
        self._clock.sleep(move.due_s + _STARTS_AFTER_S - self._clock.now())
        for _ in range(_LOOKS_FOR_THE_END):
            if (position := self._glance_evenly()[1]) is not None and all(
                abs(at - move.end[axis]) < max(self._motors[axis].step / 2, 0.0013)
                for axis, at in self._by_axis(position).items()
            ):
                return
        self._dialogue.command(self._wait, move.leg.timeout_s)
        confirm()

    def _glance_evenly(self) -> tuple[float, tuple[float, ...] | None]:
        """Take a fixed time, or what follows would hang on which fields the report had."""
        asked_s, position = self._dialogue.glance()
        self._clock.sleep(asked_s + _REPORT_TAKES_S - self._clock.now())
        return asked_s, position

    def _homes_low(self, axis: str) -> bool:
        return bool(int(self._value(_HOMES_LOW)) >> self._indices[axis] & 1)

    def _value(self, number: int) -> float:
        if number not in self._values:
            raise InstrumentError(f'{self._name} left ${number} out of its answer to "$$".')
        return self._values[number]


class GrblHal(Grbl):
    verification = (
        "Run over a socket against grblHAL 20260817 in its own host simulator, with switches "
        "added: homing, moves, stops, a feed hold, a reset and both limits, but not the timing of "
        "lines. Tested against its transcript and our simulator. Not run on a machine."
    )
    _dialect = "grblhal"
    _own_alarms = OwnAlarms(11, {10: "its emergency stop is pressed", 17: "a motor has a fault"})

    def run_line(
        self,
        target: Mapping[str, float],
        speed_mm_s: float,
        meanwhile: Callable[[], None] | None = None,
    ) -> Track:
        if self._values.get(_REPORTS_UNASKED_MS):
            raise InputError(
                f"instruments.{self._name}: It reports its position automatically ($481), so a "
                "line cannot be timed. Set $481=0 and restart it, or scan with stepped motion."
            )
        return super().run_line(target, speed_mm_s, meanwhile)

    def _homes_to_zero(self) -> bool:
        return bool(int(self._value(_HOMING)) & 8)

    def _travel_and_home(self, axis: str, length: float) -> tuple[_Travel, float | None]:
        """With hard limits, its soft limits keep the pull-off distance from the switches."""
        (low, high), home = super()._travel_and_home(axis, length)
        margin = self._value(_PULL_OFF) * (int(self._values.get(_HARD_LIMITS, 0)) & 1)
        if self._homes_to_zero():
            return self._travel_from(axis, 0.0, length - margin), home
        return (low + margin, high - margin), home


class FluidNc(Grbl):
    verification = (
        "Run over a pty against FluidNC 4.0.5-pre2 built for Linux, with switches added: homing, "
        "moves, lines, stops, a reset and both limits. Tested against its transcript and our "
        "simulator, which is the only test of older versions. Not run on a machine."
    )
    _dialect = "fluidnc"
    _own_alarms = OwnAlarms(
        14,
        {
            11: "an input was active at start-up",
            12: "it cannot tell which homing switch is pressed",
            13: "its emergency stop is pressed",
        },
    )
    _wait = "G4 P0.01"  # the form that GRBL documents, since no build was tried with P0
    # Its numbered settings only show what the file says.
    _to_enable_homing = "give each axis a homing section in its config.yaml"
    _to_disable_soft_limits = "turn soft_limits off in its config.yaml"
    _top_rates = "max_rate_mm_per_min in its config.yaml"

    def _identify(self) -> tuple[str, dict[str, Motor]]:
        found = super()._identify()
        # Senders turn these reports on, and they outlive a reset. They queue up during a line,
        # and would be taken for answers. This is not stored.
        with suppress(Refused):  # a version that lacks the command sends none
            self._dialogue.command("$Report/Interval=0")
        return found

    def _read_settings(self) -> dict[int, float]:
        """Older versions list few of GRBL's numbers, but tell the same by name."""
        values = super()._read_settings()
        letters = [letter for n, letter in enumerate("XYZABC") if _STEPS + n in values]
        if _SOFT_LIMITS not in values:
            values[_SOFT_LIMITS] = any(self._configured(it, "soft_limits") for it in letters)
        if _HOMING not in values:
            values[_HOMING] = any((self._configured(it, "homing/cycle") or 0) > 0 for it in letters)
        if _HOMES_LOW not in values:
            values[_HOMES_LOW] = 0
            for index, letter in enumerate(letters):
                is_up = self._configured(letter, "homing/positive_direction")
                is_homed = values[_HOMING] and self._settings.manual_home is None
                if is_up is None and is_homed and letter in self._letters.values():
                    raise InputError(
                        f"instruments.{self._name}: FluidNC does not report which way {letter} "
                        "homes. Give that axis a homing section, or add manual_home."
                    )
                values[_HOMES_LOW] += (is_up == 0) << index
        return values

    def _configured(self, letter: str, item: str) -> float | None:
        """Return a number or a truth from an axis's part of the configuration, if it is there."""
        with suppress(Refused):
            for line in self._dialogue.command(f"$/axes/{letter.lower()}/{item}"):
                if told := re.fullmatch(rf"\$.*{item}=(true|false|-?\d+\.?\d*)", line):
                    return float({"true": "1", "false": "0"}.get(told[1], told[1]))
        return None

    def _is_rotary(self, index: int) -> bool:
        return index >= 3

    def _travel_and_home(self, axis: str, length: float) -> tuple[_Travel, float | None]:
        if (home := self._configured(self._letters[axis], "homing/mpos_mm")) is not None:
            return self._travel_from(axis, home, length), home
        # Until homing shows where the travel lies, only its length can be checked.
        start = frame_of(self._settings).reach(self._limits)[axis][0]
        return (start, start + length), None

    def _seek_switches(self) -> Mapping[str, float]:
        found = super()._seek_switches()
        for axis, motor in self._motors.items():
            if motor.home is None:
                travel = self._travel_from(axis, found[axis], motor.length)
                self._motors[axis] = replace(motor, travel=travel, home=found[axis])
        return found
