"""A Keysight PXA N9030B signal analyzer, in its swept mode."""

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .analyzer import ScpiAnalyzer
from .scpi import Later
from .scpi_settings import Choice, Number, series

_TENTHS = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75)
_STEPS = [tenths / 10 for tenths in (*_TENTHS, 82, 91)]


class KeysightXSeries(ScpiAnalyzer):
    identity = "Keysight Technologies,N9030B,SIMULATED,A.27.05"
    signs_numbers = True
    range_hz = (0.0, 44e9)
    bandwidths_hz = (*series(_STEPS, 1, 3e6), 4e6, 5e6, 6e6, 8e6)
    noise_dbm_per_hz = -155.0
    attenuator = "[SENSe1:]POWer[:RF]:ATTenuation"
    most_attenuation_db = 70.0
    attenuation_step_db = 2
    arming_s = 0.005

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.points = self.keep("[SENSe1:]SWEep:POINts", Number(1001, 1, 100_001))
        self.detector = self.keep(
            "[SENSe1:]DETector:TRACe1",
            Choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative"),
        )
        self._averaging = self.keep("[SENSe1:]AVERage:TYPE", Choice("LOG", "RMS", "SCALar"))
        self._byte_order = self.keep("FORMat:BORDer", Choice("NORMal", "SWAPped"))
        self.keep("INSTrument[:SELect]", Choice("SA"))
        self._gain = self.keep_for_good("[SENSe1:]CORRection:SA[:RF]:GAIN", Number(0, unit="DB"))
        self.keep_for_good("[SENSe1:]FEED", Choice("RF", "AIQ", "AREFerence"))
        coupling = self.keep_for_good("INPut:COUPling", Choice("AC", "DC"))
        self.is_ac_coupled = lambda: coupling.value == "AC"
        self._standard = self.keep(
            "[SENSe1:]EMC:STANdard[:SELect]",
            Choice("NONE", "CISPr"),
            lambda: self.use_emi_filter(self._standard.value == "CISP"),
        )
        self.integrity_bits = self.uncalibrated_bits = 0
        """What else its registers show, beside an overload."""
        self.on(
            "STATus:QUEStionable:INTegrity:UNCalibrated:CONDition?",
            lambda _: self.uncalibrated_bits,
        )
        self.on("*OPT?", lambda _: '"544"')
        self.on("CONFigure:CATalog?", lambda _: '"SAN"')
        self.on("CONFigure?", lambda _: "SAN")
        self.on("CONFigure:SANalyzer", lambda _: None)
        self.on("INSTrument:CATalog?", lambda _: '"SA 1"')
        self.on("CALCulate1:MARKer1:MAXimum", lambda _: self.mark_peak())
        self.on("FETCh:SANalyzer1?", lambda _: self._pairs())
        self.on("READ:SANalyzer1?", lambda _: self._read())
        self.on("STATus:QUEStionable:INTegrity:CONDition?", lambda _: self._integrity())

    def detection(self) -> str:
        if self.detector.value == "AVER" and self._averaging.value == "RMS":
            return "RMS"
        return "POS" if self.detector.value == "NORM" else self.detector.value

    def levels(self) -> Floats:
        return super().levels() - self._gain.value

    def _read(self) -> Later:
        self.trigger()
        return Later(self.busy_until, self._pairs)

    def _pairs(self) -> bytes:
        levels = self.levels()
        pairs = np.column_stack([self.axis_hz(len(levels)), levels]).ravel()
        little_endian = self._byte_order.value == "SWAP"
        return self.spell_array(pairs, self.format.bits, little_endian=little_endian)

    def _integrity(self) -> int:
        trace = self.data()
        return 16 * trace.rf_overload | 32 * trace.if_overload | self.integrity_bits
