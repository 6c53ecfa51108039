"""Rohde & Schwarz NRP power sensors."""

from typing import ClassVar

from .power_meter import ScpiPowerMeter

_APERTURE_S = 0.02
"""A whole number of periods of the mains, and of the usual 10 ms pulse."""
_MEASURING = 16


class RsNrp(ScpiPowerMeter):
    verification: ClassVar[str] = "Against its simulator only. Not on hardware."
    models = r"NRP(\d+[A-Z]|-Z)"
    range_hz = (8e3, 110e9)
    measurement_s = 2 * _APERTURE_S  # a measurement is two windows, of opposite polarity
    channels = 1

    def prepare(self, channel: int) -> None:
        # A preset gives watts. The NRP-Z series has no other unit, and no command to choose one.
        self.scpi.switch("INIT:CONT", False)
        self.scpi.write('SENS:FUNC "POW:AVG"')
        self.scpi.set("SENS:POW:AVG:APER", _APERTURE_S, 1e-5)
        self.scpi.write("SENS:AVER:TCON REP")
        self.scpi.switch("SENS:CORR:OFFS:STAT", False)
        self.scpi.switch("SENS:CORR:DCYC:STAT", False)

    def measure_w(self, channel: int, seconds: float) -> float:
        self.scpi.wait("INIT:IMM", seconds=seconds)
        self.wait_until_clear("STAT:OPER:COND?", _MEASURING, seconds)
        return self.scpi.parse(self.scpi.ask("FETC?").split(",")[0], "FETC?")
