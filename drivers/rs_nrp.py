"""Rohde & Schwarz NRP power sensors. The NRP-Z series is reached through R&S VISA."""

from typing import ClassVar

from labauto.instruments import Hookup

from .scpi.power_meter import PowerMeterSettings, ScpiPowerMeter

_APERTURE_S = 0.02
"""A whole number of periods of the mains, and of the usual 10 ms pulse."""
_MEASURING = 16


class RsNrp(ScpiPowerMeter):
    verification: ClassVar[str] = "Against its simulator only. Not on hardware."
    models = r"NRP(\d+[A-Z]|-Z)"
    range_hz = (8e3, 110e9)
    measurement_s = 2 * _APERTURE_S  # a measurement is two windows, of opposite polarity
    numbers_channels = False
    channels = 1
    _tells_when_done = True

    def __init__(self, settings: PowerMeterSettings, hookup: Hookup) -> None:
        self.compound = not settings.address.upper().startswith("RSNRP")
        super().__init__(settings, hookup)

    def learn_limits(self) -> None:
        self.scpi.off_and_on = ("1", "2") if "-Z" in self.model else ("0", "1")

    def prepare(self, channel: int) -> None:
        if "-Z" not in self.model and self.scpi.has("UNIT:POW"):  # an NRP-Z has only watts
            self.scpi.choose("UNIT:POW", "W")
        self.scpi.switch("INIT:CONT", False)
        self.scpi.write('SENS:FUNC "POW:AVG"')
        self.scpi.set("SENS:POW:AVG:APER", _APERTURE_S, 1e-5)
        self.scpi.write("SENS:AVER:TCON REP")
        self.scpi.switch("SENS:CORR:OFFS:STAT", False)
        if self.scpi.has("SENS:CORR:DCYC:STAT"):
            self.scpi.switch("SENS:CORR:DCYC:STAT", False)
        # On the NRP-Z series `*OPC?` may not wait, so there the register is a must.
        self._tells_when_done = "-Z" in self.model or self.scpi.has("STAT:OPER:COND")

    def measure_w(self, channel: int, seconds: float) -> float:
        self.scpi.wait("INIT:IMM", seconds=seconds)
        if self._tells_when_done:
            self.wait_until_clear("STAT:OPER:COND?", _MEASURING, seconds)
        return self.scpi.parse(self.scpi.ask("FETC?").split(",")[0], "FETC?")
