"""A Keysight MXG N5182B signal generator, for up to 6 GHz."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .generator import ScpiGenerator
from .scpi_settings import Choice, Number, Switch


class KeysightMxg(ScpiGenerator):
    identity = "Agilent Technologies, N5182B, SIMULATED, B.01.86"
    signs_numbers = True
    range_hz = (9e3, 6e9)
    range_dbm = (-144.0, 19.0)
    preset_dbm = -144.0
    clips = True
    arb_node, arb_file = "[SOURce1:]RADio:ARB", "WAVeform"

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.on("*OPT?", lambda _: "506,656,UNW")
        self._limit = self.keep("[SOURce1:]POWer:USER:MAX", Number(30, -144, 30, "DBM"))
        self._limited = self.keep("[SOURce1:]POWer:USER:ENABle", Switch())
        self._modulation = self.keep("OUTPut1:MODulation[:STATe]", Switch())
        self._pulse_kind = self.keep(
            "[SOURce1:]PULM:SOURce:INTernal", Choice("SQUare", "FRUN", "TRIGgered")
        )
        self.period = self.keep("[SOURce1:]PULM:INTernal1:PERiod", Number(4e-6, 3e-8, 42, "S"))
        self.width = self.keep("[SOURce1:]PULM:INTernal1:PWIDth", Number(2e-6, 2e-8, 42, "S"))

    def limit_dbm(self) -> float:
        return self._limit.value if self._limited.value else self.level.high

    def modulates(self) -> bool:
        return self._modulation.value

    def free_running(self) -> bool:
        return super().free_running() and self._pulse_kind.value == "FRUN"
