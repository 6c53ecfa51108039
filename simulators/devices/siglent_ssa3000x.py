"""A Siglent SSA3075X. Where its behaviour is in doubt, it takes the less convenient reading."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .analyzer import ScpiAnalyzer
from .scpi import ScpiSession
from .scpi_settings import Choice, Number, series
from .scpi_syntax import Arguments, Refusal, first

_WELCOME = b"Welcome to the SCPI instrument 'Siglent SSA3075X'\r\n\0"


class SiglentSsa3000x(ScpiAnalyzer):
    identity = "Siglent Technologies,SSA3075X,SIMULATED,1.2.9.5"
    range_hz = (0.0, 7.5e9)
    bandwidths_hz = series((1, 3), 1, 1e6)
    noise_dbm_per_hz = -143.0
    attenuator = "[SENSe1:]POWer[:RF]:ATTenuation"
    keeps_zero_span = True
    most_attenuation_db = 51.0
    arming_s = 0.05

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.points = Number(751)
        self.points.reset()
        self.detector = self.keep(
            "[SENSe1:]DETector:TRACe1[:FUNCtion]",
            Choice("POSitive", "NEGative", "SAMPle", "AVERage", "NORMAL", "QUASi"),
        )
        self._averaging = self.keep("[SENSe1:]AVERage:TYPE", Choice("LOGPower", "POWer", "VOLTage"))
        self._filter = self.keep(
            "[SENSe1:]FILTer:TYPE",
            Choice("GAUSS", "EMI"),
            lambda: self.use_emi_filter(self._filter.value == "EMI"),
        )
        self.on("FORMat[:TRACe][:DATA]?", lambda _: "REAL" if self.format.bits else "ASCii")
        self.on("*OPC?", lambda _: 1)  # it does not wait for the sweep
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: None)
        self.on("CALCulate1:MARKer1:MAXimum", lambda _: self.mark_peak())
        self.on("TRACe[:DATA]?", self._trace)

    def connect(self, now: float) -> ScpiSession:
        return ScpiSession(self, _WELCOME)

    def spell(self, reply: str | bytes | float) -> bytes:
        return super().spell(reply) + b"\0"

    def detection(self) -> str:
        if self.detector.value == "AVER" and self._averaging.value == "POW":
            return "RMS"
        return "POS" if self.detector.value in ("NORMAL", "QUAS") else self.detector.value

    def _trace(self, arguments: Arguments) -> str:
        if first(arguments) != "1" or self.format.bits:  # the binary layout is not known
            raise Refusal(-224)
        return "".join(map("{:.6e},".format, self.levels().tolist()))
