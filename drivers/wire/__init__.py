"""Cuts a link's stream of bytes into replies, with a deadline and a bound on every read."""

from labauto.errors import LinkError, LinkTimeout
from labauto.instruments import Hookup

_LONGEST_REPLY_BYTES = 64_000_000
_LONGEST_DRAIN_S = 10.0


class Wire:
    """A buffered link. After a time-out, what has arrived so far stays in the buffer."""

    def __init__(self, hookup: Hookup) -> None:
        self._link, self._clock = hookup.link, hookup.clock
        self._name = hookup.name
        self._buffer = bytearray()

    @property
    def pending(self) -> bytes:
        """What has arrived and has not been read, such as a reply that never ended."""
        return bytes(self._buffer)

    def open(self) -> None:
        self._buffer.clear()
        self._link.open()

    def close(self) -> None:
        self._buffer.clear()
        self._link.close()

    def send(self, data: bytes) -> None:
        self._link.send(data)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        """Return what precedes the next `terminator`, and consume both."""
        deadline, searched = self._clock.now() + timeout_s, 0
        while (end := self._buffer.find(terminator, searched)) < 0:
            self._refuse_above_limit(len(self._buffer))
            searched = max(len(self._buffer) - len(terminator) + 1, 0)
            self._fill(deadline, timeout_s)
        return self._take(end + len(terminator))[:end]

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        self._refuse_above_limit(count)
        deadline = self._clock.now() + timeout_s
        while len(self._buffer) < count:
            self._fill(deadline, timeout_s)
        return self._take(count)

    def drain(self, quiet_s: float) -> bytes:
        """Consume input until none has come for `quiet_s`, and return it."""
        deadline = self._clock.now() + quiet_s + _LONGEST_DRAIN_S
        while self._clock.now() < deadline:
            self._refuse_above_limit(len(self._buffer))
            try:
                self._buffer += self._link.receive(quiet_s)
            except LinkTimeout:
                return self._take(len(self._buffer))
        raise LinkError(
            f"{self._name} keeps sending data that was not requested. Check the address and the "
            "baud rate, and that no other program is using it."
        )

    def _fill(self, deadline: float, timeout_s: float) -> None:
        if (left_s := deadline - self._clock.now()) > 0:
            try:
                self._buffer += self._link.receive(left_s)
                return
            except LinkTimeout:
                pass
        what = "finish its reply" if self._buffer else "answer"
        heard = f" It sent {self.pending[:80]!r}." if self._buffer else ""
        raise LinkTimeout(
            f"{self._name} did not {what} within {timeout_s:.3g} s.{heard} "
            "Check its power, its cable and its address."
        )

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _refuse_above_limit(self, count: int) -> None:
        if not 0 <= count <= _LONGEST_REPLY_BYTES:
            self._buffer.clear()
            raise LinkError(
                f"{self._name} began a reply of more than {_LONGEST_REPLY_BYTES / 1e6:g} MB. "
                "Check that the address leads to the right instrument."
            )
