"""Where links meet simulated instruments, and where the faults of a link happen."""

import re
from collections import deque
from typing import Protocol, runtime_checkable

from labauto._basics import plugins
from labauto.errors import InputError
from labauto.instruments import WiredSettings

from .device import Device
from .faults import Kind
from .world import World

_MESSAGE_S = 0.0005
"""One way, on a network or a USB adapter."""
_NETWORK_BYTES_PER_S = 1e7
_CLOSED_DOORS: tuple[Kind, ...] = ("open-hangs", "port-busy", "link-drops", "link-dies")


@runtime_checkable
class _Reboots(Protocol):
    def reboot(self, now: float) -> None: ...


class Port:
    """One instrument's connector."""

    def __init__(self, name: str, settings: WiredSettings, world: World) -> None:
        if settings.driver not in plugins.names("simulators"):
            raise InputError(
                f'instruments.{name}: The driver "{settings.driver}" has no simulator. Run on the '
                "real instrument, or add an entry point of that name to labauto.simulators."
            )
        self.name, self.timeout_s, self.world = name, settings.timeout, world
        self.device: Device = plugins.load("simulators", settings.driver)(name, settings, world)
        self.is_serial = self.device.port == "serial"
        self.last_reply = b"1\n"
        self._bytes_per_s = settings.baud_rate / 10 if self.is_serial else _NETWORK_BYTES_PER_S

    def transit_s(self, data: bytes) -> float:
        """Return how long a message is under way."""
        return _MESSAGE_S + len(data) / self._bytes_per_s

    def obstacle(self, now: float) -> Kind | None:
        """Return the fault, if any, that keeps the port from being opened."""
        faults = self.world.faults
        return next((kind for kind in _CLOSED_DOORS if faults.holds(kind, self.name, now)), None)

    def open(self, now: float, before: "Connection | None" = None, *, alone: bool) -> "Connection":
        """Accept a client. `before` is what it had until now, and `alone` if there is no other."""
        # A serial device cannot tell that the port was reopened, so late replies still come.
        if not self.is_serial or before is None or before.is_broken or before.is_impostor:
            before = Connection(self, now)
        before.drain(now)
        if alone and self.world.reset_on_open and isinstance(self.device, _Reboots):
            self.device.reboot(now)
        if self.world.faults.strikes("leftover-input", self.name):
            before.delay(self.last_reply, now)
        return before


class Connection:
    """A device's session, as it looks from the far end of a link that can go wrong."""

    def __init__(self, port: Port, now: float) -> None:
        self._port, self._faults, self._name = port, port.world.faults, port.name
        self._session = port.device.connect(now)
        self._outages = self._faults.outages(self._name)
        self.is_impostor = self._faults.holds("wrong-instrument", self._name, now)
        self._delayed: deque[tuple[float, bytes]] = deque()

    @property
    def is_broken(self) -> bool:
        return self._faults.outages(self._name) != self._outages

    def feed(self, data: bytes, now: float) -> None:
        self._session.feed(data, now)

    def due(self) -> float | None:
        due = self._session.due()
        if self._delayed and (due is None or self._delayed[0][0] < due):
            return self._delayed[0][0]
        return due

    def drain(self, now: float) -> bytes:
        if data := self._session.drain(now):
            self._port.last_reply = data
            late = self._faults.strikes("late-reply", self._name)
            self.delay(self._spoil(data), now + late * (1.2 * self._port.timeout_s + 1))
        ready = b""
        while self._delayed and self._delayed[0][0] <= now:
            ready += self._delayed.popleft()[1]
        return ready

    def delay(self, data: bytes, until_s: float) -> None:
        """Hold back output, and so all that follows it."""
        self._delayed.append((until_s, data))

    def _spoil(self, data: bytes) -> bytes:
        if getattr(self._port.device, "streams", False):  # samples are no replies
            return data
        if self._faults.strikes("empty-reply", self._name):
            return b"\r\n" if data.endswith(b"\r\n") else b"\n"
        if self._faults.strikes("garbled-reply", self._name):
            return re.sub(rb"[^\r\n]", b"\xfe", data, count=3)
        return data.replace(b"SIMULATED", b"SIMULATED-2") if self.is_impostor else data


def build_ports(world: World) -> dict[str, Port]:
    """Return a port for each instrument that has an address."""
    return {
        name: Port(name, settings, world)
        for name, settings in world.rig.instruments.items()
        if isinstance(settings, WiredSettings)
    }
