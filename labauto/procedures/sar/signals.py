"""What the generator must do for a row, and whether the bench can and may do it."""

from dataclasses import dataclass

from ...errors import InputError, suggest
from ...roles import Generator, Pulse, Waveform
from ...sar.catalogue import Catalogue
from ...sar.exposure import Exposure
from ...units import format_frequency
from .coupler import Coupler
from .settings import SarSettings

CLEAR_OF_FLOOR_DB = 5.0
"""How far above the meter's floor a row's power must lie."""


@dataclass(frozen=True)
class Signal:
    """Powers are averages, at the antenna."""

    frequency_hz: float
    modulation: Pulse | Waveform | None
    power_dbm: float
    ceiling_dbm: float
    """The most that the limits allow for this modulation."""
    gain_db: float
    """Nominal, from the generator's level. That is a waveform's average, but a pulse's top."""


class Signals:
    def __init__(
        self, settings: SarSettings, catalogue: Catalogue, generator: Generator, coupler: Coupler
    ) -> None:
        self._settings, self._catalogue = settings, catalogue
        self._generator, self._coupler = generator, coupler
        played = [name for name, it in catalogue.modulations.items() if it.kind == "waveform"]
        for label in settings.waveforms or ():
            if label not in played:
                raise InputError(
                    f"procedure.waveforms.{label}: The catalogue has no such waveform. "
                    f"{suggest(label, played)}"
                )

    def of(self, exposure: Exposure) -> Signal:
        """Return a row's signal, or raise `InputError` if it is out of bounds or of reach."""
        modulation = self._modulation(exposure.modulation)
        signal = Signal(
            exposure.source.frequency_mhz * 1e6,
            modulation,
            exposure.power_dbm,
            self._ceiling_dbm(exposure),
            self._settings.amplifier_gain - exposure.par_db * isinstance(modulation, Pulse),
        )
        self.check_reach(signal)
        return signal

    def check_reach(self, signal: Signal) -> None:
        low_hz, high_hz = self._generator.frequency_range_hz
        if not low_hz <= signal.frequency_hz <= high_hz:
            raise InputError(
                f"{format_frequency(signal.frequency_hz)} is outside the generator's range, "
                f"{format_frequency(low_hz)} to {format_frequency(high_hz)}. Remove such rows."
            )
        low, high = self._generator.level_range_dbm
        if not low <= (level := signal.power_dbm - signal.gain_db) <= high:
            during = " during each pulse" if isinstance(signal.modulation, Pulse) else ""
            raise InputError(
                f"{signal.power_dbm:g} dBm needs {level:.4g} dBm from the generator{during}, "
                f"which gives {low:g} to {high:g} dBm. Check amplifier_gain and its max_level."
            )
        forward_floor_dbm, *_ = [it.floor_dbm(signal.frequency_hz) for it in self._coupler.sensors]
        if signal.power_dbm < (least := forward_floor_dbm + CLEAR_OF_FLOOR_DB):
            raise InputError(
                f"{signal.power_dbm:g} dBm is too low to level: through this coupling the "
                f"meter needs {least:.4g} dBm. Couple more tightly, or lower meter_floor."
            )

    def _modulation(self, label: str) -> Pulse | Waveform | None:
        known, names = self._catalogue.modulations[label], self._settings.waveforms
        if known.kind == "cw":
            return None
        if known.kind == "pulse":
            return Pulse(known.period_s, known.period_s * 10 ** (-known.par_db / 10))
        if names is not None and not names.get(label):
            raise InputError(f"There is no waveform for {label}. Add it to procedure.waveforms.")
        return Waveform(label if names is None else names[label])

    def _ceiling_dbm(self, exposure: Exposure) -> float:
        power, average = exposure.power_dbm, self._settings.max_forward_power
        if power > average:
            raise InputError(
                f"{power:g} dBm is above max_forward_power, {average:g} dBm. "
                "Lower the power, or raise the limit if the bench can take it."
            )
        if (peak := self._settings.max_peak_power) is None:
            return average
        if round(power + exposure.par_db, 6) > peak:
            raise InputError(
                f"{exposure.modulation} at {power:g} dBm peaks at {power + exposure.par_db:g} dBm, "
                f"above max_peak_power, {peak:g} dBm. "
                "Lower the power, or raise the limit if the bench can take it."
            )
        return min(average, peak - exposure.par_db)
