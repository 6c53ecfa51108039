"""The exchanges of Marlin: numbered lines with checksums, and getting back in step."""

import operator
import re
from collections.abc import Collection
from functools import reduce

from labauto.errors import InstrumentError, LinkTimeout, SafetyError
from labauto.instruments import Hookup

from ..wire import Wire

_BOOT_S = 8.0
_KEEPALIVE_S = 2.5
"""A busy Marlin says so every 2 s."""
_LONGEST_WORK_S = 300.0
_QUIET_S = 0.1
_POSITION = re.compile(r"(?:ok )?(?:C: ?)?X: ?-?\d+\.\d+ ?[A-Z]:")
_CHATTER = re.compile(r"echo:|ok\b|start$|wait$|-?$|T:|//")
_TROUBLE = re.compile(r"Error:|Resend:|echo: ?(Unknown command|endstops hit|Home .*first)", re.I)


class Refused(InstrumentError):
    """Marlin said why it did not do a command, and then `ok` all the same."""


class Dialogue:
    def __init__(self, hookup: Hookup, timeout_s: float) -> None:
        self._wire, self._clock, self._name = Wire(hookup), hookup.clock, hookup.name
        self._timeout_s = timeout_s
        self._number = 0

    def open(self) -> None:
        self._wire.open()
        self.resynchronise()

    def close(self) -> None:
        self._wire.close()

    def halt(self) -> None:
        """Stop without braking. The line has no number, so the emergency parser takes it."""
        self._wire.send(b"\nM410\n")

    def resynchronise(self) -> None:
        """Wait out a boot and any work in hand, drop stale replies, and confirm being at rest."""
        started = last_busy = self._clock.now()
        self._wire.send(b"\nM114\n")
        heard = ""
        while not _POSITION.match(line := self._listen()):
            now = self._clock.now()
            last_busy = now if "busy" in line else last_busy
            heard = heard if _CHATTER.match(line) and (heard or not line.strip("-")) else line
            if now > min(last_busy + _BOOT_S + self._timeout_s, started + _LONGEST_WORK_S):
                raise LinkTimeout(
                    f"{self._name} {self._said('M114', heard)}. Check its power, its cable and the "
                    "baud rate (often 250000). If Marlin has halted, reset it."
                )
            if line in ("", "start"):  # what is sent during a boot is lost
                self._wire.send(b"\nM114\n")
        self._wire.drain(_QUIET_S)
        self.renumber(anyway=True)
        self.command("M400", _LONGEST_WORK_S)

    def renumber(self, *, anyway: bool = False) -> None:
        if self._number or anyway:
            self._number = -1
            self.command("M110 N0")

    def command(self, text: str, timeout_s: float | None = None) -> list[str]:
        """Send a command, and return the lines that precede its `ok`."""
        self._number += 1
        numbered = f"N{self._number} {text}".encode("ascii")
        self._wire.send(b"%s*%d\n" % (numbered, reduce(operator.xor, numbered)))
        deadline = self._clock.now() + (timeout_s or self._timeout_s)
        lines: list[str] = []
        while not (line := self._next_line(deadline, text, lines)).startswith("ok"):
            lines.append(line)
        if _POSITION.match(line):  # some clones give it on the line of the ok
            lines.append(line)
        if trouble := next(filter(_TROUBLE.match, lines), None):
            raise Refused(f'{self._name} answered "{text}" with "{trouble}".')
        return lines

    def locate(self, letters: Collection[str] = ()) -> dict[str, float]:
        """Return the planned position by letter, which is the real one only after `M400`."""
        lines = self.command("M114")
        for line in filter(_POSITION.match, lines):
            if (position := axis_values(line.partition("Count")[0])).keys() >= set(letters):
                return position
        raise InstrumentError(
            f'{self._name} answered "M114" with {" | ".join(lines)[:80]!a}, which is not the '
            "position of all its axes."
        )

    def _said(self, request: str, heard: str) -> str:
        if heard := self._wire.pending.decode("latin-1") or heard:
            return f'answered "{request}" with {heard[:80]!a}, which is not understood'
        return f'did not answer "{request}" in time'

    def _next_line(self, deadline: float, request: str, before: list[str]) -> str:
        try:
            line = self._read_line(deadline - self._clock.now())
        except LinkTimeout:
            heard = " | ".join(line for line in before if not _CHATTER.match(line))
            raise LinkTimeout(
                f"{self._name} {self._said(request, heard)}. Check its power and its cable."
            ) from None
        if "\N{REPLACEMENT CHARACTER}" in line:  # it may have been the only word of an endstop hit
            raise InstrumentError(f"{self._name} sent a garbled line, {line!a}. Check its cable.")
        if line.endswith("start") and ":" not in line:
            raise InstrumentError(f"{self._name} was reset, so its position is lost.")
        return line

    def _listen(self) -> str:
        try:
            return self._read_line(_KEEPALIVE_S) or "-"
        except LinkTimeout:
            return ""

    def _read_line(self, timeout_s: float) -> str:
        line = self._wire.read_until(b"\n", timeout_s).decode("utf-8", "replace").strip()
        if "kill() called" in line:
            raise SafetyError(f'{self._name} has halted: "{line}". Inspect it, then reset it.')
        return line


def axis_values(text: str) -> dict[str, float]:
    """Return the numbers of a text such as `X:1.00 Y:2.00` or `X80.00 Y80.00`, by letter."""
    return {
        axis: float(at) for axis, at in re.findall(r"(?<![A-Za-z_])([A-Z]):? ?(-?\d+\.?\d*)", text)
    }
