"""The exchanges of GRBL 1.1 and its descendants: commands, reports, and the clean stop."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from labauto.errors import InputError, InstrumentError, LabautoError, LinkTimeout, SafetyError
from labauto.instruments import Hookup

from ..wire import Wire

_BOOT_S = 2.5
"""Opening the port resets some boards, which then spend a while in their bootloader."""
_RESET_S = 2.0
_LATEST_BANNER_S = 8.0
"""Some boards print their banner twice, or seconds after a reset."""
_POLL_S = 0.2
_QUIET_S = 0.03
_REPORTS_PER_OFFSET = 31
_BANNER = re.compile(r"Grbl(HAL)? \d")
_TOO_OLD = re.compile(r"Grbl 0\.\d\w* \[.*|<\w+,[MW]Pos:.*>")
_REPORT = re.compile(r"<(\w+(?::\d)?)\|(.*)>")
_KNOWN = re.compile(r"ok$|error:\d|ALARM:\d|Grbl|<\w+(:\d)?\||\[\w+:|\$")
_NUMBERS = re.compile(r"-?\d+\.\d+(,-?\d+\.\d+)*")
_BRAKING = ("Run", "Jog", "Hold:1", "Door:2", "Door:3")
_HELD = ("Hold", "Door")

_ERRORS = {
    5: "homing is disabled",
    8: "it is not idle",
    9: "it is locked by an alarm",
    13: "its safety door is open",
    20: "it does not know the command",
}
_ALARMS = {
    1: "it hit a limit switch",
    2: "the move lies beyond its soft limits",
    3: "it was reset while moving",
    6: "it was reset while homing",
}
_ALARMS_FOR_A_PERSON = {
    7: "its door opened while homing",
    8: "a homing switch did not clear",
    9: "a homing switch was not found",
}


class Refused(InstrumentError):
    """The controller answered a line with `error:n`."""


class _LateBanner(InstrumentError):
    """A banner came that our own reset may have caused."""


@dataclass(frozen=True)
class OwnAlarms:
    """The codes from 10 up, which differ between dialects."""

    unhomed: int | None = None
    """Follows any reset until the machine is homed, and says no more than the state does."""
    for_a_person: Mapping[int, str] = field(default_factory=dict)
    """Those that homing again must not override."""


@dataclass(frozen=True)
class Report:
    state: str
    position: tuple[float, ...] | None
    """The machine's, in the units of `$13`. None until a work position's offset is known."""


class Dialogue:
    """An alarm or a banner that comes unasked raises an error, whatever was being awaited."""

    def __init__(self, hookup: Hookup, timeout_s: float, alarms: OwnAlarms) -> None:
        self._wire, self._clock, self._name = Wire(hookup), hookup.clock, hookup.name
        self._timeout_s = timeout_s
        self._alarms_for_a_person = _ALARMS_FOR_A_PERSON | dict(alarms.for_a_person)
        self._unhomed = alarms.unhomed
        self._offset: tuple[float, ...] | None = None
        self._is_homing = False
        self._reset_s = -math.inf
        self._banners_end_s = 0.0
        """How long after a reset this controller has been seen to print a banner."""
        self._not_understood = ""

    def open(self) -> None:
        """Open the port, and leave the controller at rest with nothing queued."""
        self._wire.open()
        self._wire.send(b"?")
        self._skim(_REPORT, _BANNER, timeout_s=_BOOT_S)
        self.stop()

    def close(self) -> None:
        self._wire.close()

    def command(self, line: str, timeout_s: float | None = None) -> list[str]:
        """Send a line, and return the lines that precede its `ok`."""
        for _ in range(2 * line.startswith("$")):  # these need no position, so can be repeated
            with suppress(_LateBanner):
                return self._exchange(line, timeout_s)
            was_homing = self._is_homing
            self.stop()
            self._is_homing = was_homing
        return self._exchange(line, timeout_s)

    def _exchange(self, line: str, timeout_s: float | None) -> list[str]:
        self._wire.send(f"{line}\n".encode("ascii"))  # CR LF would earn a second "ok"
        deadline = self._clock.now() + (timeout_s or self._timeout_s)
        lines = []
        while (reply := self._next_line(deadline, line)) != "ok":
            if error := re.fullmatch(r"error:(\d+)", reply):
                cause = _ERRORS.get(int(error[1]), "see the controller's list of errors")
                raise Refused(f'{self._name} answered "{line}" with {reply}: {cause}.')
            if self._parse_report(reply) is None:
                lines.append(reply)
        return lines

    def home(self, timeout_s: float) -> None:
        self.stop()  # after a limit alarm, nothing else is heard
        self._is_homing = True
        self.command("$H", timeout_s)
        self._is_homing = False

    def locate(self) -> tuple[float, ...]:
        """Return the machine position, if the controller is idle."""
        for look in range(_REPORTS_PER_OFFSET):
            report = self._report()
            if not report.state.startswith(("Idle", "Run", *_HELD)):
                break
            if report.state == "Idle" and report.position is not None:
                return report.position
            self._clock.sleep(_POLL_S if look else _QUIET_S)  # "Run" outlasts the last step
        self._honour_hold(report)
        what = "no machine position" if report.state == "Idle" else f"{report.state}, not Idle"
        raise InstrumentError(f"{self._name} reports {what}. Home it again.")

    def glance(self) -> tuple[float, tuple[float, ...] | None]:
        """Return when the machine position was asked for and, if it is told, what it was."""
        asked_s, report = self._clock.now(), self._report()
        self._honour_hold(report)
        if not report.state.startswith(("Idle", "Run")):
            raise InstrumentError(f"{self._name} reports {report.state}. Home it again.")
        return asked_s, report.position

    def stop(self) -> None:
        """Brake, drop the queue and confirm. Only a reset in motion would lose the position."""
        if not self._is_homing:  # a search for the switches heeds nothing but a reset
            self._brake()
        self._is_homing = False
        # For half a second after a limit alarm, GRBL discards even a reset.
        for _ in range(2):
            self._wire.send(b"\x18")
            self._reset_s = self._clock.now()
            if self._skim(_BANNER, timeout_s=_RESET_S + self._banners_end_s):
                break  # FluidNC's can be reworded, so carry on without one too
        self._skim(timeout_s=self._reset_s + self._banners_end_s - self._clock.now())
        self._wire.drain(_QUIET_S)
        self._offset = None
        state = self._first_report().state
        if state in (*_BRAKING, "Home"):
            raise InstrumentError(f"{self._name} still reports {state}. Switch off its motors.")

    def _brake(self) -> None:
        self._wire.send(b"!")
        self._wire.drain(_QUIET_S)
        deadline = self._clock.now() + self._timeout_s
        idle_reports = 0
        while self._clock.now() < deadline and idle_reports < 2:
            self._wire.send(b"!?")
            # While homing, and after a limit alarm, only a reset gets through.
            line = self._skim(_REPORT, timeout_s=3 * _POLL_S)
            report = self._parse_report(line)
            if report is None or report.state not in (*_BRAKING, "Idle"):
                return
            idle_reports += report.state == "Idle"  # one can come just ahead of a move
            self._clock.sleep(_POLL_S)

    def _first_report(self) -> Report:
        """A board that reboots on a reset loses all that it is asked meanwhile."""
        while self._clock.now() < self._reset_s + _LATEST_BANNER_S - self._timeout_s:
            with suppress(_LateBanner, LinkTimeout):
                return self._report(_RESET_S)
        with suppress(_LateBanner):
            return self._report()
        return self._report()

    def _report(self, timeout_s: float | None = None) -> Report:
        self._wire.send(b"?")
        deadline = self._clock.now() + (timeout_s or self._timeout_s)
        while (report := self._parse_report(self._next_line(deadline, "?"))) is None:
            pass
        return report

    def _parse_report(self, line: str) -> Report | None:
        if (match := _REPORT.fullmatch(line)) is None:
            return None
        fields = {
            name: tuple(map(float, value.split(",")))
            for name, _, value in (part.partition(":") for part in match[2].split("|"))
            if _NUMBERS.fullmatch(value)
        }
        self._offset = fields.get("WCO", self._offset)
        if "WPos" in fields and self._offset is not None:
            return Report(
                match[1], tuple(map(sum, zip(fields["WPos"], self._offset, strict=False)))
            )
        return Report(match[1], fields.get("MPos"))

    def _next_line(self, deadline: float, request: str) -> str:
        try:
            line = self._read_line(deadline)
        except LinkTimeout:
            if request != "?":  # a feed hold postpones any "ok" for as long as it lasts
                self._wire.send(b"?")
                self._honour_hold(self._parse_report(self._skim(_REPORT, timeout_s=3 * _POLL_S)))
            what = f'did not answer "{request}" in time'
            if heard := self._not_understood:
                what = f'answered "{request}" with {heard[:80]!a}, which is not understood'
            raise LinkTimeout(
                f"{self._name} {what}. Check its power, its cable, the baud rate, and that it runs "
                "GRBL 1.1 or a derivative."
            ) from None
        if _BANNER.search(line):
            complaint = f"{self._name} was reset, so its position is lost."
            if (since_s := self._clock.now() - self._reset_s) > _LATEST_BANNER_S:
                raise InstrumentError(complaint)
            self._banners_end_s = max(self._banners_end_s, 1.2 * since_s + _POLL_S)
            raise _LateBanner(complaint)
        if (alarm := re.fullmatch(r"ALARM:(\d+)", line)) and int(alarm[1]) != self._unhomed:
            raise self._alarm(int(alarm[1]))
        return line

    def _honour_hold(self, report: Report | None) -> None:
        """Our own holds end in a reset, so this is a person's. A retry would move on despite it."""
        if report is not None and report.state.startswith(_HELD):
            raise SafetyError(
                f"{self._name} reports {report.state}: its feed hold was pressed, or its door "
                "opened. Make sure that it may move again."
            )

    def _alarm(self, code: int) -> LabautoError:
        if cause := self._alarms_for_a_person.get(code):
            return SafetyError(f"{self._name} raised ALARM:{code}: {cause}. Inspect the machine.")
        cause = _ALARMS.get(code, "see the controller's list of alarms")
        return InstrumentError(f"{self._name} raised ALARM:{code}: {cause}. Its position is lost.")

    def _skim(self, *patterns: re.Pattern[str], timeout_s: float) -> str:
        """Return the first line that matches, passing over all others, or "" if none comes."""
        deadline = self._clock.now() + timeout_s
        with suppress(LinkTimeout):
            while True:
                line = self._read_line(deadline)
                if any(pattern.search(line) for pattern in patterns):
                    return line
        return ""

    def _read_line(self, deadline: float) -> str:
        try:
            data = self._wire.read_until(b"\n", deadline - self._clock.now())
        except LinkTimeout:
            self._not_understood = self._wire.pending.decode("latin-1") or self._not_understood
            raise
        line = data.decode("ascii", "replace").strip()
        if _TOO_OLD.fullmatch(line):
            raise InputError(
                f'{self._name} says "{line[:80]}", so its firmware is older than GRBL 1.1, whose '
                "reports labauto needs. Flash GRBL 1.1h."
            )
        if line:
            self._not_understood = "" if _KNOWN.match(line) else line
        return line
