"""The sensors on the directional coupler, read as powers at the antenna."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...measuring import Bench
from ...roles import PowerMeter
from ...settings import FileContent
from ...tables import Column, read_table
from ...units import format_frequency
from .settings import Port, SarSettings

_COLUMNS = (
    Column("frequency_hz", ("frequency", "freq", "f")),
    Column("coupling_db", ("coupling", "coupling factor"), bare_unit="dB"),
)


class Coupling:
    """A number, or a table that is never extrapolated."""

    def __init__(self, port: Port) -> None:
        self._fixed_db, self._file = port.coupling, port.coupling_table
        self._table = _read(self._file) if self._file else {}

    def at(self, frequency_hz: float) -> float:
        if self._file is None:
            assert self._fixed_db is not None
            return self._fixed_db
        known = list(self._table)
        if not known[0] <= frequency_hz <= known[-1]:
            raise InputError(
                f"{self._file.name} has no coupling at {format_frequency(frequency_hz)}: it runs "
                f"from {format_frequency(known[0])} to {format_frequency(known[-1])}. Extend it."
            )
        return float(np.interp(frequency_hz, known, list(self._table.values())))


@dataclass(frozen=True)
class Sensor:
    meter: PowerMeter
    channel: int
    coupling: Coupling
    meter_floor_dbm: float

    def read_dbm(self, frequency_hz: float) -> float:
        return self.meter.read_power(frequency_hz, self.channel) + self.coupling.at(frequency_hz)

    def floor_dbm(self, frequency_hz: float) -> float:
        """Return the least power at the antenna that it can tell from noise."""
        return self.meter_floor_dbm + self.coupling.at(frequency_hz)


class Coupler:
    def __init__(self, settings: SarSettings, bench: Bench) -> None:
        meter = bench.find(PowerMeter, settings.meter, "meter")
        self.forward = Sensor(meter, 1, Coupling(settings), settings.meter_floor)
        self.reflected: Sensor | None = None
        if (port := settings.reflected) is not None:
            other = bench.find(PowerMeter, port.meter or settings.meter, "reflected.meter")
            has_its_own = port.coupling is not None or port.coupling_table is not None
            self.reflected = Sensor(
                other,
                port.channel or (2 if other is meter else 1),
                Coupling(port) if has_its_own else self.forward.coupling,
                settings.meter_floor,
            )
        self._check_channel()

    @property
    def sensors(self) -> list[Sensor]:
        return [self.forward] if self.reflected is None else [self.forward, self.reflected]

    def set_up(self) -> None:
        """Set up and zero. RF must be off."""
        self._check_channel()  # again, now that the meter has told how many it has
        for meter in {id(sensor.meter): sensor.meter for sensor in self.sensors}.values():
            meter.set_up()
        for sensor in self.sensors:
            sensor.meter.zero(sensor.channel)

    def _check_channel(self) -> None:
        if (it := self.reflected) is None:
            return
        if it.channel > it.meter.channels or (it.meter is self.forward.meter and it.channel == 1):
            raise InputError(
                f"procedure.reflected: The meter has no free channel {it.channel}. "
                "Name another channel, or a second meter."
            )


def _read(file: FileContent) -> dict[float, float]:
    """Return the couplings by rising frequency. A network analyzer gives them as negative."""
    table = read_table(file, _COLUMNS)
    frequencies, couplings = (table.numbers(column.name) for column in _COLUMNS)
    if couplings.min() < 0 < couplings.max():
        raise InputError(f"{file.name} has couplings of both signs. Write them all as positive.")
    found: dict[float, float] = {}
    for index, (frequency, coupling) in enumerate(zip(frequencies, abs(couplings), strict=True)):
        if found.setdefault(float(frequency), float(coupling)) != coupling:
            raise InputError(f"{table.where(index)}: This frequency has two couplings. Keep one.")
    return dict(sorted(found.items()))
