"""Siglent SSA3000X spectrum analyzers.

No error queue is known for them, so every setting is read back and nothing else is relied on.
"""

from collections.abc import Sequence
from typing import ClassVar

from labauto._basics.arrays import Floats

from .scpi.analyzer import CORRECTIONS, FREQUENCY_OFFSET, LEVEL_OFFSET, ScpiAnalyzer
from .scpi.analyzer_settings import AnalyzerSettings, Detector, steps
from .scpi.instrument import Leftover
from .scpi.traces import Stopwatch

_TOP_HZ = {"SSA3015": 1.5e9, "SSA3021": 2.1e9, "SSA3032": 3.2e9, "SSA3075": 7.5e9}
_SWEEP_MARGIN, _ARMING_S = 1.25, 0.1


class Ssa3000xSettings(AnalyzerSettings):
    """A Siglent SSA3000X."""

    bandwidths_hz = steps((1, 3), 1, 1e6)


class SiglentSsa3000x(ScpiAnalyzer[Ssa3000xSettings]):
    Settings = Ssa3000xSettings
    verification: ClassVar[str] = (
        "Against its simulator only, with commands known from third-party drivers. Not on hardware."
    )
    models = "|".join(_TOP_HZ)
    compound = False
    error_queue = False
    widest_range_hz = (9e3, 7.5e9)
    attenuator = "POW:ATT"
    references = ("DISP:WIND:TRAC:Y:RLEV", *ScpiAnalyzer.references)
    resolutions = ("BWID", *ScpiAnalyzer.resolutions)
    leftovers = (
        LEVEL_OFFSET,
        FREQUENCY_OFFSET,
        CORRECTIONS,
        Leftover(ScpiAnalyzer.preamplifier, "preamplifier"),
    )
    fixed_points = 751
    overhead_s = _ARMING_S + 0.006

    def learn_limits(self) -> None:
        self.tuning.range_hz = self.widest_range_hz[0], _TOP_HZ[self.model[:7]]

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return len(frequencies_hz) * (_SWEEP_MARGIN * self.settings.sweep_time + self.overhead_s)

    def prepare(self) -> None:
        if self.scpi.has("FORM"):
            self.scpi.choose("FORM", "ASC")

    def select_emi_filter(self) -> None:
        self.scpi.choose("FILT:TYPE", "EMI")

    def select_detector(self, detector: Detector) -> None:
        if not (self.scpi.has("DET:TRAC1") and (detector == "peak" or self.scpi.has("AVER:TYPE"))):
            self.warn(
                "takes no command for its detector, so its preset one is used. A CW signal "
                "reads correctly, but noise and short bursts may not."
            )
            return
        self.scpi.choose("DET:TRAC1", "POS" if detector == "peak" else "AVER")
        if detector != "peak":
            self.scpi.choose("AVER:TYPE", "POW" if detector == "rms" else "VOLT")

    def sweep_once(self, watch: Stopwatch) -> None:
        # Whether `*OPC?` waits for the sweep is unconfirmed, so the sweep is also sat out.
        watch.start()
        self.scpi.wait("INIT", seconds=watch.seconds, meanwhile=watch.meanwhile)
        watch.sit_out(_SWEEP_MARGIN * watch.seconds + _ARMING_S)

    def fetch_trace(self) -> Floats:
        return self.scpi.numbers("TRAC:DATA? 1")
