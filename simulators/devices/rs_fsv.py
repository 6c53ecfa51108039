"""A Rohde & Schwarz FSV40 spectrum analyzer."""

from labauto.instruments import InstrumentSettings

from ..world import World
from .analyzer import ScpiAnalyzer
from .scpi_settings import Choice, Number, series
from .scpi_syntax import Arguments, Refusal, first


class RsFsv(ScpiAnalyzer):
    identity = "Rohde&Schwarz,FSV-40,SIMULATED,2.30"
    range_hz = (0.0, 40e9)
    bandwidths_hz = series((1, 2, 3, 5), 1, 10e6)
    noise_dbm_per_hz = -155.0
    attenuator = "INPut1:ATTenuation"
    preamplifier_header = "INPut1:GAIN:STATe"
    corrections_header = "[SENSe1:]CORRection:TRANsducer[:STATe]"
    most_attenuation_db = 75.0
    arming_s = 0.005

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.points = self.keep("[SENSe1:]SWEep:POINts", Number(691, 101, 32_001))
        self.detector = self.keep(
            "[SENSe1:][WINDow1:]DETector1[:FUNCtion]",
            Choice("APEak", "POSitive", "NEGative", "SAMPle", "RMS", "AVERage"),
        )
        coupling = self.keep("INPut1:COUPling", Choice("AC", "DC"))
        self.is_ac_coupled = lambda: coupling.value == "AC"
        self._filter = self.keep(
            "[SENSe1:]BANDwidth|BWIDth[:RESolution]:TYPE",
            Choice("NORMal", "PULSe"),
            lambda: self.use_emi_filter(self._filter.value == "PULS"),
        )
        self.keep("INSTrument[:SELect]", Choice("SANalyzer"))
        self.on("TRACe1[:DATA]?", self._trace)
        self.on("CALCulate1:MARKer1:MAXimum[:PEAK]", lambda _: self.mark_peak())
        self.on("STATus:QUEStionable:POWer:CONDition?", lambda _: self._power_condition())

    def detection(self) -> str:
        return "POS" if self.detector.value == "APE" else self.detector.value

    def _trace(self, arguments: Arguments) -> bytes:
        if first(arguments).upper() != "TRACE1":
            raise Refusal(-224)
        return self.spell_array(self.levels(), self.format.bits, little_endian=True)

    def _power_condition(self) -> int:
        trace = self.data()
        return (1 if trace.rf_overload else 0) | (4 if trace.if_overload else 0)
