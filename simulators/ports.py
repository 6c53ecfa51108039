"""Where links meet simulated instruments."""

from labauto import plugins
from labauto.errors import InputError
from labauto.instruments import WiredSettings

from .device import Device, Session
from .world import World

_MESSAGE_S = 0.0005
"""One way, on a network or a USB adapter."""
_NETWORK_BYTES_PER_S = 1e7


class Port:
    """One instrument's connector."""

    def __init__(self, name: str, settings: WiredSettings, world: World) -> None:
        if settings.driver not in plugins.names("simulators"):
            raise InputError(
                f'instruments.{name}: The driver "{settings.driver}" has no simulator. Run on the '
                "real instrument, or add an entry point of that name to labauto.simulators."
            )
        self.device: Device = plugins.load("simulators", settings.driver)(name, settings, world)
        serial = self.device.port == "serial"
        self._bytes_per_s = settings.baud_rate / 10 if serial else _NETWORK_BYTES_PER_S

    def transit_s(self, data: bytes) -> float:
        """Return how long a message is under way."""
        return _MESSAGE_S + len(data) / self._bytes_per_s

    def connect(self, now: float) -> Session:
        return self.device.connect(now)


def build_ports(world: World) -> dict[str, Port]:
    """Return a port for each instrument that has an address."""
    return {
        name: Port(name, settings, world)
        for name, settings in world.rig.instruments.items()
        if isinstance(settings, WiredSettings)
    }
