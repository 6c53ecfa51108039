"""Rigol DSA800 spectrum analyzers.

One unanswered query can wedge their port, so nothing is asked that they have not first been told.
"""

from dataclasses import replace
from typing import ClassVar

from labauto._basics.arrays import Floats

from .scpi.analyzer import CORRECTIONS, FREQUENCY_OFFSET, LEVEL_OFFSET, ScpiAnalyzer
from .scpi.analyzer_settings import AnalyzerSettings, Detector, steps
from .scpi.instrument import Leftover
from .scpi.traces import Stopwatch

_DETECTORS = {"rms": "RMS", "peak": "POS", "average": "VAV"}
_TOP_HZ = {"DSA815": 1.5e9, "DSA832": 3.2e9, "DSA875": 7.5e9}
_SWEEPING = 8
_REFERENCE = "DISP:WINDOW:TRAC:Y:SCAL:RLEV"
"""Sources differ on the short form of WINDOW."""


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
    references = (_REFERENCE,)
    leftovers = (replace(LEVEL_OFFSET, header=f"{_REFERENCE}:OFFS"), FREQUENCY_OFFSET, CORRECTIONS)
    fixed_points = 601
    overhead_s = 0.25

    def learn_limits(self) -> None:
        self.tuning.range_hz = self.widest_range_hz[0], _TOP_HZ[self.model[:6]]

    def clear_leftovers(self, *leftovers: Leftover) -> None:
        for leftover in leftovers:
            with self.scpi.if_possible():
                self.make_neutral(leftover)
                continue
            self.warn(f"would not clear its {leftover.what}. Check that none is in use.")

    def times_sweeps_itself(self) -> bool:
        with self.scpi.if_possible():
            self.scpi.switch("SWE:TIME:AUTO", True)
            return True
        return False

    def select_emi_filter(self) -> None:
        self.scpi.switch("BAND:EMIF:STAT", True)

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
