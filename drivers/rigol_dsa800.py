"""Rigol DSA800 spectrum analyzers."""

from typing import ClassVar

from labauto._basics.arrays import Floats

from .scpi.analyzer import AnalyzerSettings, Detector, ScpiAnalyzer, steps
from .scpi.traces import Stopwatch

_DETECTORS = {"rms": "RMS", "peak": "POS", "average": "VAV"}
_TOP_HZ = {"DSA815": 1.5e9, "DSA832": 3.2e9, "DSA875": 7.5e9}
_SWEEPING = 8


class Dsa800Settings(AnalyzerSettings):
    """A Rigol DSA815, DSA832 or DSA875."""

    bandwidths_hz = steps((1, 3), 10, 1e6)


class RigolDsa800(ScpiAnalyzer[Dsa800Settings]):
    Settings = Dsa800Settings
    verification: ClassVar[str] = (
        "Against its simulator only, with commands known from third-party drivers. Not on hardware."
    )
    models = "|".join(_TOP_HZ)
    compound = False
    widest_range_hz = (9e3, 7.5e9)
    attenuator = "POW:RF:ATT"
    most_attenuation_db = 30.0
    own_reference = ("DISP:WIN:TRAC:Y:SCAL:RLEV",)  # WIN, where others have WIND
    fixed_points = 601
    overhead_s = 0.035

    def learn_limits(self) -> None:
        self.tuning.range_hz = self.widest_range_hz[0], _TOP_HZ[self.model[:6]]

    def prepare(self) -> None:
        self.scpi.choose("FORM:TRAC:DATA", "ASC")

    def select_detector(self, detector: Detector) -> None:
        self.scpi.choose("DET:FUNC", _DETECTORS[detector])

    def sweep_once(self, watch: Stopwatch) -> None:
        super().sweep_once(watch)
        watch.sit_out(watch.seconds)
        self.wait_until_clear("STAT:OPER:COND?", _SWEEPING, 0.0)
        watch.stop()

    def fetch_trace(self) -> Floats:
        return self.scpi.numbers("TRAC:DATA? TRACE1")
