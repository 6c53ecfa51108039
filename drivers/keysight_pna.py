"""Keysight PNA, PNA-L and PNA-X network analyzers."""

from typing import ClassVar

from .network_analyzer import ScpiNetworkAnalyzer


class KeysightPna(ScpiNetworkAnalyzer):
    verification: ClassVar[str] = (
        "Against its simulator, from which "
        "the PNA classes of QCoDeS, PyMeasure and scikit-rf also read a sweep. Not on hardware."
    )
    models = r"N52\d\d|E836\d"
    widest_range_hz = (900.0, 70e9)
    single_frequency = "CW"
    single_sweep = "SENS1:SWE:MODE SING"
    data_query = "CALC1:DATA? SDATA"
    overhead_s = 0.026

    def hold(self) -> None:
        self.scpi.choose("SENS1:SWE:MODE", "HOLD")
        self.scpi.choose("TRIG:SOUR", "IMM")

    def select(self, trace: str, parameter: str) -> None:
        # Defining a name twice is an error, and ours outlive a run.
        catalogue = self.scpi.ask("CALC1:PAR:CAT:EXT?").strip('"').split(",")
        if trace not in catalogue[::2]:
            self.scpi.write(f"CALC1:PAR:EXT '{trace}',{parameter}")
        self.scpi.write(f"CALC1:PAR:SEL '{trace}'")
