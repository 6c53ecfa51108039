"""One channel of a SCPI power meter: zeroing, averaging, corrections and noise."""

import math
from collections.abc import Callable

from ..scene import Delivers
from .scpi import NOT_A_NUMBER, OVERLOAD, ScpiDevice
from .scpi_settings import Number, Switch
from .scpi_syntax import Arguments, Refusal, first

_NOISE_MW = 1e-6
_RELATIVE_NOISE = 0.001
"""Both for one measurement, before averaging."""
_UNZEROED_MW = 5e-6
_MOST_TO_ZERO_MW = 1e-5
_OVERLOAD_MW = 200.0
_SLOPE_DB_PER_GHZ = -0.1
"""The sensor's response, which the meter corrects for the frequency that it is told."""


class Sensor:
    def __init__(
        self,
        meter: ScpiDevice,
        channel: int,
        *,
        offset_node: str,
        zeroing_s: float,
        measurement_s: Callable[[], float],
    ) -> None:
        self._meter, self._channel = meter, channel
        self._zeroing_s, self._measurement_s = zeroing_s, measurement_s
        self._zero_error_mw = _UNZEROED_MW if meter.world.noise else 0.0
        self._shown_mw: float | None = None
        self._coming_mw: float | None = None
        self.ready_at = -math.inf
        self.table_db: Callable[[], float] = lambda: 0.0
        """What a table of offsets by frequency adds."""
        sense, keep = f"SENSe{channel}:" if channel > 1 else "[SENSe1:]", meter.keep
        self._frequency = keep(f"{sense}FREQuency[:CW|FIXed]", Number(50e6, 1e3, 1e12, "HZ"))
        self._averaging = keep(f"{sense}AVERage[:STATe]", Switch(True))
        self._count = keep(f"{sense}AVERage:COUNt", Number(4, 1, 1024))
        self.auto_count = keep(f"{sense}AVERage:COUNt:AUTO", Switch(True))
        self._offset = keep(f"{sense}CORRection:{offset_node}", Number(0, -100, 100, "DB"))
        self._offset_on = keep(f"{sense}CORRection:{offset_node}:STATe", Switch())
        self._duty = keep(f"{sense}CORRection:DCYCle", Number(1, 0.001, 99.999, "PCT"))
        self._duty_on = keep(f"{sense}CORRection:DCYCle:STATe", Switch())
        self._continuous = keep(f"INITiate{channel}:CONTinuous", Switch())
        meter.on(f"INITiate{channel}[:IMMediate]", lambda _: self.initiate())
        meter.on(f"CALibration{channel}:ZERO:AUTO", self._zero)

    def forget(self) -> None:
        self._shown_mw = self._coming_mw = None
        self.ready_at = -math.inf

    def initiate(self) -> None:
        meter = self._meter
        if self._continuous.value or meter.now < self.ready_at:
            raise Refusal(-213)
        count = self._count.value if self._averaging.value else 1
        self._shown_mw, self._coming_mw = self._coming_mw, self._measure_mw(count)
        self.ready_at = max(meter.now, meter.busy_until) + count * self._measurement_s()
        meter.busy_until = self.ready_at

    def fetch(self, unit: str) -> float:
        """Return the last finished reading, in `W` or `DBM`."""
        power_mw = self._coming_mw if self._meter.now >= self.ready_at else self._shown_mw
        if self._continuous.value:
            power_mw = self._measure_mw(1)
        if power_mw is None:
            raise Refusal(-230)
        if power_mw >= OVERLOAD:
            return power_mw
        if unit == "W":
            return power_mw / 1000
        return 10 * math.log10(power_mw) if power_mw > 0 else NOT_A_NUMBER

    def _incident_mw(self) -> float:
        meter, scene = self._meter, self._meter.world.scene
        if not isinstance(scene, Delivers):
            return 0.0
        return scene.power_mw(meter.name, self._channel, meter.now)

    def _measure_mw(self, count: float) -> float:
        world, name, power_mw = self._meter.world, self._meter.name, self._incident_mw()
        if power_mw > _OVERLOAD_MW or world.faults.strikes("overload", name):
            return OVERLOAD
        if world.faults.strikes("nan", name):
            return NOT_A_NUMBER
        if world.source.on:
            mistuning_ghz = (world.source.frequency_hz - self._frequency.value) / 1e9
            power_mw *= 10 ** (_SLOPE_DB_PER_GHZ * mistuning_ghz / 10)
        if world.noise:
            spread_mw = math.hypot(_NOISE_MW, _RELATIVE_NOISE * power_mw) / math.sqrt(count)
            power_mw += world.random(name).normal(0, spread_mw)
        power_mw = (power_mw + self._zero_error_mw) * 10 ** (self.table_db() / 10)
        if self._offset_on.value:
            power_mw *= 10 ** (self._offset.value / 10)
        return power_mw * 100 / self._duty.value if self._duty_on.value else power_mw

    def _zero(self, arguments: Arguments) -> None:
        if first(arguments).upper() != "ONCE":
            raise Refusal(-224)
        self._meter.busy_until = self._meter.now + self._zeroing_s
        if (power_mw := self._incident_mw()) > _MOST_TO_ZERO_MW:
            raise Refusal(-231, "ZERO ERROR")
        self._zero_error_mw = -power_mw
