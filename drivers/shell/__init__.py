"""The command shell of the tinySA and the NanoVNA. Its echo ties each reply to its command."""

import re

import numpy as np

from labauto._basics.arrays import Floats
from labauto.errors import InstrumentError, LinkError, ReadingError
from labauto.instruments import Hookup

from ..wire import Wire

_PROMPT = b"ch> "
_QUIET_S = 0.1


class Shell:
    def __init__(self, hookup: Hookup, timeout_s: float) -> None:
        self._name, self._clock = hookup.name, hookup.clock
        self._wire = Wire(hookup)
        self._timeout_s = timeout_s
        self._in_step = False
        self._identity: str | None = None

    def open(self, board: str, hallmark: str) -> str:
        """Open afresh, and return the name and the version of a board whose name has `board`.

        One that does not report its name is known by `hallmark`, a command that the other lacks.
        """
        self._in_step = False
        self._wire.open()
        self._wire.drain(_QUIET_S)
        self._wire.send(b"\rinfo\r")  # the first CR ends whatever was left half typed
        deadline = self._clock.now() + self._timeout_s
        while (lines := self._reply(deadline - self._clock.now()))[:1] != ["info"]:
            if self._clock.now() >= deadline:
                raise self.senseless("info", lines)
        self._wire.drain(_QUIET_S)
        identity = ", ".join(lines[1:2] + [line for line in lines if line.startswith("Version")])
        if lines[1:] == ["info?"]:
            identity = board if self._run(hallmark) != [f"{hallmark}?"] else "something else"
        # The tinySA and the NanoVNA have one USB identity, so their ports are easily swapped.
        if board.lower() not in identity.lower() or self._identity not in (None, identity):
            raise InstrumentError(
                f'{self._name} is "{identity}", where {self._identity or f"a {board}"} was '
                "expected. Check the address and the driver."
            )
        self._identity, self._in_step = identity, True
        return identity

    def close(self) -> None:
        self._in_step = False
        self._wire.close()

    def ask(self, command: str, seconds: float = 0.0) -> list[str]:
        """Run a command that should take about `seconds`, and return what it prints."""
        if not self._in_step:
            raise LinkError(f"{self._name} is not connected, or is out of sync. Connect again.")
        self._in_step = False
        lines = self._run(command, seconds)
        self._in_step = True
        return lines

    def do(self, command: str) -> None:
        """Run a command that prints something only to complain."""
        if complaint := self.ask(command):
            raise self.senseless(command, complaint)

    def undo(self, command: str) -> None:
        """Turn off a feature. Firmware that lacks the command has nothing to turn off."""
        if (complaint := self.ask(command)) not in ([], [f"{command.split()[0]}?"]):
            raise self.senseless(command, complaint)

    def scan(
        self, start_hz: float, stop_hz: float, points: int, mask: int, seconds: float
    ) -> Floats:
        """Sweep once. Return a row for each point, which starts with its frequency."""
        command = f"scan {round(start_hz)} {round(stop_hz)} {points} {mask}"
        columns = 1 + 2 * (mask >> 1).bit_count()
        rows = self.table(command, self.ask(command, seconds), (points, columns))
        self.check_swept(rows[:, 0], start_hz, stop_hz)
        return rows

    def table(self, command: str, lines: list[str], shape: tuple[int, int]) -> Floats:
        """Return the numbers that a command has printed."""
        try:
            # The firmware prints a mantissa that rounds up to 10 as the character after 9.
            rows = np.array([re.sub(r":(?=\.)", "10", line).split() for line in lines], dtype=float)
        except ValueError:
            raise self.senseless(command, lines) from None
        if rows.shape != shape:
            raise self.senseless(command, lines)
        if not np.isfinite(rows).all():
            raise ReadingError(f"{self._name} answered {command!r} with not a number.")
        return rows

    def check_swept(self, found_hz: Floats, start_hz: float, stop_hz: float) -> None:
        if not np.abs(found_hz - np.linspace(start_hz, stop_hz, len(found_hz))).max() <= 2:
            raise InstrumentError(
                f"{self._name} swept {found_hz[0]:.0f} to {found_hz[-1]:.0f} Hz, when asked for "
                f"{start_hz:.0f} to {stop_hz:.0f} Hz."
            )

    def senseless(self, command: str, lines: list[str]) -> InstrumentError:
        answer = repr(" | ".join(lines)[:80]) if lines else "nothing"
        return InstrumentError(f"{self._name} answered {command!r} with {answer}.")

    def _run(self, command: str, seconds: float = 0.0) -> list[str]:
        self._wire.send(f"{command}\r".encode("ascii"))
        lines = self._reply(self._timeout_s + 4 * seconds)
        if lines[:1] != [command]:  # which is also how an over-long command would show
            raise self.senseless(command, lines)
        return lines[1:]

    def _reply(self, timeout_s: float) -> list[str]:
        text = self._wire.read_until(_PROMPT, timeout_s).decode("latin-1")
        return [line.strip() for line in text.split("\n") if line.strip()]
