"""What SCPI spectrum analyzers share: bandwidth, attenuation, noise, overload and a marker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings
from labauto.units import DBUV_PER_DBM

from ..world import World
from .front_end import NoiseStreams, compressed_dbm
from .receiving import detected_dbm
from .scpi import NOT_A_NUMBER
from .scpi_settings import Choice, DataFormat, Number, Switch
from .scpi_sweeper import ScpiSweeper

_HEADROOM_DB = 3.0
"""How far above the reference level the IF stays linear."""
_MIXER_LIMIT_DBM = 0.0
"""Where the mixer compresses by 1 dB, and an overload is first flagged."""
_MIXER_LEVEL_DBM = -10.0
"""Where automatic attenuation puts the reference level."""
_BLANK_DBM = -200.0
_EMI_BANDWIDTHS_HZ = (200, 9e3, 120e3, 1e6)
_PREAMPLIFIER_GAIN_DB, _PREAMPLIFIER_QUIETING_DB = 20.0, 12.0
_AC_CORNER_HZ = 1e6
_CORRECTION_DB = 6.0
"""What the last user left in a table of corrections."""


@dataclass(frozen=True)
class Trace:
    levels_dbm: Floats
    rf_overload: bool = False
    if_overload: bool = False


class ScpiAnalyzer(ScpiSweeper[Trace]):
    bandwidths_hz: ClassVar[Sequence[float]]
    noise_dbm_per_hz: ClassVar[float]
    """With no attenuation."""
    attenuator: ClassVar[str]
    reference_header: ClassVar[str] = "DISPlay[:WINDow1]:TRACe1:Y[:SCALe]:RLEVel"
    preamplifier_header: ClassVar[str] = "[SENSe1:]POWer[:RF]:GAIN[:STATe]"
    corrections_header: ClassVar[str] = "[SENSe1:]CORRection:CSET:ALL[:STATe]"
    most_attenuation_db: ClassVar[float]
    attenuation_step_db: ClassVar[int] = 1
    detector: Choice

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._streams = NoiseStreams(name)
        steps = self.bandwidths_hz
        self.bandwidth, _ = self._keep_coupled(
            "[SENSe1:]BANDwidth|BWIDth[:RESolution]", Number(1e6, steps[0], steps[-1], "HZ", steps)
        )
        self._keep_coupled("[SENSe1:]BANDwidth|BWIDth:VIDeo", Number(1e6, 1, 50e6, "HZ"))
        self._sweep_time, self._auto_sweep_time = self._keep_coupled(
            "[SENSe1:]SWEep:TIME", Number(0.01, 1e-6, 16_000, "S")
        )
        self.on("[SENSe1:]SWEep:TIME?", lambda _: self._sweep_time_s())
        most = self.most_attenuation_db
        attenuations = range(0, int(most) + 1, self.attenuation_step_db)
        self._attenuation, self._auto_attenuation = self._keep_coupled(
            self.attenuator, Number(10, 0, most, "DB", attenuations)
        )
        self.on(f"{self.attenuator}?", lambda _: self._attenuation_db())
        self.reference = self.keep(self.reference_header, Number(-10, -130, 30, "DBM"))
        self.preamplifier = self.keep(self.preamplifier_header, Switch())
        self.is_ac_coupled: Callable[[], bool] = lambda: False
        # Whether a preset clears these is not known of every model.
        self._offset = self.keep_for_good(
            f"{self.reference_header}:OFFSet", Number(0, -200, 200, "DB")
        )
        self._shift = self.keep_for_good("[SENSe1:]FREQuency:OFFSet", Number(0, unit="HZ"))
        self._corrections = self.keep_for_good(self.corrections_header, Switch())
        self.unit = self.keep("[CALCulate1:]UNIT:POWer", Choice("DBM", "DBUV"))
        self.format = self.keep("FORMat[:TRACe][:DATA]", DataFormat())
        self.keep("CALCulate1:MARKer1[:STATe]", Switch())
        self._marker = self.keep("CALCulate1:MARKer1:X", Number(1e9, *self.range_hz, "HZ"))
        self.on("CALCulate1:MARKer1:Y?", lambda _: self._marker_level())

    def detection(self) -> str:
        """Return the detector as `POS`, `RMS`, `AVER` or some other."""
        return self.detector.value

    def levels(self) -> Floats:
        """Return the trace in the current unit."""
        offset_db = self._offset.value + _CORRECTION_DB * self._corrections.value
        return self.data().levels_dbm + offset_db + DBUV_PER_DBM * (self.unit.value == "DBUV")

    def use_emi_filter(self, on: bool) -> None:
        self.bandwidth.steps = _EMI_BANDWIDTHS_HZ if on else self.bandwidths_hz

    def reset(self) -> None:
        super().reset()
        self.use_emi_filter(False)

    def mark_peak(self) -> None:
        levels = self.levels()
        self._marker.value = float(self.axis_hz(len(levels))[levels.argmax()])

    def sweep_seconds(self) -> float:
        return self.arming_s + self._sweep_time_s()

    def blank(self) -> Trace:
        return Trace(np.full(int(self.points.value), _BLANK_DBM))

    def measure(self, start_s: float, times_s: Floats | None = None) -> Trace:
        is_amplified, frequencies_hz = self.preamplifier.value, self.frequencies_hz()
        attenuation_db = self._attenuation_db() - _PREAMPLIFIER_QUIETING_DB * is_amplified
        is_spoilt = self.world.faults.strikes("overload", self.name)
        levels_dbm = detected_dbm(
            self.world,
            self._streams.name(self.reference.value, attenuation_db, is_spoilt=is_spoilt),
            start_s,
            np.abs(frequencies_hz - self._shift.value),
            bandwidth_hz=self.bandwidth.value,
            noise_dbm_per_hz=self.noise_dbm_per_hz + attenuation_db,
            seconds=self._sweep_time_s(),
            detector=self.detection(),
            times_s=times_s,
        )
        if self.is_ac_coupled():  # a second-order high pass, which is flat from 10 MHz
            is_low = frequencies_hz < 10 * _AC_CORNER_HZ
            ratios = _AC_CORNER_HZ / np.maximum(frequencies_hz[is_low], 1)
            levels_dbm[is_low] -= 10 * np.log10(1 + ratios**4)
        gain_db = _PREAMPLIFIER_GAIN_DB * is_amplified
        rf_limit_dbm = _MIXER_LIMIT_DBM + self._attenuation_db() - gain_db
        if_limit_dbm = self.reference.value + _HEADROOM_DB
        if is_spoilt:
            levels_dbm += max(rf_limit_dbm, if_limit_dbm) + 10 - levels_dbm.max()
        peak_dbm = levels_dbm.max()
        levels_dbm = np.minimum(compressed_dbm(levels_dbm, rf_limit_dbm), if_limit_dbm)
        if self.world.faults.strikes("nan", self.name):
            levels_dbm[len(levels_dbm) // 2] = NOT_A_NUMBER
        return Trace(levels_dbm, peak_dbm > rf_limit_dbm, peak_dbm > if_limit_dbm)

    def _keep_coupled(self, notation: str, number: Number) -> tuple[Number, Switch]:
        """Declare a value that is automatic until it is set."""
        auto = self.keep(f"{notation}:AUTO", Switch(True))
        return self.keep(notation, number, lambda: setattr(auto, "value", False)), auto

    def _sweep_time_s(self) -> float:
        if not self._auto_sweep_time.value:
            return self._sweep_time.value
        # The resolution filter must settle at each frequency.
        return max(2.5 * (self.stop.value - self.start.value) / self.bandwidth.value**2, 0.001)

    def _attenuation_db(self) -> float:
        if not self._auto_attenuation.value:
            return self._attenuation.value
        top_dbm = self.reference.value + _PREAMPLIFIER_GAIN_DB * self.preamplifier.value
        return min(max(top_dbm - _MIXER_LEVEL_DBM, 0.0), self.most_attenuation_db)

    def axis_hz(self, points: int) -> Floats:
        return np.linspace(self.start.value, self.stop.value, points)

    def _marker_level(self) -> float:
        levels = self.levels()
        return float(levels[np.abs(self.axis_hz(len(levels)) - self._marker.value).argmin()])
