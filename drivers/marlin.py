"""Stages run by Marlin, such as a 3D printer that carries a probe."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import ClassVar, Literal

from labauto._basics.frames import Frame
from labauto.errors import InputError, SafetyError
from labauto.instruments import Hookup, Prompt
from labauto.roles import Track
from labauto.settings import Settings
from labauto.units import Length, stem_of

from .gcode.geometry import Motor
from .gcode.line_stage import LineStage, Move
from .gcode.marlin_descent import Descent
from .gcode.marlin_dialogue import Dialogue, Refused, axis_values
from .gcode.placing import frame_of
from .gcode.settings import GcodeStageSettings
from .gcode.stage import Leg
from .parts.positions import describe

# Assumed where a build has no M503: a grid as fine as the reports, and a printer's slow Z axis.
_USUAL = {"M92": 100.0, "M203": 4.0, "M201": 50.0}
_SLOWEST_HOMING, _USUAL_TRAVEL = 2.0, 250.0
_HEED_THE_END_S = 0.02
_LONGEST_PAUSE_S = 0.1
"""Most builds hold a first move back this long, in case more follow."""


class ZHomeAt(Settings):
    """Machine coordinates: what M114 reports after G28."""

    x: Length
    """Along X."""
    y: Length
    """Along Y."""


class MarlinSettings(GcodeStageSettings):
    """A positioner run by Marlin."""

    z_homing: Literal["ask", "down", "up"] = "ask"
    """Which way Z homes, which Marlin does not report. `ask` is downwards, once the operator has
    confirmed that the way is clear; `down` does not ask."""
    z_home_at: ZHomeAt | None = None
    """Where a Z that homes downwards comes down, which Marlin does not report."""


class Marlin(LineStage):
    Settings = MarlinSettings
    verification: ClassVar[str] = (
        "Written from notes on Marlin's source and documentation, and tested against our "
        "simulator only. Not run on the firmware or on a machine."
    )

    def __init__(self, settings: MarlinSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self._dialogue = Dialogue(hookup, settings.timeout)
        self._z_homing, self._has_z_probe, at = settings.z_homing, False, settings.z_home_at
        stated = {} if at is None else {"x_mm": at.x, "y_mm": at.y}
        stated = {axis: stated[axis] for axis in self._limits if axis in stated}
        self._descent = Descent(hookup.name, self._limits, stated)
        self._has_ended: Move | None = None
        self._late_s, self._knows_ramps = 0.0, False

    def run_line(
        self,
        target: Mapping[str, float],
        speed_mm_s: float,
        meanwhile: Callable[[], None] | None = None,
    ) -> Track:
        if not self._knows_ramps:
            raise InputError(
                f"instruments.{self._name}: Marlin does not report its accelerations (M503), so a "
                "line cannot be timed. Build it with M503, or scan with stepped motion."
            )
        return super().run_line(target, speed_mm_s, meanwhile)

    def make_safe(self) -> None:
        # Marlin cannot brake on request, so only a stage that may be moving loses its position.
        if self._steps is None:
            self._dialogue.halt()
        self._dialogue.resynchronise()

    def close(self) -> None:
        self._dialogue.close()

    def _identify(self) -> tuple[str, dict[str, Motor]]:
        self._dialogue.open()
        about = self._ask_if_known("M115")
        if firmware := re.search(r"FIRMWARE_NAME:(.*?)(?: [A-Z_]{4,}:|$)", about, re.M):
            name = firmware[1]
        else:
            told = re.search(r"^(?!echo:|Cap:|T:|wait$|//).+", about, re.M)
            name = told[0] if told else "A controller with no name"
            self._warn(f"calls itself {name[:80]!a}, which may not be Marlin. Watch it home.")
        self._has_z_probe = "Cap:Z_PROBE:1" in about
        uuid = re.search(r"UUID:(\S+)", about)
        return f"{name} {uuid[1] if uuid else ''}".strip(), self._describe_motors()

    def _describe_motors(self) -> dict[str, Motor]:
        ends = re.search(r"Min:(.*)Max:(.*)", self._ask_if_known("M211"))
        lows, highs = map(axis_values, ends.groups()) if ends else self._presume_travel()
        listing = self._ask_if_known("M503")
        tables = {
            code: axis_values(" ".join(re.findall(rf"\b{code} (.*)", listing))) for code in _USUAL
        }
        # A move with no extrusion is held to the travel acceleration as well.
        travel = axis_values(" ".join(re.findall(r"\bM204 (.*)", listing))).get("T") or math.inf
        motors, self._knows_ramps = {}, bool(tables["M201"])
        for axis, letter in self._letters.items():
            if letter not in lows or letter not in highs:
                raise InputError(
                    f"instruments.{self._name}: Marlin has no {letter} axis. Remove its limits "
                    "or, for a rotary axis, set angle_axis to the letter that drives it."
                )
            steps, speed, acceleration = (tables[c].get(letter) or _USUAL[c] for c in _USUAL)
            acceleration = min(acceleration, travel)
            motors[axis] = Motor(steps, speed, acceleration, (lows[letter], highs[letter]))
        return motors

    def _presume_travel(self) -> tuple[dict[str, float], dict[str, float]]:
        """Take the limits on trust. With no origin they start at 0, where homing must then end."""
        lows, highs = {}, {}
        for axis, (low, high) in frame_of(self._settings).reach(self._limits).items():
            letter, origin = self._letters[axis], getattr(self._settings.origin, stem_of(axis))
            homes_up = axis == "z_mm" and self._z_homing == "up"
            if homes_up and origin is None and self._settings.manual_home is None:
                raise InputError(
                    f"instruments.{self._name}: Marlin does not report its travel (M211), so the "
                    "height of its Z switch is unknown. Give origin.z."
                )
            lows[letter] = (
                0.0 if origin is None or (axis == "z_mm" and not homes_up and low > 0) else low
            )
            room_to_lift = high - low if axis == "z_mm" and not homes_up else 0.0
            highs[letter] = max(high, lows[letter] + high - low) + room_to_lift
        self._warn("does not report its travel (M211). Make sure that its limits fit the machine.")
        return lows, highs

    def _ask_if_known(self, query: str) -> str:
        try:
            return "\n".join(self._dialogue.command(query))
        except Refused as refusal:
            if "Unknown command" in str(refusal):
                return ""
            raise

    def _check_homing_route(self, frame: Frame, motors: Mapping[str, Motor]) -> list[str]:
        if "z_mm" not in self._limits or self._z_homing == "up":
            return []
        ends = {axis: motors[axis].travel if motors else (0.0, 0.0) for axis in self._limits}
        likely = [{axis: low for axis, (low, _) in ends.items()}]
        if motors and self._has_z_probe:  # such a build nearly always homes Z in the middle
            likely = [likely[0] | {a: sum(ends[a]) / 2 for a in ends if a != "z_mm"}]
        self._descent.refuse(self._obstacle_at, frame, *likely)
        if (found := self._descent.doubt(self._obstacle_at, frame, ends["z_mm"][0])) is None:
            return []
        return [
            f"Some Marlin builds home Z in the middle of the bed, where the probe could hit "
            f"{found}. So the operator is asked before {self._name} first homes. To have it "
            "checked instead, give the place as z_home_at."
        ]

    def _seek_switches(self) -> Mapping[str, float]:
        self._prepare()
        z, across = self._motors.get("z_mm"), [axis for axis in self._motors if axis != "z_mm"]
        if z is None:
            homes = self._home_across(across)
        elif self._z_homing == "up":
            if not z.is_high(self._home_axes(["z_mm"])["z_mm"]):
                raise SafetyError(f"{self._name} homed Z downwards. Correct z_homing.")
            homes = self._home_across(across) | {"z_mm": z.travel[1]}
        else:  # Marlin may back Z off after homing, so its home is the end of the travel
            homes = self._home_downwards(z, across) | {"z_mm": z.travel[0]}
        self._ask_if_known("M420 S0")  # G28 can turn bed levelling on, which would bend the plane
        return homes

    def _home_downwards(self, z: Motor, across: list[str]) -> dict[str, float]:
        frame = frame_of(self._settings, self._motors)
        is_lifted = self._lift(z, frame)
        doubt = self._descent.doubt(self._obstacle_at, frame, z.travel[0])
        if doubt or not is_lifted or self._z_homing == "ask" or self._is_aligning:
            where = "there or, in some builds, in the middle of the bed"
            if self._descent.place:
                where = f"at {describe(self._descent.place)} on the machine"
            text = (
                f"{self._name} is about to home: across to its corner, then down to its Z switch, "
                f"{where}. Make sure that the probe's way is clear{f' of {doubt}' * bool(doubt)}."
            )
            self._operator.confirm(Prompt(text, "clear"))
        homes = self._home_across(across) if is_lifted else self._home_axes(across)
        # Only now is it known at which ends X and Y home.
        frame, bottom = frame_of(self._settings, self._motors, homes), {"z_mm": z.travel[0]}
        if not self._has_z_probe:
            self._descent.refuse(self._obstacle_at, frame, homes | bottom)
        self._home_axes(["z_mm"])
        self._descent.note(self._locate())
        return homes

    def _lift(self, z: Motor, frame: Frame) -> bool:
        """Rise from an unknown height. Say whether that has surely cleared the upper limit."""
        low, top = frame.reach(self._limits)["z_mm"]
        # A run may have died with the probe on the Z switch, which can lie below the limits.
        rise = max(min(top - z.travel[0], z.travel[1] - top), 0.0)
        start = self._locate()["z_mm"]
        with suppress(Refused):  # some builds will not move before they are homed
            self._dialogue.command(f"G1 Z{start + rise:.2f} F{60 * self._settings.speed:.1f}")
        self._dialogue.command("M400", self._homing_seconds(["z_mm"]))
        return self._locate()["z_mm"] - start >= top - low - 0.02

    def _home_across(self, axes: list[str]) -> dict[str, float]:
        """Without R0, G28 first raises Z, which would spoil a height that was set by hand."""
        before = self._dialogue.locate().get("Z", 0.0)
        homes = self._home_axes(axes, " R0")
        rise = self._dialogue.locate().get("Z", 0.0) - before
        if abs(rise) > 0.02 and "Z" not in self._letters.values():
            raise SafetyError(
                f"{self._name} moved Z by {rise:g} mm while homing, so the probe is no longer at "
                "its height. Give it limits for z, or use manual_home."
            )
        return homes

    def _home_axes(self, axes: list[str], options: str = "") -> dict[str, float]:
        if axes:  # a bare G28 would home them all
            letters = " ".join(self._letters[axis] for axis in axes)
            self._dialogue.command(f"G28 {letters}{options}", self._homing_seconds(axes))
        return {axis: at for axis, at in self._locate().items() if axis in axes}

    def _homing_seconds(self, axes: list[str]) -> float:
        distance = sum(max(self._motors[axis].length, _USUAL_TRAVEL) for axis in axes)
        return distance / _SLOWEST_HOMING + self._settings.timeout

    def _accept_position(self) -> None:
        self._prepare()
        self._ask_if_known("M211 S0")  # unhomed, they would clip at the wrong places
        self._ask_if_known("M17")
        self._ask_if_known("M420 S0")

    def _prepare(self) -> None:
        self._dialogue.resynchronise()
        self._dialogue.command("G90")
        self._ask_if_known("G21")
        self._dialogue.command("M84 S0")  # or else idle motors are released, and Z sinks

    def _locate(self) -> Mapping[str, float]:
        position = self._dialogue.locate(self._letters.values())
        return {axis: position[letter] for axis, letter in self._letters.items()}

    def _travel(self, leg: Leg) -> None:
        self._set_off(leg)
        self._dialogue.command("M400", leg.timeout_s)

    def _set_off(self, leg: Leg) -> None:
        # Marlin's feed rate counts its rotary axes only when they move alone.
        linear = [far for axis, far in leg.distances.items() if self._letters[axis] in "XYZ"]
        feed = 60 * math.hypot(*linear or leg.distances.values()) / leg.cruise_s
        self._dialogue.command(f"G1 {leg.words} F{max(feed, 0.1):.1f}")

    def _follow(self, move: Move, meanwhile: Callable[[], None] | None) -> Track:
        """Marlin reports only its planned position, and may start late. So go by the end."""
        self._pass_time(move.due_s + self._late_s - _HEED_THE_END_S, meanwhile)
        self._dialogue.command("M400", move.leg.timeout_s)
        self._has_ended = move
        self._late_s = _LONGEST_PAUSE_S if self._clock.now() > move.due_s + _LONGEST_PAUSE_S else 0
        return move.profile.track(self._clock.now() - move.profile.seconds)

    def _arrive(self, move: Move, confirm: Callable[[], None]) -> None:
        if move is not self._has_ended:
            self._dialogue.command("M400", move.leg.timeout_s)
        confirm()

    def finish_move(self) -> Mapping[str, float]:
        position = super().finish_move()
        self._dialogue.renumber()  # so that every line's command is equally long under way
        return position
