"""A two-port Rohde & Schwarz ZNB40 network analyzer."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .network_analyzer import ScpiNetworkAnalyzer
from .scpi_settings import Choice, Number, Switch
from .scpi_syntax import Arguments, Refusal, first, unquote


class RsZnb(ScpiNetworkAnalyzer):
    identity = "Rohde-Schwarz,ZNB40-2Port,SIMULATED,3.45"
    range_hz = (100e3, 40e9)
    first_trace = ("Trc1", "S21")
    single_frequency = "POINt"
    arming_s = 0.005

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.byte_order = self.keep("FORMat:BORDer", Choice("SWAPped", "NORMal"))
        self._count = self.keep("[SENSe1:]SWEep:COUNt", Number(1, 1, 100_000))
        self.keep("TRIGger1[:SEQuence]:SOURce", Choice("IMMediate"))
        self.on(
            "[SENSe1:]CORRection:SSTate?",
            lambda _: "'Cal int'" if self.correction.value else "'Cal Off'",
        )
        self.on("INSTrument:PORT:COUNt?", lambda _: 2)
        self.on("CALCulate1:PARameter:SDEFine", self.define)
        self.on("CALCulate1:PARameter:CATalog?", lambda _: f"'{self.catalogue()}'")
        self.on("CALCulate1:PARameter:SELect?", lambda _: f"'{self.selected}'")
        self.on("CALCulate1:PARameter:MEASure?", self._measured_by)
        self.on("CALCulate1:DATA:STIMulus?", lambda _: self.send(self.frequencies_hz()))
        self.keep("INSTrument:NSELect", Number(1, 1, 1))
        self.keep("[SENSe1:]SWEep:TIME:AUTO", Switch(True))
        self.keep("CONFigure:CHANnel1:MEASure[:STATe]", Switch(True))
        self.on("INITiate:CONTinuous:ALL", self.continuous.take)
        self.on("CONFigure:TRACe:CATalog?", lambda _: self._numbered_traces())
        for display in ("SYSTem:DISPlay:UPDate", "DISPlay:LAYout[:GRID]", "DISPlay:TRACe:EFEed"):
            self.on(display, lambda _: None)

    def _measured_by(self, arguments: Arguments) -> str:
        if (trace := unquote(first(arguments))) not in self.traces:
            raise Refusal(-224)
        return f"'{self.traces[trace]}'"

    def _numbered_traces(self) -> str:
        return "'" + ",".join(f"{n},{trace}" for n, trace in enumerate(self.traces, 1)) + "'"

    def sweep_seconds(self) -> float:
        return self._count.value * super().sweep_seconds()
