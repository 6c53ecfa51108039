"""A Rohde & Schwarz SMW200A signal generator with one path."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .generator import ScpiGenerator
from .scpi_settings import Choice, Number
from .scpi_syntax import Refusal


class RsSmw(ScpiGenerator):
    identity = "Rohde&Schwarz,SMW200A,SIMULATED,5.00.044"
    range_hz = (100e3, 44e9)
    range_dbm = (-145.0, 30.0)
    preset_dbm = -30.0
    clips = False
    arb_node, arb_file = "[SOURce1:]BB:ARBitrary", "WAVeform:SELect"

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        # The limit caps the output, does not show in `POW?`, and outlives a preset.
        self.limit = self.keep_for_good(
            "[SOURce1:]POWer:LIMit[:AMPLitude]", Number(30, -145, 30, "DBM")
        )
        self.keep("[SOURce1:]PULM:MODE", Choice("SINGle", "DOUBle"))
        self.period = self.keep("[SOURce1:]PULM:PERiod", Number(1e-5, 2e-8, 100, "S"), self._fit)
        self.width = self.keep("[SOURce1:]PULM:WIDTh", Number(2e-6, 2e-8, 100, "S"), self._fit)
        self.on("[SOURce1:]POWer:POWer?", lambda _: self.level.value - self.offset.value)
        self.on("OUTPut1:PROTection:TRIPped?", lambda _: 0)

    def limit_dbm(self) -> float:
        return self.limit.value

    def _fit(self) -> None:
        if self.width.value > self.period.value - 1.999e-8:
            self.width.value = max(self.period.value - 2e-8, 2e-8)
            raise Refusal(-221, "pulse width and period")
