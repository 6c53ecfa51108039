"""A two-port Rohde & Schwarz ZNB40 network analyzer."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .network_analyzer import ScpiNetworkAnalyzer
from .scpi_settings import Choice, Number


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
        self.on("INSTrument:PORT:COUNt?", lambda _: 2)
        self.on("CALCulate1:PARameter:SDEFine", self.define)
        self.on("CALCulate1:PARameter:CATalog?", lambda _: f"'{self.catalogue()}'")
        self.on("CALCulate1:PARameter:SELect?", lambda _: f"'{self.selected}'")
        self.on("CALCulate1:DATA:STIMulus?", lambda _: self.send(self.frequencies_hz()))

    def sweep_seconds(self) -> float:
        return self._count.value * super().sweep_seconds()
