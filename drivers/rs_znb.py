"""Rohde & Schwarz ZNB network analyzers."""

from typing import ClassVar

from .scpi.network_analyzer import ScpiNetworkAnalyzer


class RsZnb(ScpiNetworkAnalyzer):
    verification: ClassVar[str] = (
        "Against its simulator, from which "
        "QCoDeS's ZNB and scikit-rf's ZVA classes also read a sweep. Not on hardware."
    )
    models = "ZNB"
    widest_range_hz = (9e3, 43.5e9)
    single_frequency = "POIN"
    single_sweep = "INIT1:IMM"
    data_query = "CALC1:DATA? SDAT"
    correction_query = "SENS1:CORR:SST?"
    overhead_s = 0.014

    def hold(self) -> None:
        self.scpi.switch("INIT:CONT", False)
        if self.scpi.has("TRIG1:SOUR"):  # a sweep that awaits a trigger would time out
            self.scpi.choose("TRIG1:SOUR", "IMM")
        self.scpi.set("SENS1:SWE:COUN", 1)

    def select(self, trace: str, parameter: str) -> None:
        self.scpi.write(f"CALC1:PAR:SDEF '{trace}','{parameter}'", f"CALC1:PAR:SEL '{trace}'")
