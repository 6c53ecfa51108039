"""A Rigol DSA875. Where its behaviour is in doubt, it takes the less convenient reading."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .analyzer import ScpiAnalyzer
from .scpi import Later, Reply, ScpiSession
from .scpi_settings import Choice, Number, Switch, series
from .scpi_syntax import Arguments, Refusal, first

_READ_OUT_S = 0.18


class RigolDsa800(ScpiAnalyzer):
    identity = "Rigol Technologies,DSA875,SIMULATED,00.01.19"
    range_hz = (0.0, 7.5e9)
    bandwidths_hz = series((1, 3), 10, 1e6)
    noise_dbm_per_hz = -140.0
    attenuator = "[SENSe1:]POWer[:RF]:ATTenuation"
    reference_header = "DISPlay:WINdow:TRACe:Y:SCALe:RLEVel"
    keeps_zero_span = True
    most_attenuation_db = 30.0
    arming_s = 0.04

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.points = Number(601)
        self.points.reset()
        self.detector = self.keep(
            "[SENSe1:]DETector[:FUNCtion]",
            Choice("POSitive", "NEGative", "NORMal", "SAMPle", "RMS", "VAVerage", "QPEak"),
        )
        self._emi = self.keep(
            "[SENSe1:]BANDwidth:EMIFilter:STATe",
            Switch(),
            lambda: self.use_emi_filter(self._emi.value),
        )
        self._is_wedged, self._asked_about = False, self.busy_until
        self.on("*OPC?", lambda _: self._is_complete())
        self.on("STATus:OPERation:CONDition?", lambda _: 8 if self.now < self.busy_until else 0)
        self.on("CALCulate1:MARKer1:MAXimum:MAX", lambda _: self.mark_peak())
        self.on("TRACe[:DATA]?", self._read_out)

    def connect(self, now: float) -> ScpiSession:
        self._is_wedged = False
        return super().connect(now)

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        """After a query that it cannot answer, its port answers nothing."""
        try:
            return None if self._is_wedged else super().execute(header, arguments)
        except Refusal:
            self._is_wedged = header.endswith("?")
            raise

    def _is_complete(self) -> int:
        """It says no once, and then yes too soon. Only the status register tells the truth."""
        is_new, self._asked_about = self._asked_about != self.busy_until, self.busy_until
        return int(not is_new)

    def detection(self) -> str:
        return {"VAV": "AVER", "NORM": "POS", "QPE": "POS"}.get(
            self.detector.value, self.detector.value
        )

    def _read_out(self, arguments: Arguments) -> Later:
        trace = self._trace(arguments)
        return Later(self.now + _READ_OUT_S, lambda: trace)

    def _trace(self, arguments: Arguments) -> bytes:
        if first(arguments).upper() != "TRACE1":
            raise Refusal(-224)
        if self.format.bits:
            return self.spell_array(self.levels(), self.format.bits, little_endian=False)
        text = ",".join(map(" {:.6e}".format, self.levels().tolist()))
        return f"#9{len(text):09d}{text}".encode()  # a block header, even on ASCII
