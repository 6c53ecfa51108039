"""Builds drivers by name, wired to their simulators as in a dry run."""

from dataclasses import dataclass

from labauto._basics import plugins
from labauto.instruments import Hookup, Rig, WiredSettings
from labauto.simulators.faults import Fault, Faults
from labauto.simulators.wiring import DryWiring
from labauto.simulators.world import World


class Tap:
    """A link that remembers what went through it."""

    def __init__(self, link):
        self.open, self.close, self._link = link.open, link.close, link
        self.sent, self.received = [], []

    def send(self, data):
        self.sent.append(data)
        self._link.send(data)

    def receive(self, timeout_s):
        self.received.append(self._link.receive(timeout_s))
        return self.received[-1]


@dataclass
class Wired:
    """`driver`, `device` and `link` are the first instrument's; the plurals are by name."""

    wiring: DryWiring
    drivers: dict
    links: dict

    def __post_init__(self):
        self.world, self.clock = self.wiring.world, self.wiring.clock
        self.devices = self.wiring.devices
        first = next(iter(self.drivers))
        self.driver, self.link = self.drivers[first], self.links[first]
        self.device = self.devices.get(first)


def rig_of(tables, **rest):
    """Return a rig of `[instruments]` tables, as written in a sequence but for the addresses."""
    instruments = {}
    for name, table in tables.items():
        model = plugins.load("drivers", table["driver"]).Settings
        address = {"address": "TCPIP::127.0.0.1::5025::SOCKET"}
        instruments[name] = model.model_validate(
            address | table if issubclass(model, WiredSettings) else table
        )
    return Rig(instruments, **rest)


def drivers_on(wiring, rig, links=None):
    """Return the rig's drivers by name, not yet connected."""
    return {
        name: plugins.load("drivers", settings.driver)(
            settings,
            Hookup(
                name, links[name] if links else wiring.link(name), wiring.clock, wiring.operator
            ),
        )
        for name, settings in rig.instruments.items()
    }


def wired_rig(rig, *, scene=None, noise=False, faults=()):
    """Wire up a rig. `scene(world)` makes the scene, unless the rig has a `[simulation]` table."""
    world = None
    if not rig.simulation:
        world = World(rig, noise=noise)
        world.scene = scene(world) if scene else None
        world.faults = Faults([Fault.model_validate(fault) for fault in faults])
    wiring = DryWiring(rig, world)
    links = {name: Tap(wiring.link(name)) for name in rig.instruments}
    return Wired(wiring, drivers_on(wiring, rig, links), links)


def wired(driver, *, scene=None, noise=False, faults=(), **settings):
    """Wire up one instrument, called "unit": `wired("rs-smw", max_level="5 dBm").driver`."""
    rig = rig_of({"unit": {"driver": driver} | settings})
    return wired_rig(rig, scene=scene, noise=noise, faults=faults)
