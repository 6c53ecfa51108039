"""A SCPI conversation that cannot mistake one reply for another.

Each exchange is one write and one reply, so none waits on Nagle's algorithm, and each ends with a
look at the error queue. An exchange that breaks off leaves the conversation out of step, and
nothing more is asked until `open` has found its place again.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError, InstrumentError, LinkError, LinkTimeout, ReadingError
from labauto.instruments import Hookup

from .wire import Wire

_NEXT_ERROR = "SYST:ERR?"
_ERROR = re.compile(r'([-+]?\d+)\s*,\s*("(?:[^"]|"")*"|[A-Za-z][^",;]*)')
_LAST_ERROR = re.compile(rf"(?:^|;)\s*{_ERROR.pattern}$")
_IDENTITY = re.compile(r'^[A-Za-z][^,;"]*,[^,"]+,[^,"]*,[^"]*$')
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_BAD_VALUE_CODES = (-222, -224, -256)
_NOT_A_READING = 9e37
"""SCPI writes an overload as 9.9e37, and not-a-number as 9.91e37."""
_LONGEST_ERROR_QUEUE = 100
_LARGEST_BLOCK_BYTES = 16_000_000
_QUIET_S = 0.02


class Scpi:
    """`compound` says whether the instrument takes several commands in a message, and
    `error_queue` whether it answers `SYST:ERR?`."""

    def __init__(
        self, hookup: Hookup, timeout_s: float, *, compound: bool = True, error_queue: bool = True
    ) -> None:
        self.name = hookup.name
        self.in_step = False
        self._wire = Wire(hookup)
        self._clock = hookup.clock
        self._timeout_s = timeout_s
        self._compound = compound
        self._error_queue = error_queue
        self._busy_until = -math.inf

    def open(self, identity: re.Pattern[str] | None = None) -> str:
        """Open afresh, skip all that was meant for earlier questions, and return the identity.

        `identity` recognises one that lacks the usual four fields.
        """
        self.in_step = False
        self._wire.open()
        self._wire.drain(_QUIET_S)
        self._wire.send(b"*IDN?\n")
        found = self._skip_to("*IDN?", _IDENTITY, identity or _IDENTITY)
        self._wire.drain(_QUIET_S)
        return ",".join(field.strip() for field in found.split(","))

    def fall_in_step(self) -> None:
        """Forget old errors, once `open` has found the right instrument."""
        # The identity may have answered an earlier attempt. Another kind of reply settles it.
        if self._error_queue:
            self._wire.send(f"*CLS\n{_NEXT_ERROR}\n".encode())
            self._skip_to(_NEXT_ERROR, re.compile(f"^{_ERROR.pattern}$"))
        self.in_step = True

    def close(self) -> None:
        self.in_step = False
        self._wire.close()

    def blurt(self, *commands: str) -> None:
        """Send in whatever state the link is, with no reply and so no certainty."""
        self.in_step = False
        with suppress(LinkError):
            self._wire.send("".join(f"\n{command}" for command in commands).encode() + b"\n")

    def write(self, *commands: str, seconds: float = 0.0) -> None:
        """Send commands, and return once the instrument has taken them without complaint."""
        # On a line of its own the question is still answered after a command that is not known.
        closing = _NEXT_ERROR if self._error_queue else "*OPC?"
        message = self._join(commands)
        with self._exchange(f"{message}\n{closing}", seconds):
            reply = self._line()
            if not (_ERROR if self._error_queue else _NUMBER).fullmatch(reply):
                raise self._senseless(message, reply)
        if self._error_queue:
            self._raise_errors(message, reply)

    def ask(self, *commands: str, seconds: float = 0.0) -> str:
        """Send commands of which at least the last is a query, and return the reply."""
        checked_within = self._compound and self._error_queue
        message = self._join(commands)
        with self._exchange(f"{message};:{_NEXT_ERROR}" if checked_within else message, seconds):
            reply = self._line()
            error = _LAST_ERROR.search(reply) if checked_within else None
            if not reply or (checked_within and error is None):
                raise self._senseless(message, reply)
        if error is not None:
            self._raise_errors(message, error[0].lstrip("; "))
            reply = reply[: error.start()]
        elif self._error_queue:
            self._raise_errors(message, self._next_error())
        if not reply:
            raise self._senseless(message, reply)
        return reply

    def number(self, *commands: str, seconds: float = 0.0) -> float:
        return self.parse(self.ask(*commands, seconds=seconds), commands[-1])

    def parse(self, reply: str, question: str) -> float:
        if not _NUMBER.fullmatch(reply.strip()):
            raise self._senseless(question, reply)
        if not abs(float(reply)) < _NOT_A_READING:
            raise self._no_value(question)
        return float(reply)

    def wait(self, *commands: str, seconds: float = 0.0) -> None:
        """Start work that should take about `seconds`, and return when it is complete."""
        reply = self.ask(*commands, "*OPC?", seconds=seconds)
        if reply.lstrip("+") != "1":
            raise self._senseless("*OPC?", reply)

    def set(self, header: str, value: float, tolerance: float = 0.0) -> float:
        """Set a number, read it back, and return what the instrument made of it."""
        return self.set_all({header: value}, tolerance)[0]

    def set_all(self, values: Mapping[str, float], tolerance: float = 0.0) -> list[float]:
        """Set numbers that may push each other, such as a start and a stop, then read them back."""
        commands = [f"{header} {value:.15g}" for header, value in values.items()]
        queries = [f"{header}?" for header in values]
        if self._compound:
            replies = self.ask(*commands, *queries).split(";")
        else:
            replies = [self.ask(*commands, queries[0]), *map(self.ask, queries[1:])]
        if len(replies) != len(queries):
            raise self._senseless(self._join(tuple(queries)), ";".join(replies))
        for command, wanted, reply in zip(commands, values.values(), replies, strict=True):
            found = float(reply) if _NUMBER.fullmatch(reply.strip()) else math.nan
            if not math.isclose(found, wanted, rel_tol=1e-8, abs_tol=tolerance):
                raise self._not_taken(command, reply)
        return [float(reply) for reply in replies]

    def switch(self, header: str, on: bool) -> None:
        """Turn something on or off, and read it back."""
        command = f"{header} {'ON' if on else 'OFF'}"
        reply = self.ask(command, f"{header}?")
        if reply.upper().lstrip("+") not in (("1", "ON") if on else ("0", "OFF")):
            raise self._not_taken(command, reply)

    def choose(self, header: str, choice: str) -> None:
        """Pick a word, given in its short form, and read it back."""
        reply = self.ask(f"{header} {choice}", f"{header}?")
        if not reply.strip("\"'").upper().startswith(choice.upper()):
            raise self._not_taken(f"{header} {choice}", reply)

    def block(self, query: str, dtype: str, seconds: float = 0.0) -> Floats:
        """Return a definite-length block of a NumPy type such as `<f4`, byte order stated."""
        with self._exchange(query, seconds):
            start = self._wire.read_exactly(2, self._patience_s())
            if not re.fullmatch(rb"#[1-9]", start):
                raise self._senseless(query, start.decode("latin-1"))
            length = self._wire.read_exactly(int(start[1:]), self._timeout_s)
            if not length.isdigit() or not 0 < int(length) <= _LARGEST_BLOCK_BYTES:
                raise self._senseless(query, (start + length).decode("latin-1"))
            data = self._wire.read_exactly(int(length), self._timeout_s)
            if self._line() or len(data) % np.dtype(dtype).itemsize:
                raise self._senseless(query, f"a broken block of {len(data)} bytes")
        return self._readings(np.frombuffer(data, dtype), query)

    def numbers(self, query: str) -> Floats:
        """Return a list in ASCII, which may have a block header before it or a comma after it."""
        with self._exchange(query, 0.0):
            reply = self._line()
            header = re.match(r"#([1-9])", reply)
            items = reply[2 + int(header[1]) if header else 0 :].removesuffix(",").split(",")
            try:
                values = np.array(items, dtype=float)
            except ValueError:
                raise self._senseless(query, reply) from None
        return self._readings(values, query)

    @contextmanager
    def _exchange(self, message: str, seconds: float) -> Iterator[None]:
        if not self.in_step:
            raise LinkError(f"{self.name} is not connected, or has lost step. Connect again.")
        self.in_step = False
        # Work that an abandoned exchange began goes on, and later ones may have to wait for it.
        abandoned_until = self._busy_until
        # Twice the expected work, because instruments understate their sweep times.
        self._busy_until = max(abandoned_until, self._clock.now()) + 2 * seconds
        self._wire.send(f"{message}\n".encode("ascii"))
        try:
            yield
        except LinkTimeout as error:
            raise LinkTimeout(
                f"{self.name} did not answer {message!r} in time. Check the link, and that this "
                "model has the command; raise its timeout if it is merely slow."
            ) from error
        self.in_step, self._busy_until = True, abandoned_until

    def _join(self, commands: tuple[str, ...]) -> str:
        for command in commands:
            if not (command.isascii() and command.isprintable()) or ";" in command:
                raise InputError(f"{self.name}: {command!r} is not one command in plain ASCII.")
        if not self._compound:
            return "\n".join(commands)
        rooted = (command if command[0] in "*:" else f":{command}" for command in commands[1:])
        return ";".join((commands[0], *rooted))

    def _patience_s(self) -> float:
        return self._timeout_s + max(self._busy_until - self._clock.now(), 0.0)

    def _line(self) -> str:
        return _text(self._wire.read_until(b"\n", self._patience_s()))

    def _skip_to(self, query: str, *patterns: re.Pattern[str]) -> str:
        """Read past stale lines."""
        deadline = self._clock.now() + self._patience_s()
        line = ""
        with suppress(LinkTimeout):
            while (left := deadline - self._clock.now()) > 0:
                line = _text(self._wire.read_until(b"\n", left))
                if line.isprintable() and any(pattern.search(line) for pattern in patterns):
                    return line
        heard = f" Its last words were {line[:80]!r}." if line else ""
        raise LinkTimeout(
            f"{self.name} did not answer {query}.{heard} Check its address, and that it is on."
        )

    def _next_error(self) -> str:
        with self._exchange(_NEXT_ERROR, 0.0):
            reply = self._line()
            if not _ERROR.fullmatch(reply):
                raise self._senseless(_NEXT_ERROR, reply)
        return reply

    def _raise_errors(self, message: str, entry: str) -> None:
        entries: list[str] = []
        while _code(entry) != 0 and len(entries) < _LONGEST_ERROR_QUEUE:
            entries.append(entry)
            entry = self._next_error()
        if entries:
            complaint = f"{self.name} refused {message!r}: {'; '.join(entries[:3])}."
            if _code(entries[0]) in _BAD_VALUE_CODES:
                raise InputError(f"{complaint} Choose a value that this instrument has.")
            raise InstrumentError(complaint)

    def _readings(self, values: Floats, query: str) -> Floats:
        if not np.abs(values).max() < _NOT_A_READING:
            raise self._no_value(query)
        return values.astype(float)

    def _no_value(self, query: str) -> ReadingError:
        return ReadingError(f"{self.name} answered {query} with an overload or not a number.")

    def _senseless(self, message: str, reply: str) -> InstrumentError:
        self.in_step = False
        answer = repr(reply[:80]) if reply else "an empty line"
        return InstrumentError(f"{self.name} answered {message!r} with {answer}.")

    def _not_taken(self, command: str, reply: str) -> InstrumentError:
        return InstrumentError(
            f"{self.name} was sent {command!r} but reads back {reply[:80]!r}. "
            "Check that the instrument has this value."
        )


def _text(line: bytes) -> str:
    return line.replace(b"\0", b"").decode("latin-1").strip()


def _code(entry: str) -> int:
    return int(entry.partition(",")[0])
