"""Simulated GRBL 1.1h, grblHAL and FluidNC controllers: the lines that they execute."""

import math
import re
from typing import ClassVar

from labauto.instruments import StageSettings

from ..physics.motion import Point
from ..world import World
from . import grbl_gcode as gcode
from . import grbl_setup as setup
from .firmware import Client
from .gantry import SPARE_TRAVEL, Rail, Wish
from .grbl_core import GrblCore
from .grbl_gcode import Block, Refusal

_HELP = "[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]"
_ROTARY_AXES = 376
_STORED_POINTS = ("G55", "G56", "G57", "G58", "G59", "G28", "G30", "G92")


class Grbl(GrblCore):
    _longest_line: ClassVar[int] = 79
    _errors_stick: ClassVar[bool] = False

    def _execute(self, client: Client, line: str) -> None:
        line = gcode.tidy(line)
        try:
            if len(line) > self._longest_line:
                raise Refusal(gcode.TOO_LONG)
            if not line or line.startswith("$"):
                self._stuck_error = 0
                self._say(client, *self._run_system(client, line[1:]) if line else ())
            elif self._stuck_error or self._state() in ("Alarm", "Jog"):
                raise Refusal(self._stuck_error or gcode.LOCKED)
            else:
                self._run_block(client, gcode.parse(line, self._axes))
        except Refusal as refusal:
            self._stuck_error = refusal.code if self._errors_stick else 0
            self._say(client, f"error:{refusal.code}")
        else:
            if not self._waiting:
                self._say(client, "ok")

    def _run_system(self, client: Client, command: str) -> list[str]:
        state = self._state()
        if command == "":
            return [_HELP]
        if command == "G":
            modes = "{motion} G54 G17 {units} {distance} G94 M5 M9 T0".format(**self._modes)
            return [f"[GC:{modes} F{self._feed:.0f} S0]"]
        if command == "X":
            self._locked = False
            return ["[MSG:Caution: Unlocked]"] if state == "Alarm" else []
        if command.startswith("J=") and state in ("Idle", "Jog"):
            self._jog(gcode.parse(command[2:], self._axes))
            return []
        if command.startswith("J=") or state not in ("Idle", "Alarm"):
            raise Refusal(gcode.NOT_IDLE)
        if command.startswith("H"):
            self._start_homing(client, command)
            return []
        return self._look_up(command)

    def _look_up(self, command: str) -> list[str]:
        if command == "$":
            return self._setup.listing()
        if command == "I":
            return self._build_info()
        if command == "N":
            return ["$N0=", "$N1="]
        if command == "#":
            zero = self._setup.text((0.0,) * len(self._axes))
            stored = [f"[{name}:{zero}]" for name in _STORED_POINTS]
            offset = f"[G54:{self._setup.text(self._offset)}]"
            return [offset, *stored, "[TLO:0.000]", f"[PRB:{zero}:0]"]
        if (setting := re.fullmatch(r"(\d+)=(-?\d+\.?\d*)", command)) is None:
            raise Refusal(gcode.BAD_NUMBER)
        self._setup.change(int(setting[1]), float(setting[2]))
        return []

    def _build_info(self) -> list[str]:
        return ["[VER:1.1h.20190830:SIMULATED]", f"[OPT:V{'Z' * self._home_is_zero()},15,128]"]

    def _home_is_zero(self) -> bool:
        return not any(rail.home for rail in self._gantry.rails)

    def _start_homing(self, client: Client, command: str) -> None:
        if not int(self._setup[setup.HOMING]) & 1:
            raise Refusal(gcode.HOMING_DISABLED)
        if command != "H":
            self._homing = self._is_classic  # the state sticks until a reset
            raise Refusal(gcode.BAD_DOLLAR)
        self._home(client)
        if not self._is_classic:
            self._say(client, self._report())

    def _run_block(self, client: Client, block: Block) -> None:
        modes, once = self._modes | block.codes, block.codes.get("once")
        feed = block.values["F"] * _unit(modes) if "F" in block.values else self._feed
        moves = once != "G10" and any(axis in block.values for axis in self._axes)
        if once in ("G4", "G10") and "P" not in block.values:
            raise Refusal(gcode.MISSING)
        if once == "G10" and (block.values.get("L") not in (2, 20) or block.values["P"] > 1):
            raise Refusal(gcode.UNSUPPORTED)
        if moves and modes["motion"] == "G1" and not feed:
            raise Refusal(gcode.NO_FEED)
        self._modes, self._feed = {group: modes[group] for group in self._modes}, feed
        if once == "G4":
            self._wait_for_rest(client, block.values["P"])
        elif once == "G10":
            self._set_offset(block, _unit(modes))
        elif moves and self._is_out_of_bounds(target := self._aim(block, modes)):
            self._exceed_soft_limit(client)
        elif moves:
            self._target, self._jogging = target, False
            self._move(target, feed / 60 if modes["motion"] == "G1" else math.inf)

    def _jog(self, block: Block) -> None:
        modes = self._modes | block.codes
        if not block.values.get("F"):
            raise Refusal(gcode.NO_FEED)
        if self._is_out_of_bounds(target := self._aim(block, modes)):
            raise Refusal(gcode.JOG_TOO_FAR)
        self._target, self._jogging = target, True
        self._move(target, block.values["F"] * _unit(modes) / 60)

    def _aim(self, block: Block, modes: dict[str, str]) -> Point:
        last = self._target
        if self._jogging:  # a jog may have been cancelled on its way
            last = self._gantry.as_believed(self._carriage.destination)
        zero = self._offset if modes["distance"] == "G90" else last
        if block.codes.get("once") == "G53":
            zero = (0.0,) * len(zero)
        return tuple(
            block.values[axis] * _unit(modes) + zero[index] if axis in block.values else last[index]
            for index, axis in enumerate(self._axes)
        )

    def _set_offset(self, block: Block, unit: float) -> None:
        offset = list(self._offset)
        for index, axis in enumerate(self._axes):
            if axis in block.values:
                value = block.values[axis] * unit
                offset[index] = value if block.values["L"] == 2 else self._target[index] - value
        self._offset = tuple(offset)
        self._setup.note_new_offset()

    def _is_out_of_bounds(self, target: Point) -> bool:
        applies = self._setup[setup.SOFT_LIMITS] and (self._is_classic or self._homed)
        pairs = zip(target, self._gantry.rails, strict=True)
        return bool(applies) and not all(self._allows(at, rail) for at, rail in pairs)

    def _allows(self, at: float, rail: Rail) -> bool:
        return rail.low <= at <= rail.high


