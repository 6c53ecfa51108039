"""Keysight PNA, PNA-L and PNA-X network analyzers."""

from typing import ClassVar

from .scpi.network_analyzer import ScpiNetworkAnalyzer


class KeysightPna(ScpiNetworkAnalyzer):
    verification: ClassVar[str] = (
        "Against its simulator, from which "
        "the PNA classes of QCoDeS, PyMeasure and scikit-rf also read a sweep. Not on hardware."
    )
    models = r"N52\d\d|E836\d"
    widest_range_hz = (900.0, 70e9)
    single_frequency = "CW"
    single_sweep = "SENS1:SWE:MODE SING"
    restart_average = ("SENS1:AVER:CLE",)
    data_query = "CALC1:DATA? SDATA"
    correction_query = "CALC1:CORR:IND?"
    overhead_s = 0.029

    def hold(self) -> None:
        with self.scpi.if_possible():  # the first single sweep ends in a hold anyway
            self.scpi.write("SENS1:SWE:MODE HOLD")
        self.scpi.choose("TRIG:SOUR", "IMM")

    def select(self, trace: str, parameter: str) -> None:
        # Defining a name twice is an error, and ours outlive a run.
        catalogue = self.scpi.ask("CALC1:PAR:CAT:EXT?").strip('"').split(",")
        measured = dict(zip(catalogue[::2], catalogue[1::2], strict=False))
        # The front panel may since have turned one of them to another parameter.
        while measured.get(trace, parameter).replace("_", "").upper() != parameter:
            trace += "_"
        if trace not in measured:
            self.scpi.write(f"CALC1:PAR:EXT '{trace}',{parameter}")
        self.scpi.write(f"CALC1:PAR:SEL '{trace}'")
