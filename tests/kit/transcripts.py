"""Reads the transcripts of real firmware, and plays a controller from a script."""

import ast
from collections import deque

from labauto.errors import LinkTimeout


def read_transcript(shared, name):
    """Return (seconds, direction, bytes) rows. A hardware reset has the direction "reset"."""
    rows = []
    text = (shared / "instruments" / "transcripts" / name).read_text(encoding="utf-8")
    for line in text.splitlines():
        if line == "# hardware reset":
            rows.append((None, "reset", b""))
        elif not line.startswith("#"):
            seconds, direction, literal = line.split(maxsplit=2)
            rows.append((float(seconds), direction, ast.literal_eval(literal)))
    return rows


def said_between(shared, name, first_s, last_s):
    """Return what the firmware sent in a stretch of a transcript."""
    rows = read_transcript(shared, name)
    return b"".join(data for at, way, data in rows if way == "<" and first_s <= at <= last_s)


class Understudy:
    """A link on which a script can answer one request in place of the simulator."""

    def __init__(self, link, clock):
        self._link, self._clock = link, clock
        self.close, self.sent = link.close, []
        self.on_open, self.cues, self._lines = b"", {}, deque()

    def open(self):
        self._link.open()
        self._lines = deque(self.on_open.splitlines(keepends=True))

    def send(self, data):
        self.sent.append(data)
        if data not in self.cues:
            self._link.send(data)
        elif isinstance(answer := self.cues.pop(data), BaseException):
            self._link.send(data)
            self._clock.sleep(0.4)
            raise answer
        else:
            self._lines += answer.splitlines(keepends=True)

    def receive(self, timeout_s):
        if timeout_s <= 0:
            raise LinkTimeout("too late")
        return self._lines.popleft() if self._lines else self._link.receive(timeout_s)
