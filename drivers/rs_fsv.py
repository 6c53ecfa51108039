"""Rohde & Schwarz FSV spectrum analyzers, and their sisters in spectrum mode."""

from typing import ClassVar

from pydantic import Field

from labauto._basics.arrays import Floats

from .scpi.analyzer import FREQUENCY_OFFSET, LEVEL_OFFSET, ScpiAnalyzer
from .scpi.analyzer_settings import CoupledSettings, Detector, steps
from .scpi.instrument import Leftover

_DETECTORS = {"rms": "RMS", "peak": "POS", "average": "AVER"}
_RF_OVERLOAD, _IF_OVERLOAD = 1, 4


class FsvSettings(CoupledSettings):
    """An R&S FSV, FSVA, FSW, ESR or ESW."""

    bandwidths_hz = steps((1, 2, 3, 5), 1, 10e6)

    points: int = Field(default=1001, ge=101, le=32_001)
    """The length of a spectrum."""


class RsFsv(ScpiAnalyzer[FsvSettings]):
    Settings = FsvSettings
    verification: ClassVar[str] = (
        "Against its simulator, from which "
        "PyMeasure's FSL class also reads a trace. Not on hardware."
    )
    models = "FSV|FSW|ESR|ESW"
    widest_range_hz = (10.0, 85e9)
    attenuator = "INP:ATT"
    preamplifier, preamplifier_gain_db = "INP:GAIN:STAT", 30.0
    leftovers = (LEVEL_OFFSET, FREQUENCY_OFFSET, Leftover("CORR:TRAN:STAT", "transducer factor"))
    overhead_s = 0.011

    def select_mode(self) -> None:
        if self.model.startswith("ES"):  # test receivers wake up in receiver mode
            self.scpi.choose("INST:SEL", "SAN")

    def prepare(self) -> None:
        self.scpi.write("FORM REAL,32")
        self.scpi.set("SWE:POIN", self.settings.points)

    def select_emi_filter(self) -> None:
        with self.scpi.if_possible():  # its name on the FSV and the ESR
            self.scpi.choose("BAND:TYPE", "PULS")
            return
        self.scpi.choose("BAND:TYPE", "CISP")

    def select_detector(self, detector: Detector) -> None:
        self.scpi.choose("DET", _DETECTORS[detector])

    def fetch_trace(self) -> Floats:
        return self.scpi.block("TRAC:DATA? TRACE1", "<f4")

    def flags_overload(self) -> bool:
        return bool(int(self.scpi.number("STAT:QUES:POW:COND?")) & (_RF_OVERLOAD | _IF_OVERLOAD))
