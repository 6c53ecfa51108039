"""A SCPI conversation that cannot mistake one reply for another.

Each exchange has one reply, and ends with a look at the error queue. An exchange that breaks off
leaves the conversation out of step, and nothing more is asked until `open` has found its place.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from labauto.errors import InputError, InstrumentError, LinkError, LinkTimeout
from labauto.instruments import Hookup

from ..wire import Wire

_NEXT_ERROR = "SYST:ERR?"
_ERROR = re.compile(r'([-+]?\d+)\s*,\s*("(?:[^"]|"")*"|[A-Za-z][^",;]*)')
_LAST_ERROR = re.compile(rf"(?:^|;)\s*{_ERROR.pattern}$")
_IDENTITY = re.compile(r'^[A-Za-z][^,;"]*,[^,"]+,[^,"]*,[^"]*$')
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_BAD_VALUE_CODES = (-222, -224, -256)
_QUERY_INTERRUPTED = -410
_LONGEST_ERROR_QUEUE = 100
_QUIET_S = 0.02
_PROMPTLY_S = 0.5


class Conversation:
    """`compound` says whether the instrument takes several commands in a message, and
    `error_queue` whether it answers `SYST:ERR?`. On a `message_bus` every read is a request."""

    def __init__(
        self,
        hookup: Hookup,
        timeout_s: float,
        *,
        compound: bool = True,
        error_queue: bool = True,
        message_bus: bool = False,
    ) -> None:
        self.name = hookup.name
        self.in_step = False
        self._wire = Wire(hookup)
        self._clock = hookup.clock
        self._timeout_s = timeout_s
        self._compound = compound
        self._error_queue = error_queue
        self._message_bus = message_bus
        self._ending_is_due = False
        """Whether the last block's line end may yet come."""
        self._busy_until = -math.inf
        self._lacks: set[str] = set()

    def open(self, identity: re.Pattern[str] | None = None) -> str:
        """Open afresh, skip all that was meant for earlier questions, and return the identity.

        `identity` recognises one that lacks the usual four fields.
        """
        self.in_step = self._ending_is_due = False
        self._wire.open()
        self._drain()
        self._wire.send(b"*IDN?\n")
        found = self._skip_to("*IDN?", _IDENTITY, identity or _IDENTITY)
        self._drain()
        return ",".join(field.strip() for field in found.split(","))

    def fall_in_step(self) -> None:
        """Forget old errors, once `open` has found the right instrument."""
        # The identity may have answered an earlier attempt. Another kind of reply settles it.
        if self._error_queue:
            self._send(f"*CLS\n{_NEXT_ERROR}")
            self._skip_to(_NEXT_ERROR, re.compile(f"^{_ERROR.pattern}$"))
        self.in_step = True

    def close(self) -> None:
        self.in_step = False
        self._wire.close()

    def blurt(self, *commands: str) -> None:
        """Send in whatever state the link is, with no reply and so no certainty."""
        self.in_step = False
        with suppress(LinkError):
            self._send("".join(f"\n{command}" for command in commands))

    def write(self, *commands: str, seconds: float = 0.0) -> None:
        """Send commands, and return once the instrument has taken them without complaint."""
        # On a line of its own the question is still answered after a command that is not known.
        closing = _NEXT_ERROR if self._error_queue else "*OPC?"
        message = self._join(commands)
        with self._exchange(f"{message}\n{closing}", seconds):
            reply = self._line()
            if not (_ERROR if self._error_queue else NUMBER).fullmatch(reply):
                raise self._senseless(message, reply)
        if self._error_queue:
            self._raise_errors(message, reply)

    def ask(
        self, *commands: str, seconds: float = 0.0, meanwhile: Callable[[], None] = lambda: None
    ) -> str:
        """Send commands of which at least the last is a query, and return the reply.

        `meanwhile` is called between sending and listening.
        """
        checked_within = self._compound and self._error_queue
        orders = [command for command in commands if "?" not in command]
        message = self._join(commands)
        if orders and commands[-1] != "*OPC?" and "*WAI" not in orders:
            queries = self._join(commands[len(orders) :])
            if self._error_queue and not self._compound:
                # A query of a header that was refused gets no reply, which can wedge the port.
                self.write(*orders, seconds=seconds)
                message = queries
            else:  # within one message, R&S may answer before the setting has taken effect
                message = f"{self._join(tuple(orders))}\n{queries}"
        whole = f"{message};:{_NEXT_ERROR}" if checked_within else message
        with self._exchange(whole, seconds, meanwhile):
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

    def ask_if_known(self, query: str) -> str | None:
        """Return the reply to a query that the instrument may lack, or None if it does.

        A bad query earns only silence. So a short silence is followed by a question that every
        instrument answers, and whichever reply comes first tells. A lack is remembered.
        """
        if query in self._lacks:
            return None
        fence, fence_reply = (_NEXT_ERROR, _ERROR) if self._error_queue else ("*IDN?", _IDENTITY)
        reply: str | None = None
        # A bus would drop a reply that was merely slow, at times without a trace.
        promptly_s = self._timeout_s if self._message_bus else min(_PROMPTLY_S, self._timeout_s)
        with self._exchange(self._join((query,)), 0.0):
            with suppress(LinkTimeout):
                reply = self._line(promptly_s)
            self._send(fence)
            last = self._line()
            if reply is None and not fence_reply.fullmatch(last):
                reply, last = last, self._line()
            if reply == "" or not fence_reply.fullmatch(last):
                raise self._senseless(query, last if reply is None else reply)
        if self._error_queue and _code(last) != 0:
            with self.if_possible():
                self._raise_errors(query, last)
            if _code(last) == _QUERY_INTERRUPTED:  # a bus dropped a reply that was merely slow
                return self.ask(query)
            if " " in query:  # a reply that comes with an error has ignored the argument
                reply = None
        if reply is None:
            self._lacks.add(query)
        return reply

    @contextmanager
    def if_possible(self) -> Iterator[None]:
        """Pass over a refusal, though never over a fault of the link."""
        try:
            yield
        except (InputError, InstrumentError):
            if not self.in_step:
                raise

    @contextmanager
    def _exchange(
        self, message: str, seconds: float, meanwhile: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        if not self.in_step:
            raise LinkError(f"{self.name} is not connected, or is out of sync. Connect again.")
        self.in_step = False
        # Work that an abandoned exchange began goes on, and later ones may have to wait for it.
        abandoned_until = self._busy_until
        # Twice the expected work, because instruments understate their sweep times.
        self._busy_until = max(abandoned_until, self._clock.now()) + 2 * seconds
        self._send(message)
        meanwhile()
        try:
            yield
        except LinkTimeout as error:
            if heard := _text(self._wire.pending):
                raise LinkTimeout(
                    f"{self.name} answered {message!r} with {heard[:80]!r}, and never finished. "
                    "Check the link, and that the instrument ends its replies with a line feed."
                ) from error
            raise LinkTimeout(
                f"{self.name} did not answer {message!r} in time. Check the link, and that this "
                "model has the command; raise its timeout if it is only slow."
            ) from error
        self.in_step, self._busy_until = True, abandoned_until

    def _send(self, messages: str) -> None:
        """A write on a bus is one message, and a simple parser may take no more from any link."""
        is_batched = self._compound and not self._message_bus
        for piece in [messages] if is_batched else messages.split("\n"):
            if piece or not self._message_bus:
                self._wire.send(f"{piece}\n".encode("ascii"))

    def _drain(self) -> None:
        """On a bus, opening has cleared the device, and a read with nothing asked is an error."""
        if not self._message_bus:
            self._wire.drain(_QUIET_S)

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

    def _line(self, timeout_s: float | None = None) -> str:
        line = _text(self._wire.read_until(b"\n", timeout_s or self._patience_s()))
        was_due, self._ending_is_due = self._ending_is_due, False
        return self._line(timeout_s) if was_due and not line else line

    def _skip_to(self, query: str, *patterns: re.Pattern[str]) -> str:
        """Read past stale lines."""
        deadline = self._clock.now() + self._patience_s()
        heard = ""
        with suppress(LinkTimeout):
            while (left := deadline - self._clock.now()) > 0:
                line = _text(self._wire.read_until(b"\n", left))
                if line.isprintable() and any(pattern.search(line) for pattern in patterns):
                    return line
                heard = line or heard
        if heard := _text(self._wire.pending) or heard:
            raise LinkTimeout(
                f"{self.name} answered {query} with {heard[:80]!r}, which is not understood. "
                "Check its address, its language, and that it ends replies with a line feed."
            )
        raise LinkTimeout(
            f"{self.name} did not answer {query}. Check its address, and that it is on."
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

    def _senseless(self, message: str, reply: str) -> InstrumentError:
        self.in_step = False
        answer = repr(reply[:80]) if reply else "an empty line"
        return InstrumentError(f"{self.name} answered {message!r} with {answer}.")


def _text(line: bytes) -> str:
    return line.replace(b"\0", b"").decode("latin-1").strip()


def _code(entry: str) -> int:
    return int(entry.partition(",")[0])
