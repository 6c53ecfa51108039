"""The wiring of a dry run: in-memory links to the simulators, on a virtual clock."""

from collections.abc import Callable

from labauto.clock import VirtualClock
from labauto.errors import LinkError, LinkTimeout
from labauto.instruments import Link, Prompt, Rig

from .device import Session
from .operator import SimulatedOperator
from .ports import Port, build_ports
from .settings import build_world
from .world import World


class DryWiring:
    """Builds the rig's world, unless it is given one, and a simulator for each instrument."""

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
        self._session: Session | None = None
        self._arrived = b""

    def open(self) -> None:
        self.close()
        if self._port is None:
            raise LinkError(f"{self._name} has no address.")
        self._session = self._port.connect(self._clock.now())

    def send(self, data: bytes) -> None:
        port, session = self._opened()
        self._clock.sleep(port.transit_s(data))
        self._catch_up_all()
        session.feed(data, self._clock.now())
        self._arrived += session.drain(self._clock.now())

    def receive(self, timeout_s: float) -> bytes:
        port, session = self._opened()
        deadline = self._clock.now() + timeout_s
        while not (data := self._arrived + session.drain(self._clock.now())):
            due = session.due()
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
        self._session, self._arrived = None, b""

    def catch_up(self) -> None:
        now = self._clock.now()
        if self._session and (due := self._session.due()) is not None and due <= now:
            self._arrived += self._session.drain(now)

    def _opened(self) -> tuple[Port, Session]:
        if self._port is None or self._session is None:
            raise LinkError(f"The link to {self._name} is not open.")
        return self._port, self._session
