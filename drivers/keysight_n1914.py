"""Keysight N1913A and N1914A power meters, and U2000 sensors."""

from typing import ClassVar

from .scpi.instrument import Leftover
from .scpi.power_meter import ScpiPowerMeter


class KeysightN1914(ScpiPowerMeter):
    verification: ClassVar[str] = "Against its simulator only. Not on hardware."
    models = r"N191[34]|U200\d"
    range_hz = (9e3, 110e9)
    measurement_s = 0.05
    numbers_channels = True
    channels = 2

    def learn_limits(self) -> None:
        self.channels = 2 if self.model.startswith("N1914") else 1

    def prepare(self, channel: int) -> None:
        own = _unless_first(channel)
        self.scpi.write("FORM ASC")
        if self.scpi.has(f"INIT{own}:CONT"):  # a meter that ran on would refuse each INIT
            self.scpi.switch(f"INIT{own}:CONT", False)
        self.scpi.choose(f"SENS{channel}:MRAT", "NORM")
        self.scpi.choose(f"UNIT{own}:POW", "W")
        self.scpi.switch(f"SENS{own}:CORR:GAIN2:STAT", False)
        self.scpi.switch(f"SENS{own}:CORR:DCYC:STAT", False)
        self.clear_leftovers(
            Leftover(f"SENS{channel}:CORR:CSET2:STAT", "table of offsets", outlives_preset=True)
        )

    def measure_w(self, channel: int, seconds: float) -> float:
        self.scpi.wait(f"INIT{_unless_first(channel)}", seconds=seconds)
        # The suffix of FETC names a display window. A preset puts only channel 1 surely in its own.
        return self.scpi.number("FETC?" if channel == 1 else "FETC2:POW:AC? DEF,DEF,(@2)")


def _unless_first(channel: int) -> str:
    return "" if channel == 1 else str(channel)
