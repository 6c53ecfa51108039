"""What simulated motion controllers share: clients, a queue of lines, and timers."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar, Literal
from weakref import WeakSet

from .gantry import Gantry

BOOT_S = 1.0
_LONGEST_BACKLOG_BYTES = 1 << 16


class Client:
    """One connection. It hears the answers to its own requests, and all that is said unasked."""

    def __init__(self, firmware: "Firmware") -> None:
        self._firmware = firmware
        self.typed = bytearray()
        self.unread = bytearray()

    def feed(self, data: bytes, now: float) -> None:
        self._firmware.advance(now)
        self._firmware.hear(self, data)
        self._firmware.advance(now)

    def due(self) -> float | None:
        return self._firmware.now if self.unread else self._firmware.due()

    def drain(self, now: float) -> bytes:
        self._firmware.advance(now)
        data, self.unread = bytes(self.unread), bytearray()
        return data


class Firmware(ABC):
    port: ClassVar[Literal["socket", "serial"]] = "serial"
    _line_end: ClassVar[str]

    def __init__(self, gantry: Gantry, now: float) -> None:
        self.now = now
        self._gantry, self._carriage = gantry, gantry.carriage
        self._clients: WeakSet[Client] = WeakSet()
        self._lines: deque[tuple[Client, str]] = deque()
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._waiting: Client | None = None
        """Whose `ok` is withheld until the motion ends."""
        self._order = itertools.count()

    def connect(self, now: float) -> Client:
        self.advance(now)
        client = Client(self)
        self._clients.add(client)
        return client

    def due(self) -> float | None:
        times = [move.end_s for move in itertools.islice(self._carriage.planned, 1)]
        return min(times + [timer[0] for timer in self._timers[:1]], default=None)

    def advance(self, now: float) -> None:
        """Do, in order, all that is due by `now`."""
        while True:
            self._carriage.advance(self.now)
            while self._lines and self._is_listening():
                self._execute(*self._lines.popleft())
            due = self.due()
            if due is None or due > now:
                break
            self.now = max(self.now, due)
            if self._timers and self._timers[0][0] <= self.now:
                self._carriage.advance(self.now)
                heapq.heappop(self._timers)[2]()
        self.now = max(self.now, now)

    def reboot(self, now: float) -> None:
        """Undergo a hardware reset, as when a program opens the port of an Arduino."""
        self.advance(now)
        self._reboot()

    @abstractmethod
    def hear(self, client: Client, data: bytes) -> None:
        """Take bytes, queueing whole lines."""

    @abstractmethod
    def _is_listening(self) -> bool:
        """Say whether the next line can be executed."""

    @abstractmethod
    def _execute(self, client: Client, line: str) -> None: ...

    @abstractmethod
    def _reboot(self) -> None: ...

    def _say(self, client: Client | None, *lines: str) -> None:
        text = "".join(line + self._line_end for line in lines).encode("latin-1")
        for listener in [client] if client else self._clients:
            listener.unread += text
            del listener.unread[:-_LONGEST_BACKLOG_BYTES]

    def _at(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (max(time_s, self.now), next(self._order), action))

    def _forget_everything(self) -> None:
        self._gantry.stop_dead(self.now)
        self._timers.clear()
        self._forget_input()

    def _forget_input(self) -> None:
        self._lines.clear()
        for client in self._clients:
            client.typed.clear()

    def _slowest(self, end: tuple[float, ...], caps: list[float]) -> float:
        """Return the most that a move to `end` can have of something that each axis caps."""
        start = self._carriage.destination
        length = math.dist(start, end)
        shares = (abs(b - a) / length if length else 1.0 for a, b in zip(start, end, strict=True))
        return min(cap / share for cap, share in zip(caps, shares, strict=True) if share)
