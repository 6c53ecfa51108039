"""A transcript: one JSON object to a line, written as things happen, and a link that replays it."""

import base64
import json
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..._basics import limits
from ...clock import Clock
from ...errors import InputError, LinkError, LinkTimeout
from ...instruments import Link
from ...settings import FileContent

FORMAT = 1
_LONGEST_PLAIN_BYTES = 400

Entry = dict[str, Any]


@dataclass
class Exchange:
    """What was sent, or None for the opening of the link, and all that came until the next."""

    message: bytes | None
    replies: list[tuple[float, bytes]] = field(default_factory=list)
    """Each with the seconds since the message. An empty one is a wait in vain."""
    step: str = ""


class Recorder:
    """A link that keeps its exchanges, and hands each event to `write`."""

    def __init__(self, link: Link, clock: Clock, write: Callable[[Entry], None]) -> None:
        self._link, self._clock, self.write = link, clock, write
        self.exchanges: list[Exchange] = []
        self.step = ""
        self._sent_s = 0.0

    def open(self) -> None:
        self._link.open()
        self._begin(None)

    def send(self, data: bytes) -> None:
        self._link.send(data)
        self._begin(data)

    def receive(self, timeout_s: float) -> bytes:
        data = b""
        try:
            data = self._link.receive(timeout_s)
        finally:
            if self.exchanges:
                after_s = round(self._clock.now() - self._sent_s, 5)
                self.exchanges[-1].replies.append((after_s, data))
                self.write({"after_s": after_s} | _spelt(data))
        return data

    def close(self) -> None:
        self._link.close()

    def _begin(self, message: bytes | None) -> None:
        self._sent_s = self._clock.now()
        self.exchanges.append(Exchange(message, step=self.step))
        self.write(
            {"in": self.step, "sent": None if message is None else message.decode("latin-1")}
        )


class Player:
    """A link that answers as the instrument did.

    A driver may poll more or less often than it did, or leave a message out. One that the
    instrument was never sent in that step is an error, since nobody knows its answer.
    """

    def __init__(self, exchanges: list[Exchange], clock: Clock) -> None:
        self._exchanges, self._clock = exchanges, clock
        self.step = ""
        self._next = 0
        self._due: deque[tuple[float, bytes]] = deque()

    def open(self) -> None:
        self._due.clear()
        self._play(None)

    def send(self, data: bytes) -> None:
        self._play(data)

    def receive(self, timeout_s: float) -> bytes:
        due_s, data = self._due.popleft() if self._due else (0.0, b"")
        self._clock.sleep(min(due_s - self._clock.now(), timeout_s) if data else timeout_s)
        if not data:
            raise LinkTimeout(f"The transcript has nothing for {timeout_s:.3g} s.")
        return data

    def close(self) -> None:
        """There is nothing to release."""

    def _play(self, message: bytes | None) -> None:
        found = [
            index
            for index, each in enumerate(self._exchanges)
            if each.step == self.step and each.message == message
        ]
        if not found:
            what = "opened" if message is None else f"sent {message!r}"
            raise LinkError(f'The instrument was never {what} in "{self.step}". Prove it again.')
        # The nearest, so that one poll too many repeats the last and skips nothing.
        index = min(found, key=lambda index: abs(index - self._next + 0.25))
        self._next, now = max(self._next, index + 1), self._clock.now()
        self._due = deque(each for each in self._due if each[1])
        self._due += [(now + after_s, data) for after_s, data in self._exchanges[index].replies]


class TranscriptFile:
    """It is never overwritten."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("x", encoding="utf-8", buffering=1)
        except FileExistsError:
            raise InputError(f"{path} exists already. Choose another name.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        self.failure: str | None = None

    def write(self, entry: Entry) -> None:
        try:
            self._file.write(json.dumps(entry) + "\n")
        except OSError as error:  # a full disk must not keep OUTP OFF from being sent
            self.failure = f"The transcript is incomplete: {error.strerror}."

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def read_transcript(path: Path) -> tuple[Entry, list[Exchange], list[Entry]]:
    """Return the heading, the exchanges and the outcome of each step."""
    exchanges: list[Exchange] = []
    steps: list[Entry] = []
    number, heading = 0, None
    try:
        for number, line in enumerate(FileContent.read(path).data.splitlines(), 1):  # noqa: B007
            entry = json.loads(line) if line.strip() else {}
            if heading is None:
                heading = {key: entry[key] for key in ("transcript", "name", "table", "allowed")}
                heading |= {"table": dict(entry["table"]), "allowed": set(entry["allowed"])}
            elif "sent" in entry:
                sent = None if entry["sent"] is None else entry["sent"].encode("latin-1")
                exchanges.append(Exchange(sent, step=entry["in"]))
            elif "after_s" in entry:
                exchanges[-1].replies.append((float(entry["after_s"]), _unspelt(entry)))
            elif "step" in entry:
                steps.append({key: entry[key] for key in ("step", "outcome", "result")})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, zlib.error):
        raise InputError(f"{path}, line {number}: `labauto prove` did not write this.") from None
    if heading is None or heading["transcript"] != FORMAT or not steps:
        raise InputError(f"{path} is empty, or was written by a later labauto.")
    return heading, exchanges, steps


def _spelt(data: bytes) -> Entry:
    if len(data) <= _LONGEST_PLAIN_BYTES:
        return {"got": data.decode("latin-1")}
    return {"got_zlib": base64.b64encode(zlib.compress(data, 1)).decode()}


def _unspelt(entry: Entry) -> bytes:
    if "got" in entry:
        return bytes(entry["got"].encode("latin-1"))
    packed = base64.b64decode(entry["got_zlib"], validate=True)
    return zlib.decompressobj().decompress(packed, limits.FILE_BYTES)
