"""The wiring of a dry run: in-memory links to the simulators, on a virtual clock."""

from collections.abc import Callable

from labauto.clock import VirtualClock
from labauto.errors import LinkError, LinkTimeout
from labauto.instruments import Link, Prompt, Rig

from .operator import SimulatedOperator
from .ports import Connection, Port, build_ports
from .settings import SimulationSettings, build_world
from .world import World

_PC_TURNAROUND_S = 0.002
"""What a PC spends on each message that it sends. Behind `labauto sim` it truly does."""
_OBSTACLES = {
    "open-hangs": "it does not respond. Check the cable and the power",
    "port-busy": "another program is using it. Close that program",
}


class DryWiring:
    """Builds the rig's world, unless it is given one, and a simulator for each instrument."""

    Settings = SimulationSettings

    def __init__(self, rig: Rig, world: World | None = None) -> None:
        self.world = world or build_world(rig)
        self.clock = VirtualClock(rig.start_s)
        self.operator = _DryOperator(SimulatedOperator(self.world), self.clock)
        ports = build_ports(self.world)
        self.devices = {name: port.device for name, port in ports.items()}
        self._links = {
            name: _DryLink(name, ports.get(name), self.clock, self._catch_up)
            for name in rig.instruments
        }

    def link(self, instrument: str) -> Link:
        return self._links[instrument]

    def begin_reading(self, number: int) -> None:
        self._catch_up()
        self.world.begin_reading(number, self.clock.now())

    def close(self) -> None:
        for link in self._links.values():
            link.close()
        self.world.close()

    def _catch_up(self) -> None:
        """Let every instrument finish what is due, before anything changes the world."""
        for link in self._links.values():
            link.catch_up()


class _DryOperator:
    def __init__(self, person: SimulatedOperator, clock: VirtualClock) -> None:
        self._person, self._clock = person, clock

    def confirm(self, prompt: Prompt) -> None:
        self._perform(prompt, question=False)

    def ask(self, prompt: Prompt) -> str:
        return self._perform(prompt, question=True)

    def _perform(self, prompt: Prompt, *, question: bool) -> str:
        seconds, answer = self._person.perform(prompt, self._clock.now(), question=question)
        self._clock.sleep(seconds)
        return answer


class _DryLink:
    def __init__(
        self, name: str, port: Port | None, clock: VirtualClock, catch_up_all: Callable[[], None]
    ) -> None:
        self._name, self._port, self._clock = name, port, clock
        self._catch_up_all = catch_up_all
        self._connection: Connection | None = None
        self._is_open = False
        self._arrived = b""

    def open(self) -> None:
        self.close()
        if self._port is None:
            raise LinkError(f"{self._name} has no address.")
        if obstacle := self._port.obstacle(self._clock.now()):
            self._clock.sleep(self._port.timeout_s if obstacle == "open-hangs" else 0.001)
            cause = _OBSTACLES.get(obstacle, "it is not there. Check the cable and the power")
            raise LinkError(f"{self._name} cannot be opened: {cause}.")
        self._connection = self._port.open(self._clock.now(), self._connection, alone=True)
        self._is_open, self._arrived = True, b""

    def send(self, data: bytes) -> None:
        port, connection = self._opened()
        self._clock.sleep(_PC_TURNAROUND_S + port.transit_s(data))
        self._catch_up_all()
        connection.feed(data, self._clock.now())
        self._arrived += connection.drain(self._clock.now())

    def receive(self, timeout_s: float) -> bytes:
        port, connection = self._opened()
        deadline = self._clock.now() + timeout_s
        while not (data := self._arrived + connection.drain(self._clock.now())):
            due = connection.due()
            if due is None or due > deadline:
                self._clock.sleep(deadline - self._clock.now())
                raise LinkTimeout(f"{self._name} sent nothing for {timeout_s:.3g} s.")
            # A nanosecond more, so that rounding cannot leave the clock just short.
            self._clock.sleep(max(due - self._clock.now(), 0.0) + 1e-9)
        self._arrived = b""
        self._clock.sleep(port.transit_s(data))
        return data

    def close(self) -> None:
        self.catch_up()
        self._is_open = False

    def catch_up(self) -> None:
        now, connection = self._clock.now(), self._connection
        if self._is_open and connection and (due := connection.due()) is not None and due <= now:
            self._arrived += connection.drain(now)

    def _opened(self) -> tuple[Port, Connection]:
        if self._port is None or self._connection is None or not self._is_open:
            raise LinkError(f"The link to {self._name} is not open.")
        if self._connection.is_broken:
            raise LinkError(f"The link to {self._name} broke. Check the cable and the power.")
        return self._port, self._connection
