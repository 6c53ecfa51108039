"""A simulated GRBL controller's states: real-time bytes, motion, alarms and resets."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from labauto.instruments import StageSettings

from ..physics.motion import Move, Point
from ..world import World
from . import grbl_setup as setup
from .firmware import BOOT_S, Client, Firmware
from .gantry import Gantry, Rail, Wish, wishes

_STATUS, _HOLD, _RESUME, _RESET, _CANCEL_JOG, _FULL_STATUS = b"?!~\x18\x85\x87"
_LF, _CR = b"\n\r"
_IDLE_DELAY_S = 0.025
_RESTART_S = 0.03
_HARD_LIMIT, _SOFT_LIMIT, _RESET_MOVING, _RESET_HOMING = 1, 2, 3, 6


class GrblCore(Firmware):
    _line_end = "\r\n"
    _banner: ClassVar[str] = "Grbl 1.1h ['$' for help]"
    _blocks: ClassVar[int] = 15
    _buffer_bytes: ClassVar[int] = 128
    _alarm_pause_s: ClassVar[float] = 0.55
    _is_classic: ClassVar[bool] = True
    """Whether CR LF is two lines, and a reset releases a false `ok`."""

    restart_s = _RESTART_S
    """How long it is deaf after a reset. Some boards reboot."""
    banners_after_s: tuple[float, ...] = (0.0,)
    """When it prints a banner, once it has restarted."""

    _deaf: bool
    """While restarting, and during the pause that follows an alarm."""
    _frozen: bool
    """After a limit alarm, until a reset."""
    _locked: bool
    _homing: bool
    _homed: bool
    _jogging: bool
    _held: list[Move] | None
    """During a feed hold: the moves that are still to be made."""
    _asked_while_homing: Client | None
    _target: Point
    _modes: dict[str, str]
    _feed: float
    _stuck_error: int

    def __init__(self, name: str, settings: StageSettings, world: World) -> None:
        wanted = wishes(settings)
        rails = self._build_rails(list(wanted.values()))
        gantry = Gantry(name, wanted.values(), rails, setup.STEPS_PER_UNIT, world)
        super().__init__(gantry, world.rig.start_s)
        self._name, self._faults, self._axes = name, world.faults, "".join(wanted)
        self._setup = setup.Setup(settings, wanted, rails)
        self._offset: Point = (0.0,) * len(rails)
        self._after_cr = False
        self._lose_position()
        self._restart()

    def _build_rails(self, wanted: list[Wish]) -> list[Rail]:
        build = setup.zeroed_rail if setup.needs_positive_space(wanted) else setup.negative_rail
        return [build(wish) for wish in wanted]

    def hear(self, client: Client, data: bytes) -> None:
        for byte in data:
            if byte in (_STATUS, _HOLD, _RESUME, _RESET) or byte >= 0x80:
                self._act_at_once(client, byte)
            elif byte not in (_LF, _CR):
                if len(client.typed) + sum(len(line) for _, line in self._lines) < 1024:
                    client.typed.append(byte)
            elif self._is_classic or not (byte == _LF and self._after_cr):
                self._lines.append((client, client.typed.decode("ascii")))
                client.typed.clear()
            self._after_cr = byte == _CR

    def _act_at_once(self, client: Client, byte: int) -> None:
        state = self._state()
        if self._deaf or (self._frozen and byte != _RESET):
            return
        if byte == _RESET:
            self._reset()
        elif byte == _STATUS or (byte == _FULL_STATUS and not self._is_classic):
            if state == "Home" and self._waiting:
                self._asked_while_homing = client
            else:
                self._say(client, self._report())
        elif byte in (_HOLD, _CANCEL_JOG) and state == "Jog":
            self._carriage.stop(self.now, brake=True)
        elif byte == _HOLD and state in ("Idle", "Run"):
            self._timers.clear()
            self._held = self._carriage.stop(self.now, brake=True)
        elif byte == _RESUME and state == "Hold:0":
            held, self._held = self._held or [], None
            for move in held:
                self._carriage.add(move.end, self.now, move.speed, move.acceleration, homing=False)
            if self._waiting:
                self._wait_for_rest(self._waiting)

    def _state(self) -> str:
        if self._homing or self._locked:
            return "Home" if self._homing else "Alarm"
        if self._held is not None:
            return "Hold:1" if self._carriage.planned else "Hold:0"
        return "Idle" if not self._carriage.planned else "Jog" if self._jogging else "Run"

    def _is_listening(self) -> bool:
        stalled = self._deaf or self._frozen or self._waiting or self._held is not None
        return not stalled and len(self._carriage.planned) < self._blocks

    def _report(self) -> str:
        buffers = f"{self._blocks - len(self._carriage.planned)},{self._buffer_bytes}"
        speed = self._carriage.move_at(self.now).speed_at(self.now)
        position = self._gantry.position(self.now)
        pins = self._pressed_switches()
        return self._setup.report(self._state(), position, self._offset, speed, buffers, pins)

    def _switch(self, rail: Rail) -> float:
        return rail.home + (setup.PULL_OFF if rail.homes_high else -setup.PULL_OFF)

    def _pressed_switches(self) -> str:
        here = self._gantry.true_position(self.now)
        return "".join(
            letter
            for letter, at, rail in zip(self._axes, here, self._gantry.rails, strict=True)
            if self._setup[setup.HARD_LIMITS] and at == self._switch(rail)
        )

    def _drive(self, end: Point, speed: float, not_before_s: float = 0.0) -> Move:
        """Queue a move to a true position."""
        speed = min(speed, self._slowest(end, self._setup.per_axis(setup.TOP_RATE, 1 / 60)))
        acceleration = self._slowest(end, self._setup.per_axis(setup.ACCELERATION))
        start_s = max(self.now, not_before_s)
        return self._carriage.add(end, start_s, speed, acceleration, homing=self._homing)

    def _move(self, target: Point, speed: float) -> None:
        """Queue a move to where the controller believes `target` to be, with what may befall it."""
        start, end = self._carriage.destination, self._gantry.truly(target)
        if start != end and self._faults.strikes("stops-short", self._name):
            end = self._gantry.on_steps((a + b) / 2 for a, b in zip(start, end, strict=True))
        move = self._drive(end, speed)
        if not move.length:
            return
        hit_switch = partial(self._freeze, _HARD_LIMIT)
        if self._faults.strikes("stage-reset", self._name):
            self._at(move.time_at(0.5), self._reset)
        elif self._faults.strikes("stage-reboots", self._name):
            self._at(move.time_at(0.5), self._reboot)
        elif self._faults.strikes("hard-limit", self._name):
            self._at(move.time_at(0.5), hit_switch)
        for a, b, rail in zip(start, end, self._gantry.rails, strict=True):
            share = (self._switch(rail) - a) / (b - a) if a != b else math.inf
            if self._setup[setup.HARD_LIMITS] and 0 < share <= 1:
                self._at(move.time_at(share), hit_switch)

    def _wait_for_rest(self, client: Client, dwell_s: float = 0.0) -> None:
        self._waiting = client
        self._at(max(self._carriage.last.end_s + _IDLE_DELAY_S, self.now) + dwell_s, self._release)

    def _release(self) -> None:
        self._say(self._waiting, "ok")
        self._waiting = None

    def _home(self, client: Client) -> None:
        self._homing, self._waiting = True, client
        seek, locate = (self._setup[rate] / 60 for rate in (setup.SEEK_RATE, setup.LOCATE_RATE))
        pause_s, ready_s = self._setup[setup.DEBOUNCE_MS] / 1000, self.now
        for cycle in ("Z", "XYABC"):
            for speed, at_switch in ((seek, True), (seek, False), (locate, True), (seek, False)):
                stops = zip(self._axes, self._carriage.destination, self._gantry.rails, strict=True)
                end = tuple(
                    at if letter not in cycle else self._switch(rail) if at_switch else rail.home
                    for letter, at, rail in stops
                )
                ready_s = self._drive(end, speed, ready_s).end_s + pause_s
        self._at(ready_s, self._finish_homing)

    def _finish_homing(self) -> None:
        self._gantry.believe((rail.home for rail in self._gantry.rails), self.now)
        self._target = self._gantry.position(self.now)
        if self._asked_while_homing:
            self._say(self._asked_while_homing, self._report())
        self._homing, self._locked, self._homed = False, False, True
        self._asked_while_homing = None
        self._release()

    def _exceed_soft_limit(self, client: Client) -> None:
        self._waiting = client
        self._freeze(_SOFT_LIMIT)

    def _freeze(self, alarm: int) -> None:
        """Raise an alarm after which nothing is heard but a reset."""
        self._gantry.stop_dead(self.now)
        self._timers.clear()
        self._frozen = self._locked = True
        self._say(None, f"ALARM:{alarm}")
        self._deaf = True
        self._later(self._alarm_pause_s, self._ask_for_reset)

    def _ask_for_reset(self) -> None:
        self._deaf = False
        self._say(None, "[MSG:Reset to continue]")

    def _reset(self) -> None:
        alarm = _RESET_HOMING if self._homing else _RESET_MOVING if self._carriage.planned else 0
        self._forget_everything()
        self._deaf = True
        if alarm:
            self._say(None, f"ALARM:{alarm}")
            self._locked, self._homed = True, False
        pause_s = self._alarm_pause_s if alarm else 0.0
        if self._waiting and self._is_classic:
            self._later(pause_s, self._release)
        self._later(pause_s + self.restart_s, self._restart)

    def _reboot(self) -> None:
        self._forget_everything()
        self._deaf = True
        self._lose_position()
        self._later(BOOT_S, self._restart)

    def _lose_position(self) -> None:
        self._gantry.believe((0.0,) * len(self._axes), self.now)
        self._locked, self._homed = self._locks_at_power_up(), False

    def _locks_at_power_up(self) -> bool:
        return bool(self._setup[setup.HOMING])

    def _restart(self) -> None:
        self._deaf = self._frozen = self._homing = self._jogging = False
        self._waiting = None
        self._asked_while_homing = None
        self._held = None
        self._target = self._gantry.position(self.now)
        self._modes = {"motion": "G0", "units": "G21", "distance": "G90"}
        self._feed = 0.0
        self._stuck_error = 0
        self._forget_input()
        self._setup.note_reset()
        for delay_s in self.banners_after_s:
            banner = partial(self._say, None, "", self._banner)
            self._later(delay_s, banner) if delay_s else banner()
        if self._pressed_switches():
            self._locked = True
            self._say(None, "[MSG:Check Limits]")
        if self._locked:
            self._say(None, *self._lock_notice())

    def _lock_notice(self) -> list[str]:
        return ["[MSG:'$H'|'$X' to unlock]"]

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        self._at(self.now + delay_s, action)
