"""A simulated Marlin controller, on a printer whose Z homes downwards unless told otherwise."""

import math
import re
from collections.abc import Callable, Iterable

from labauto.instruments import StageSettings

from ..physics.motion import Point
from ..world import World
from .firmware import BOOT_S, Client, Firmware
from .gantry import SPARE_TRAVEL, Gantry, Rail, Wish, wishes

_STEPS_PER_UNIT = 80.0
_LONGEST_LINE = 95
_BLOCKS = 16
_KEEPALIVE_S = 2.0
_RELEASE_AFTER_S = 120.0
_RAISE_MM = 5.0
"""What G28 raises Z by, unless it is given R."""
_BED_SLOPE = 0.002
"""Of the stored bed levelling."""
_HALTED = "Error:Printer halted. kill() called!"
_ABOUT = (
    "FIRMWARE_NAME:Marlin 2.1.2 (SIMULATED) PROTOCOL_VERSION:1.0 MACHINE_TYPE:3D Printer "
    "EXTRUDER_COUNT:1"
)

_Words = dict[str, float | None]


def _rail(wish: Wish, homes_high: bool) -> Rail:
    low = 0.0 if wish.origin is None else min(math.floor(wish.origin + wish.low), 0.0)
    top = low if wish.origin is None else wish.origin + wish.low
    high = math.ceil(top + max(wish.length, 2 * (wish.high - wish.low) + SPARE_TRAVEL))
    return Rail(low, high, high if homes_high else low)


