"""What SCPI power meters share. They are read in watts, which noise can make negative."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar, Literal

from labauto.errors import InputError, InstrumentError, LinkError, ReadingError
from labauto.instruments import Hookup, WiredSettings

from ..parts.tuning import Tuned, Tuning
from .instrument import ScpiInstrument

_FREQUENCY_TOLERANCE_HZ = 1e3
_PRESET_S = 3.0
_ZEROING_S = 20.0


class PowerMeterSettings(WiredSettings):
    """A power meter, or a sensor with its own interface."""

    averages: Literal[1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024] = 4
    """How many measurements make one reading. Each takes about 50 ms."""


class ScpiPowerMeter(Tuned, ScpiInstrument[PowerMeterSettings]):
    Settings = PowerMeterSettings
    range_hz: ClassVar[tuple[float, float]]
    measurement_s: ClassVar[float]
    numbers_channels: ClassVar[bool]
    """Whether its headers are written `SENS1` rather than `SENS`."""
    channels: int
    """The most in the family until connected, then this instrument's own."""

    def __init__(self, settings: PowerMeterSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self.tuning = Tuning(self.name, self.range_hz)
        self._prepared: set[int] = set()

    def prepare(self, channel: int) -> None:
        """Set single readings in watts, with no offset and no duty cycle."""
        raise NotImplementedError

    def measure_w(self, channel: int, seconds: float) -> float:
        raise NotImplementedError

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        names = ("power_dbm", "power2_dbm")[: self.channels]
        return {name: partial(self._gauge, channel) for channel, name in enumerate(names, 1)}

    def set_up(self) -> None:
        self._prepared.clear()
        self.scpi.wait("*RST", seconds=_PRESET_S)
        self._use(1)

    def zero(self, channel: int = 1) -> None:
        self._use(channel)
        try:
            self.scpi.wait(f"CAL{self._suffix(channel)}:ZERO:AUTO ONCE", seconds=_ZEROING_S)
        except LinkError:
            raise
        except InstrumentError as error:
            raise InstrumentError(f"{error} Check that no RF reaches the sensor.") from error

    def read_power(self, frequency_hz: float, channel: int = 1) -> float:
        self.tuning.check([frequency_hz])
        self._use(channel)
        self.scpi.set(f"SENS{self._suffix(channel)}:FREQ", frequency_hz, _FREQUENCY_TOLERANCE_HZ)
        power_w = self.measure_w(channel, self.settings.averages * self.measurement_s)
        return 10 * math.log10(power_w) + 30 if power_w > 0 else -math.inf

    def _suffix(self, channel: int) -> str:
        return str(channel) if self.numbers_channels else ""

    def _gauge(self, channel: int) -> float:
        power_dbm = self.read_power(self.tuning.frequency_hz, channel)
        if power_dbm == -math.inf:
            raise ReadingError(f"{self.name} finds no power above its noise.")
        return power_dbm

    def _use(self, channel: int) -> None:
        """Prepare a channel on first use, because one with no sensor refuses every command."""
        if channel not in range(1, self.channels + 1):
            raise InputError(f"{self.name} has no channel {channel}: it has {self.channels}.")
        if channel not in self._prepared:
            self.prepare(channel)
            averaging = f"SENS{self._suffix(channel)}:AVER"
            self.scpi.switch(f"{averaging}:STAT", True)
            self.scpi.switch(f"{averaging}:COUN:AUTO", False)
            self.scpi.set(f"{averaging}:COUN", self.settings.averages)
            self._prepared.add(channel)
