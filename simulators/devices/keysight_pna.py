"""A two-port Keysight PNA N5227B."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .network_analyzer import ScpiNetworkAnalyzer
from .scpi_settings import Choice, Number
from .scpi_syntax import Arguments, Refusal, first, unquote


class KeysightPna(ScpiNetworkAnalyzer):
    identity = "Keysight Technologies,N5227B,SIMULATED,A.13.95.09"
    signs_numbers = True
    range_hz = (10e6, 67e9)
    first_trace = ("CH1_S11_1", "S11")
    single_frequency = "CW"
    arming_s = 0.02

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.byte_order = self.keep("FORMat:BORDer", Choice("NORMal", "SWAPped"))
        self._trigger = self.keep(
            "TRIGger[:SEQuence]:SOURce", Choice("IMMediate", "EXTernal", "MANual")
        )
        self._groups = self.keep("[SENSe1:]SWEep:GROups:COUNt", Number(1, 1, 2_000_000))
        self._mode = self.keep(
            "[SENSe1:]SWEep:MODE", Choice("CONTinuous", "HOLD", "SINGle", "GROups"), self._start
        )
        self.on("[SENSe1:]SWEep:MODE?", lambda _: self._current_mode())
        self.on("CALCulate1:PARameter[:DEFine]:EXTended", self._define_anew)
        self.on("CALCulate1:PARameter:CATalog[:EXTended]?", lambda _: f'"{self.catalogue()}"')
        self.on("CALCulate1:PARameter:SELect?", lambda _: f'"{self.selected}"')
        self.on("CALCulate1[:MEASure#]:X?", lambda _: self.send(self.frequencies_hz()))

    def _start(self) -> None:
        self.continuous.value = self._mode.value == "CONT"
        if self._mode.value in ("SING", "GRO") and self._trigger.value == "IMM":
            self.trigger(int(self._groups.value) if self._mode.value == "GRO" else 1)

    def _current_mode(self) -> str:
        finished = self._mode.value in ("SING", "GRO") and self.now >= self.busy_until
        return "HOLD" if finished else self._mode.value

    def _define_anew(self, arguments: Arguments) -> None:
        if unquote(first(arguments)) in self.traces:
            raise Refusal(-221, "duplicate measurement name")
        self.define(arguments)