class Marlin(Firmware):
    _line_end = "\n"

    _mute: bool
    """While booting, or halted."""
    _released: bool
    """Whether the motors were let go, so that it refuses to move until homed again."""
    _is_levelling: bool
    _homed: set[str]
    _planned: Point
    _speed: float
    _line_number: int

    def __init__(self, name: str, settings: StageSettings, world: World) -> None:
        wanted = wishes(settings)
        up = getattr(settings, "z_homing", None) == "up"
        rails = [_rail(wish, up and wish.name == "z_mm") for wish in wanted.values()]
        gantry = Gantry(name, wanted.values(), rails, _STEPS_PER_UNIT, world)
        super().__init__(gantry, world.rig.start_s)
        self._name, self._faults, self._axes = name, world.faults, "".join(wanted)
        self._top_speeds = [max(settings.speed, settings.angular_speed, 50.0)] * len(rails)
        self._accelerations = [settings.acceleration] * len(rails)
        at = getattr(settings, "z_home_at", None)
        self.safe_point: tuple[float, float] | None = (at.x, at.y) if at else None
        """Where Z homes, in a build with Z_SAFE_HOMING."""
        self.has_z_probe = False
        self._start()

    def hear(self, client: Client, data: bytes) -> None:
        for byte in data:
            if byte not in b"\r\n":
                client.typed += bytes([byte])[: _LONGEST_LINE - len(client.typed)]
                continue
            line = client.typed.decode("latin-1").partition(";")[0].strip()
            client.typed.clear()
            if self._mute or not line:
                continue
            if line == "M112":
                self._forget_everything()
                self._mute = True
                self._say(None, _HALTED)
                continue
            if line == "M410":
                self._quick_stop()
            self._lines.append((client, line))

    def _is_listening(self) -> bool:
        return self._waiting is None and len(self._carriage.planned) < _BLOCKS

    def _execute(self, client: Client, line: str) -> None:
        if framed := re.match(r"N(\d+) *([^*]*)(?:\*(\d+))?", line):
            if complaint := self._check_frame(line, framed):
                last = self._line_number
                self._say(client, f"Error:{complaint}, Last Line: {last}", f"Resend: {last + 1}")
                self._say(client, "ok")
                return
            self._line_number, line = int(framed[1]), framed[2].strip()
        code = "".join(re.findall(r"^[GM]\d+", line))
        words = {
            letter: float(value) if value else None
            for letter, value in re.findall(r"([A-Z])(-?\d+\.?\d*|)", line[len(code) :])
        }
        if self._release_s and self.now > self._last_motion_s() + self._release_s:
            self._release_motors()
        replies = self._run(client, code, words)
        self._say(client, *[f'echo:Unknown command: "{line}"'] if replies is None else replies)
        if self._waiting is None:
            self._say(client, "ok")

    def _check_frame(self, line: str, framed: re.Match[str]) -> str:
        if int(framed[1]) != self._line_number + 1 and "M110" not in line:
            return "Line Number is not Last Line Number+1"
        if framed[3] is None:
            return "No Checksum with line number"
        checksum = 0
        for character in line.partition("*")[0]:
            checksum ^= ord(character)
        return "" if checksum == int(framed[3]) else "checksum mismatch"

    def _run(self, client: Client, code: str, words: _Words) -> list[str] | None:
        """Return the lines that precede `ok`, or None for an unknown code."""
        match code:
            case "G0" | "G1":
                return self._move(words)
            case "G28":
                letters = [a for a in self._axes if a in words] or list(self._axes)
                self._home(client, letters, words.get("R"))
            case "M420":
                self._is_levelling = bool(words.get("S", self._is_levelling))
            case "G90" | "G91":
                self._relative = code == "G91"
            case "M18" | "M84" if "S" in words:
                self._release_s = words["S"] or 0.0
            case "M18" | "M84":
                self._release_motors()
            case "M110":
                self._line_number = int(words.get("N") or 0)
            case "M211" if "S" in words:
                self._clips = bool(words["S"])
            case "M400":
                self._wait(client, lambda: None)
            case "G21" | "M17" | "M113" | "M410":
                pass
            case _:
                return self._look_up(code)
        return []

    def _look_up(self, code: str) -> list[str] | None:
        rails = self._gantry.rails
        if code == "M114":
            steps = (at * _STEPS_PER_UNIT for at in self._gantry.position(self.now))
            planned = self._words(self._planned, ":")
            return [f"{planned} E:0.00 Count {self._words(steps, ':', 0)}"]
        if code == "M115":
            return [
                _ABOUT,
                "Cap:EEPROM:1",
                "Cap:EMERGENCY_PARSER:1",
                f"Cap:Z_PROBE:{self.has_z_probe:d}",
            ]
        if code == "M211":
            lows, highs = self._words(r.low for r in rails), self._words(r.high for r in rails)
            state = "S1 ; ON" if self._clips else "S0 ; OFF"
            return [f"  M211 {state}", f"  Min:  {lows}   Max:  {highs}"]
        if code == "M503":
            return [
                "echo:; Steps per unit:",
                f"echo:  M92 {self._words([_STEPS_PER_UNIT] * len(rails))} E93.00",
                f"echo:  M203 {self._words(self._top_speeds)} E25.00",
                f"echo:  M201 {self._words(self._accelerations)} E5000.00",
            ]
        return None

    def _words(self, values: Iterable[float], between: str = "", digits: int = 2) -> str:
        pairs = zip(self._axes, values, strict=True)
        return " ".join(f"{letter}{between}{value:z.{digits}f}" for letter, value in pairs)

    def _move(self, words: _Words) -> list[str]:
        if self._released:
            return ["echo:Home XYZ First"]
        self._speed = max(words.get("F") or 0.0, 0.0) / 60 or self._speed
        start, target = self._planned, list(self._planned)
        for index, (letter, rail) in enumerate(zip(self._axes, self._gantry.rails, strict=True)):
            if (value := words.get(letter)) is not None:
                target[index] = value + self._relative * start[index]
                if self._clips and letter in self._homed:
                    target[index] = min(max(target[index], rail.low), rail.high)
        if tuple(target) != start and self._faults.strikes("stops-short", self._name):
            target = [round((a + b) / 2, 1) for a, b in zip(start, target, strict=True)]
        if tuple(target) == start:
            return []
        self._planned = tuple(target)
        whole = math.dist(start, target)
        linear = math.dist(start[:3], target[:3]) or whole  # which is what the feed rate is for
        x, y, z, *others = self._planned
        end = self._gantry.truly((x, y, z + self._is_levelling * _BED_SLOPE * (x + y), *others))
        halfway_s = self._drive(end, self._speed * whole / linear, homing=False)
        if any(self._faults.strikes(kind, self._name) for kind in ("stage-reset", "stage-reboots")):
            self._at(halfway_s, self._reboot)
        elif self._faults.strikes("hard-limit", self._name):
            self._at(halfway_s, self._hit_endstop)
        return []

    def _drive(self, end: Point, speed: float, *, homing: bool) -> float:
        """Queue a move to a true position, and return when it will be half done."""
        speed = min(speed, self._slowest(end, self._top_speeds))
        acceleration = self._slowest(end, self._accelerations)
        move = self._carriage.add(end, self.now, speed, acceleration, homing=homing)
        return move.time_at(0.5)

    def _home(self, client: Client, letters: list[str], raise_mm: float | None) -> None:
        end, planned = list(self._carriage.destination), list(self._planned)
        rails, z = self._gantry.rails, self._axes.index("Z")
        if not rails[z].homes_high and letters != ["Z"]:
            rise = _RAISE_MM if raise_mm is None else raise_mm
            rise = max(rise - planned[z], 0.0) if "Z" in self._homed else rise
            end[z], planned[z] = end[z] + rise, planned[z] + rise
            self._drive(tuple(end), 25.0, homing=True)
        for index in sorted(map(self._axes.index, letters), key=self._homing_order):
            if index == z and self.safe_point and not rails[z].homes_high:
                end[:2] = planned[:2] = self.safe_point
                self._drive(tuple(end), 25.0, homing=True)
            end[index] = planned[index] = rails[index].home
            self._drive(tuple(end), 25.0, homing=True)
        self._is_levelling = True  # as with ENABLE_LEVELING_AFTER_G28

        def finish() -> None:
            self._planned, self._released = tuple(planned), False
            self._gantry.believe(self._planned, self.now)
            self._homed |= set(letters)

        self._wait(client, finish)

    def _homing_order(self, index: int) -> int:
        return -1 if self._gantry.rails[index].homes_high else index

    def _wait(self, client: Client, finish: Callable[[], None]) -> None:
        """Withhold `ok` until the motion ends."""
        self._waiting = client

        def look() -> None:
            if self._carriage.planned:
                self._say(client, "echo:busy: processing")
                self._at(min(self._carriage.last.end_s, self.now + _KEEPALIVE_S), look)
            else:
                finish()
                self._release()

        self._at(min(self._carriage.last.end_s, self.now + _KEEPALIVE_S), look)

    def _release(self) -> None:
        if self._waiting:
            self._say(self._waiting, "ok")
        self._waiting = None

    def _abandon_motion(self) -> None:
        self._gantry.stop_dead(self.now)
        self._timers.clear()
        self._release()

    def _quick_stop(self) -> None:
        self._abandon_motion()
        self._planned = self._gantry.position(self.now)

    def _hit_endstop(self) -> None:
        """The move is dropped, yet its end stays the planned position."""
        self._say(None, f"echo:endstops hit:  X:{self._gantry.position(self.now)[0]:.2f}")
        self._abandon_motion()
        self._gantry.believe(self._planned, self.now)

    def _last_motion_s(self) -> float:
        return self._carriage.last.end_s if self._homed else math.inf

    def _release_motors(self) -> None:
        self._released, self._homed = bool(self._homed) or self._released, set()

    def _reboot(self) -> None:
        self._forget_everything()
        self._mute = True
        self._at(self.now + BOOT_S, self._start)

    def _start(self) -> None:
        self._mute = self._relative = self._released = self._is_levelling = False
        self._clips = True
        self._waiting = None
        self._homed = set()
        self._line_number, self._speed, self._release_s = 0, 25.0, _RELEASE_AFTER_S
        self._planned = (0.0,) * len(self._axes)
        self._gantry.believe(self._planned, self.now)
        self._forget_input()
        self._say(None, "start", "echo:Marlin 2.1.2", "echo: Free Memory: 4096")
