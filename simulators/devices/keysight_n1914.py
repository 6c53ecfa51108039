"""A Keysight N1914A power meter with two sensors."""

import re
from functools import partial

from labauto.instruments import InstrumentSettings

from ..world import World
from .power_meter import Sensor
from .scpi import Later, ScpiDevice
from .scpi_settings import Choice, Switch
from .scpi_syntax import Arguments, Refusal

_MEASUREMENT_S = {"NORM": 0.05, "DOUB": 0.025, "FAST": 0.0025}
_OFFSET_TABLE_DB = 10.0
"""What the last user left in the table of offsets by frequency."""


class KeysightN1914(ScpiDevice):
    identity = "Keysight Technologies,N1914A,SIMULATED,A2.01.15"
    signs_numbers = True

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.keep("FORMat[:READings][:DATA]", Choice("ASCii"))
        self._sensors = {channel: self._add_sensor(channel) for channel in (1, 2)}
        self._units = {}
        for window in (1, 2):
            self._units[window] = self.keep(f"UNIT{window}:POWer", Choice("DBM", "W"))
            function = f"{window}[:SCALar][:POWer:AC]?"
            self.on(f"FETCh{function}", partial(self._fetch, window))
            self.on(f"READ{function}", partial(self._read, window))
            self.on(f"MEASure{function}", partial(self._measure, window))

    def reset(self) -> None:
        super().reset()
        for sensor in self._sensors.values():
            sensor.forget()

    def _add_sensor(self, channel: int) -> Sensor:
        sense = f"SENSe{channel}:" if channel > 1 else "[SENSe1:]"
        rate = self.keep(f"{sense}MRATe", Choice("NORMal", "DOUBle", "FAST"))
        table = self.keep_for_good(f"{sense}CORRection:CSET2:STATe", Switch())
        sensor = Sensor(
            self,
            channel,
            offset_node="GAIN2",
            zeroing_s=10.0,
            measurement_s=lambda: _MEASUREMENT_S[rate.value],
        )
        sensor.table_db = lambda: _OFFSET_TABLE_DB * table.value
        return sensor

    def _sensor(self, arguments: Arguments) -> Sensor:
        """A header's suffix names a window, which shows channel 1 unless a list names another."""
        named = re.fullmatch(r"\(@([12])\)", arguments[2] if arguments[2:] else "(@1)")
        if named is None:
            raise Refusal(-224)
        return self._sensors[int(named[1])]

    def _fetch(self, window: int, arguments: Arguments) -> float:
        return self._sensor(arguments).fetch(self._units[window].value)

    def _read(self, window: int, arguments: Arguments) -> Later:
        self._sensor(arguments).initiate()
        return Later(self.busy_until, partial(self._fetch, window, arguments))

    def _measure(self, window: int, arguments: Arguments) -> Later:
        self._sensor(arguments).auto_count.value = True
        return self._read(window, arguments)
