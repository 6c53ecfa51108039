"""Keysight N1913A and N1914A power meters, and U2000 sensors."""

from typing import ClassVar

from .power_meter import ScpiPowerMeter


class KeysightN1914(ScpiPowerMeter):
    verification: ClassVar[str] = "Against its simulator only. Not on hardware."
    models = r"N191[34]|U200\d"
    range_hz = (9e3, 110e9)
    measurement_s = 0.05
    channels = 2

    def learn_limits(self) -> None:
        self.channels = 2 if self.model.startswith("N1914") else 1

    def prepare(self, channel: int) -> None:
        self.scpi.write("FORM ASC")
        self.scpi.switch(f"INIT{channel}:CONT", False)
        self.scpi.choose(f"SENS{channel}:MRAT", "NORM")
        self.scpi.choose(f"UNIT{channel}:POW", "W")
        self.scpi.switch(f"SENS{channel}:CORR:GAIN2:STAT", False)
        self.scpi.switch(f"SENS{channel}:CORR:DCYC:STAT", False)

    def measure_w(self, channel: int, seconds: float) -> float:
        self.scpi.wait(f"INIT{channel}", seconds=seconds)
        # The suffix of FETC names a display window, so the channel is named as well.
        return self.scpi.number(f"FETC{channel}:POW:AC? DEF,DEF,(@{channel})")
