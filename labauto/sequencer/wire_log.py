"""A log of every byte on every link, for debugging."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..clock import Clock
from ..errors import InputError, LinkError
from ..instruments import Link


class WireLog:
    """Appends lines of seconds, instrument, direction and bytes."""

    def __init__(self, path: Path, clock: Clock) -> None:
        try:
            self._file = path.open("a", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        self._clock = clock

    def tap(self, instrument: str, link: Link) -> Link:
        return _TappedLink(instrument, link, self)

    def write(self, instrument: str, entry: str) -> None:
        with suppress(OSError):  # a full disk must not keep OUTP OFF from being sent
            self._file.write(f"{self._clock.now():10.3f} {instrument} {entry}\n")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


@dataclass(frozen=True)
class _TappedLink:
    instrument: str
    link: Link
    log: WireLog

    def open(self) -> None:
        self.log.write(self.instrument, "open")
        with self._noting_errors():
            self.link.open()

    def send(self, data: bytes) -> None:
        self.log.write(self.instrument, f"> {data!r}")
        with self._noting_errors():
            self.link.send(data)

    def receive(self, timeout_s: float) -> bytes:
        with self._noting_errors():
            data = self.link.receive(timeout_s)
        self.log.write(self.instrument, f"< {data!r}")
        return data

    def close(self) -> None:
        self.link.close()
        self.log.write(self.instrument, "close")

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            self.log.write(self.instrument, f"! {error}")
            raise
