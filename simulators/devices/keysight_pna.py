"""A two-port Keysight PNA N5227B."""

from functools import partial

from labauto.instruments import InstrumentSettings

from ..world import World
from .network_analyzer import ScpiNetworkAnalyzer
from .scpi_settings import Choice, Number
from .scpi_syntax import Arguments, Refusal, first, quantity, unquote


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
        self.on("CALCulate1:PARameter:MNUMber[:SELect]", self._select_by_number)
        self.on("CALCulate1:PARameter:MNUMber[:SELect]?", lambda _: self._selected_number())
        self.on(
            "CALCulate1:PARameter:MODify:EXTended", lambda to: self.define((self.selected, *to))
        )
        self.keep("[SENSe1:]AVERage:MODE", Choice("SWEep", "POINt"))
        self.on(
            "CALCulate1:CORRection[:STATe]:INDicator?",
            lambda _: "INT" if self.correction.value else "NONE",
        )
        self.on("*OPT?", lambda _: '"200"')
        self.on("SYSTem:CHANnels:CATalog?", lambda _: '"1"')
        self.on("SYSTem:MEASurement:CATalog?", lambda _: self._numbers())
        for number in range(1, 5):
            self.on(f"CALCulate1:MEASure{number}:DATA:SDATA?", partial(self._numbered_data, number))
        self.on("SYSTem:ACTive:CHANnel?", lambda _: 1)
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: 2)
        self.on("DISPlay:WINDow1:CATalog?", lambda _: '"1"')
        self.on("DISPlay:WINDow1:TRACe#:FEED", lambda _: None)

    def _selected_number(self) -> int:
        if self.selected not in self.traces:
            raise Refusal(-221, "no measurement selected")
        return list(self.traces).index(self.selected) + 1

    def _select_by_number(self, arguments: Arguments) -> None:
        self.selected = self._trace_named_by(round(quantity(first(arguments), "")))

    def _numbered_data(self, number: int, arguments: Arguments) -> bytes:
        return self.send(self.complex_data(self._trace_named_by(number)).view(float))

    def _numbers(self) -> str:
        return '"' + ",".join(str(index + 1) for index in range(len(self.traces))) + '"'

    def _trace_named_by(self, number: int) -> str:
        if not 1 <= number <= len(self.traces):
            raise Refusal(-224)
        return list(self.traces)[number - 1]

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