class GrblHal(Grbl):
    _banner = "GrblHAL 1.1f ['$' or '$HELP' for help]"
    _blocks, _buffer_bytes, _longest_line = 100, 1023, 256
    _alarm_pause_s = 0.1
    _is_classic, _errors_stick = False, True

    def __init__(self, name: str, settings: StageSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._setup[setup.REPORT_MASK] = 511
        self._setup[setup.HOMING] *= 1 | 4 | 8 * self._home_is_zero()
        self._locked = self._locks_at_power_up()
        if len(self._axes) > 3:
            self._setup[_ROTARY_AXES] = 2 ** (len(self._axes) - 3) - 1
            self._setup.in_degrees = set(range(3, len(self._axes)))

    def _allows(self, at: float, rail: Rail) -> bool:
        """With hard limits it keeps the pull-off from both ends, but for a home that is at zero."""
        margin = setup.PULL_OFF * bool(self._setup[setup.HARD_LIMITS])
        return (
            rail.low + margin * (rail.low != rail.home)
            <= at
            <= rail.high - margin * (rail.high != rail.home)
        )

    def _locks_at_power_up(self) -> bool:
        return bool(int(self._setup[setup.HOMING]) & 4)

    def _lock_notice(self) -> list[str]:
        if self._locks_at_power_up() and not self._homed:
            return ["ALARM:11", "[MSG:Homing cycle required]"]
        return super()._lock_notice()

    def _build_info(self) -> list[str]:
        axes = len(self._axes)
        return [
            "[VER:1.1f.20260817:SIMULATED]",
            f"[OPT:VNML+,100,1024,{axes},0]",
            f"[AXS:{axes}:{self._axes}]",
            "[NEWOPT:ENUMS,RT+,TC,SED]",
            "[FIRMWARE:grblHAL]",
        ]

    def _report(self) -> str:
        return super()._report().replace("Ov:100,100,100", "Ov:100,100,100|A:|TLR:0")


class FluidNc(Grbl):
    """Its space is positive unless an origin says otherwise, and its settings are read-only."""

    _banner = "Grbl 3.9 [FluidNC v3.9.9 (noradio) '$' for help]"
    _buffer_bytes, _longest_line = 256, 255
    _is_classic = False
    listed = r"1[03]|2[0-3]|3[02]|1\d\d"
    """The numbered settings. Before v3.9.3 there is no $23, and in v3.7.12 no $20 or $22."""
    report_interval_ms = 0
    """It outlives a reset. The reports that it asks for are not simulated."""

    def __init__(self, name: str, settings: StageSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._setup.in_degrees = set(range(3, len(self._axes)))

    def _build_rails(self, wanted: list[Wish]) -> list[Rail]:
        rails = []
        for index, wish in enumerate(wanted):
            low = 0.0 if wish.origin is None else round(wish.origin + wish.low - SPARE_TRAVEL / 2)
            high = low + math.ceil(wish.length)
            rails.append(Rail(low, high, high if index == 2 and wish.name != "angle_deg" else low))
        return rails

    def _build_info(self) -> list[str]:
        return ["[VER:3.9 FluidNC v3.9.9:SIMULATED]", "[OPT:PHS]", "[MSG:Machine: Scanner]"]

    def _look_up(self, command: str) -> list[str]:
        if item := re.fullmatch(rf"/AXES/([{self._axes}])/([\w/]+)", command):
            index = self._axes.index(item[1])
            items = {
                "HOMING/MPOS_MM": f"{self._gantry.rails[index].home:.3f}",
                "HOMING/CYCLE": (1 if index == 2 else 2) * int(self._setup[setup.HOMING]),
                "HOMING/POSITIVE_DIRECTION": not int(self._setup[setup.HOMES_LOW]) >> index & 1,
                "SOFT_LIMITS": bool(self._setup[setup.SOFT_LIMITS]),
            }
            if item[2] in items:
                return [f"${command}={items[item[2]]}".lower()]
        if interval := re.fullmatch(r"REPORT/INTERVAL=(\d+)", command):
            self.report_interval_ms = int(interval[1])
            return ["[MSG:INFO: uart_channel0 auto reporting turned off]"] * (interval[1] == "0")
        if command.startswith("/"):
            raise Refusal(gcode.BAD_DOLLAR)
        if "=" in command:
            raise Refusal(gcode.BAD_DOLLAR)
        lines = super()._look_up(command)
        if command == "$":
            return [line for line in lines if re.match(rf"\$({self.listed})=", line)]
        return lines


def _unit(modes: dict[str, str]) -> float:
    return 25.4 if modes["units"] == "G20" else 1.0
