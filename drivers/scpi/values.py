"""Numbers, switches, words and traces over SCPI. Whatever is set is read back."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from labauto._basics.arrays import Floats
from labauto.errors import InputError, InstrumentError, ReadingError

from .conversation import NUMBER, Conversation

_NOT_A_READING = 9e37
"""SCPI writes an overload as 9.9e37, and not-a-number as 9.91e37."""
_LARGEST_BLOCK_BYTES = 16_000_000
_BLOCK_ENDING = b"\0\r\n"


class Scpi(Conversation):
    off_and_on = ("0", "1")
    """The numbers by which it tells the state of a switch."""

    def has(self, header: str) -> bool:
        """Say whether the instrument has a setting or a register, changing nothing."""
        return self.ask_if_known(f"{header}?") is not None

    def spelling(self, *headers: str) -> str:
        """Return the first of a setting's headers that the instrument has, or else the last."""
        return next(filter(self.has, headers[:-1]), headers[-1])

    def number_or(self, query: str, otherwise: float) -> float:
        """Ask for a number that is good to know, such as the end of a range."""
        reply = self.ask_if_known(query)
        return otherwise if reply is None else self.parse(reply, query)

    def number(self, *commands: str, seconds: float = 0.0) -> float:
        return self.parse(self.ask(*commands, seconds=seconds), commands[-1])

    def parse(self, reply: str, question: str) -> float:
        if not NUMBER.fullmatch(reply.strip()):
            raise self._senseless(question, reply)
        if not abs(float(reply)) < _NOT_A_READING:
            raise self._no_value(question)
        return float(reply)

    def wait(
        self, *commands: str, seconds: float = 0.0, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Start work that should take about `seconds`, and return when it is complete."""
        due_s = self._clock.now() + seconds
        deadline = due_s + seconds + self._timeout_s
        reply = self.ask(*commands, "*OPC?", seconds=seconds, meanwhile=meanwhile)
        while reply.lstrip("+") == "0":  # Rigol's answer while the work goes on
            if self._clock.now() > deadline:
                raise InstrumentError(f"{self.name} did not finish its work in time.")
            self._clock.sleep(max(due_s - self._clock.now(), 0.005))
            reply = self.ask("*OPC?")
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
            found = float(reply) if NUMBER.fullmatch(reply.strip()) else math.nan
            if not math.isclose(found, wanted, rel_tol=1e-8, abs_tol=tolerance):
                raise self._not_taken(command, reply)
        return [float(reply) for reply in replies]

    def switch(self, header: str, on: bool) -> None:
        """Turn something on or off, and read it back."""
        if on not in (True, False):  # the text "off" is true
            raise InputError(f"{on!r} is neither on nor off. Give True or False.")
        command = f"{header} {'ON' if on else 'OFF'}"
        reply = self.ask(command, f"{header}?")
        if not self.means(reply, on):
            raise self._not_taken(command, reply)

    def means(self, reply: str, on: bool) -> bool:
        """Say whether a reply tells that a switch is in a state."""
        return reply.upper().lstrip("+") in (self.off_and_on[on], "ON" if on else "OFF")

    def choose(self, header: str, choice: str) -> None:
        """Pick a word, given in its short form, and read it back."""
        reply = self.ask(f"{header} {choice}", f"{header}?")
        if not reply.strip("\"'").upper().startswith(choice.upper()):
            raise self._not_taken(f"{header} {choice}", reply)

    def block(self, query: str, dtype: str, seconds: float = 0.0) -> Floats:
        """Return a definite-length block of a NumPy type such as `<f4`, byte order stated."""
        with self._exchange(query, seconds):
            start = self._wire.read_exactly(1, self._patience_s())
            for _ in _BLOCK_ENDING:
                if start == b"\0" or (self._ending_is_due and start in _BLOCK_ENDING):
                    start = self._wire.read_exactly(1, self._patience_s())
            start += self._wire.read_exactly(start == b"#", self._timeout_s)
            if not re.fullmatch(rb"#[1-9]", start):
                raise self._senseless(query, (start + self._wire.pending).decode("latin-1").strip())
            length = self._wire.read_exactly(int(start[1:]), self._timeout_s)
            if not length.isdigit() or not 0 < int(length) <= _LARGEST_BLOCK_BYTES:
                raise self._senseless(query, (start + length).decode("latin-1"))
            data = self._wire.read_exactly(int(length), self._timeout_s)
            # Some instruments end a block with nothing, so its ending is never waited for.
            ending = self._wire.read_exactly(len(self._wire.pending), 0.0)
            self._ending_is_due = b"\n" not in ending
            if ending.strip(_BLOCK_ENDING) or len(data) % np.dtype(dtype).itemsize:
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

    def _readings(self, values: Floats, query: str) -> Floats:
        if not np.abs(values).max() < _NOT_A_READING:
            raise self._no_value(query)
        return values.astype(float)

    def _no_value(self, query: str) -> ReadingError:
        return ReadingError(f"{self.name} answered {query} with an overload or not a number.")

    def _not_taken(self, command: str, reply: str) -> InstrumentError:
        return InstrumentError(
            f"{self.name} was sent {command!r} but reads back {reply[:80]!r}. "
            "Check that the instrument has this value."
        )
