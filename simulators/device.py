"""What a simulated instrument is: a protocol that turns timed bytes into timed bytes.

A device never sleeps or reads a clock. It is told the time, so the same code serves a dry run in
virtual time and `labauto sim` in real time. It is built as `device(name, settings, world)`, where
`settings` is the instrument's validated table.
"""

from typing import ClassVar, Literal, Protocol


class Session(Protocol):
    """One client's connection. Times never decrease from one call to the next."""

    def feed(self, data: bytes, now: float) -> None:
        """Take bytes from the client, in pieces of any size."""

    def due(self) -> float | None:
        """Return when `drain` should next be called, or None if nothing is pending."""

    def drain(self, now: float) -> bytes:
        """Do all the work that is due by `now`, and return what the client gets to read."""


class Device(Protocol):
    port: ClassVar[Literal["socket", "serial"]]

    def connect(self, now: float) -> Session:
        """Accept a client. The instrument's state is shared by all, and outlives them."""
