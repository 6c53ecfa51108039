"""Keysight X-series signal analyzers (CXA, EXA, MXA, PXA, UXA and MXE) in swept mode."""

from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from labauto._basics.arrays import Floats
from labauto._basics.calibration import UNCALIBRATED

from .scpi.analyzer import CORRECTIONS, FREQUENCY_OFFSET, LEVEL_OFFSET, ScpiAnalyzer
from .scpi.analyzer_settings import CoupledSettings, Detector, steps
from .scpi.instrument import Leftover

_INTEGRITY = "STAT:QUES:INT:COND"
_UNCALIBRATED, _OVERLOADS, _ALERTS = 1 << 3, 1 << 4 | 1 << 5, 1 << 13 | 1 << 14
_E24: tuple[float, ...] = (1, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2, 2.2, 2.4, 2.7, 3)
_E24 += (3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2, 9.1)


class XSeriesSettings(CoupledSettings):
    """A Keysight X-series analyzer."""

    bandwidths_hz = (*steps(_E24, 1, 3e6), 4e6, 5e6, 6e6, 8e6)

    points: int = Field(default=1001, ge=101, le=40_001)
    """The length of a spectrum."""


class KeysightXSeries(ScpiAnalyzer[XSeriesSettings]):
    Settings = XSeriesSettings
    verification: ClassVar[str] = (
        "Against its simulator, from which "
        "QCoDeS's N9030B class also reads a trace. Not on hardware."
    )
    models = r"N90\d\d"
    widest_range_hz = (2.0, 50e9)
    attenuator = "POW:ATT"
    preamplifier_gain_db = 35.0
    leftovers = (
        Leftover("CORR:SA:GAIN", "external gain", 0.0, outlives_preset=True),
        replace(CORRECTIONS, outlives_preset=True),
        Leftover("FEED", "calibrator or baseband input", "RF"),
        LEVEL_OFFSET,
        FREQUENCY_OFFSET,
    )
    overhead_s = 0.01
    _has_flag = True

    def set_up(self) -> None:
        self.scpi.choose("INST:SEL", "SA")  # first, because a preset acts on the current mode
        super().set_up()

    def prepare(self) -> None:
        self.scpi.write("FORM REAL,64")
        self.scpi.choose("FORM:BORD", "SWAP")
        self.scpi.set("SWE:POIN", self.settings.points)
        self._has_flag = self.scpi.has(_INTEGRITY)

    def select_emi_filter(self) -> None:
        self.scpi.choose("EMC:STAN", "CISP")

    def select_detector(self, detector: Detector) -> None:
        self.scpi.choose("DET:TRAC", "POS" if detector == "peak" else "AVER")
        if detector != "peak":
            self.scpi.choose("AVER:TYPE", "RMS" if detector == "rms" else "SCAL")

    def take_trace(self, seconds: float) -> Floats:
        return self.scpi.block("READ:SAN1?", "<f8", seconds)[1::2]  # x and y alternate

    def fetch_trace(self) -> Floats:
        return self.scpi.block("FETC:SAN1?", "<f8")[1::2]

    def flags_overload(self) -> bool:
        bits = int(self.scpi.number(f"{_INTEGRITY}?")) if self._has_flag else 0
        # That bit sums up another register, and stays set once its cause has gone.
        if bits & _UNCALIBRATED and self.scpi.number_or("STAT:QUES:INT:UNC:COND?", 1):
            self.warn(f"{UNCALIBRATED} it reports that itself. See the message on its screen.")
        if bits & _ALERTS:
            self.warn("has a settings alert, so levels may be wrong. See its screen.")
        return bool(bits & _OVERLOADS)
