"""A cable from the generator to every receiver and meter, or between a network analyzer's ports."""

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.settings import Settings
from labauto.units import Duration, Gain, NotNegative

from ..world import World
from .lines import carrier


class CableSettings(Settings):
    """The `[simulation.cable]` table."""

    loss: NotNegative[Gain] = 1.0
    """The same at every frequency."""
    delay: NotNegative[Duration] = 5e-9
    """From end to end, which sets the phase."""
    return_loss: NotNegative[Gain] = 30.0
    """At either end."""


class CableScene:
    Settings = CableSettings

    def __init__(self, settings: CableSettings, world: World) -> None:
        self._settings, self._world = settings, world

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        trace = carrier(self._world.source, frequencies_hz, bandwidth_hz)
        return trace * self._transmission(now) if trace.any() else trace

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        if parameter[1] == parameter[2]:
            return np.full(len(frequencies_hz), 10 ** (-self._settings.return_loss / 20), complex)
        lag: Complexes = np.exp(-2j * np.pi * frequencies_hz * self._settings.delay)
        return lag * complex(self._transmission(now))

    def power_mw(self, meter: str, channel: int, now: float) -> float:
        return self._world.source.average_mw * self._transmission(now) ** 2

    def _transmission(self, now: float) -> float:
        return 10 ** (-self._settings.loss / 20) * self._world.faults.gain(now)
