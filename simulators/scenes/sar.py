"""A SAR bench: generator, amplifier, directional coupler, antenna and phantom.

Everything follows from what is truly mounted, where it truly is and what truly leaves the
generator, so a procedure that forgets a step gets a wrong number.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labauto.instruments import Prompt
from labauto.sar.catalogue import Source, load_catalogue
from labauto.sar.certificates import as_catalogue
from labauto.sar.exposure import Exposure
from labauto.spaces import Configuration
from labauto.tables import Column, read_table

from ..physics.amplifier import Amplifier
from ..world import World
from .sar_exports import Exports
from .sar_settings import SarSceneSettings
from .sar_system import ELECTRONIC_NOISE_DB, SimulatedSystem

_DIRECTIVITY = 10 ** (-35 / 20)
_CABLE_DELAY_S = 9.3e-9
"""From the coupler to the antenna and back."""
_ANTENNA_Q = 8.0
_MISTUNED_DB_PER_OCTAVE = 3.0
"""The error of a system that is told the wrong frequency, and so takes the wrong calibration."""
_DARK_W_PER_KG = 1e-6
_TYPING_S = 10.0


class SarScene:
    Settings = SarSceneSettings

    def __init__(self, settings: SarSceneSettings, world: World) -> None:
        self.settings, self._world = settings, world
        self.mounted: tuple[str, float] | None = None
        """The antenna and the spacer that the operator last fitted."""
        self.handled_live: list[Prompt] = []
        """What the operator was asked to do by hand while RF was on."""
        self._procedure = procedure = world.rig.procedure
        own = procedure.get("certificate")
        self._catalogue = as_catalogue(own) if own else load_catalogue(procedure.get("catalogue"))
        gain_db = settings.amplifier_gain
        self._amplifier = Amplifier(
            procedure.get("amplifier_gain", 0.0) if gain_db is None else gain_db,
            settings.gain_ripple,
            settings.saturation,
        )
        self._system = SimulatedSystem(settings, world.seed)
        self._couplings = _coupling_curve(procedure) or ([0.0], [30.0])
        self._reflected = dict(procedure.get("reflected") or {})
        self._reverse_couplings = _coupling_curve(self._reflected) or self._couplings
        self._exports = Exports(world)
        self._last_read: int | None = None

    def forward_power_mw(self, now: float) -> float:
        """Return the true average power that travels towards the antenna."""
        source = self._world.source
        if not source.on:
            return 0.0
        drive_mw = 10 ** (source.level_dbm / 10) * self._world.faults.gain(now) ** 2
        par_db = self._waveform()[1]
        return source.duty_cycle * self._amplifier.output_mw(drive_mw, source.frequency_hz, par_db)

    def peak_power_mw(self, now: float) -> float:
        """Return the true forward power at the crest of the envelope."""
        source = self._world.source
        if not source.average_mw:
            return 0.0
        crest_mw = 10 ** ((source.level_dbm + self._waveform()[1]) / 10)
        crest_mw *= self._world.faults.gain(now) ** 2
        return self._amplifier.output_mw(crest_mw, source.frequency_hz)

    def power_mw(self, meter: str, channel: int, now: float) -> float:
        """Each arm of the coupler also picks up a little of the other wave."""
        frequency_hz = self._world.source.frequency_hz
        echo = self._reflection() * cmath.exp(-2j * math.pi * frequency_hz * _CABLE_DELAY_S)
        if self._faces_antenna(meter, channel):
            wave, curve = echo + _DIRECTIVITY, self._reverse_couplings
        else:
            wave, curve = 1 + _DIRECTIVITY * echo, self._couplings
        loss_db = float(np.interp(frequency_hz, *curve)) + self.settings.coupling_error
        return self.forward_power_mw(now) * abs(wave) ** 2 * 10 ** (-loss_db / 10)

    def read_sar(self, told: Configuration, now: float) -> float:
        """Return what the system shows, given any of `antenna`, `frequency` and `mass_g`."""
        mass_g = 10 if told.get("mass_g", self._procedure.get("mass")) == 10 else 1
        exposure = self._exposure(str(told.get("antenna", "")), now)
        if exposure is None:
            return _DARK_W_PER_KG
        true_mhz, reading = self._world.source.frequency_hz / 1e6, self._world.reading_number
        octaves = math.log2(max(float(told.get("frequency", true_mhz)), 1.0) / true_mhz)
        error_db = self._system.error_db(exposure, mass_g) + _MISTUNED_DB_PER_OCTAVE * octaves
        if reading != self._last_read:
            error_db += self._system.slip_db(exposure, reading)
        self._last_read = reading
        if self._world.noise:
            error_db += self._system.placement_db(reading)
            error_db += self._world.random("sar-electronics").normal(0, ELECTRONIC_NOISE_DB)
        return exposure.target_w_per_kg(mass_g) * 10 ** (error_db / 10)

    def read_sars(self, told: Configuration, masses_g: Sequence[float], now: float) -> list[float]:
        """Return what one measurement shows over each mass. A slip spoils them all."""
        before, sars = self._last_read, []
        for mass_g in masses_g:
            self._last_read = before
            sars.append(self.read_sar({**told, "mass_g": mass_g}, now))
        return sars

    def perform(self, prompt: Prompt, now: float) -> tuple[float, str] | None:
        values = prompt.values
        if prompt.action in ("mount", "move", "place") and self._world.source.on:
            self.handled_live.append(prompt)
        if prompt.action == "mount":
            self.mounted = str(values["antenna"]), float(values["distance_mm"])
            return self.settings.mounting_time, ""
        if prompt.action not in ("read-sar", "export-sar"):
            return None
        masses = [float(values[key]) for key in ("mass_g", "second_mass_g") if key in values]
        sars, seconds = (
            self.read_sars(values, masses, now),
            self.settings.measuring_time + _TYPING_S,
        )
        if prompt.action == "read-sar":
            return seconds, " ".join(f"{sar:.4g}" for sar in sars)
        return seconds, str(self._exports.write(values, dict(zip(masses, sars, strict=True))))

    def _exposure(self, peak: str, now: float) -> Exposure | None:
        """Return what truly shines on the phantom. The targets allow for a good match's loss."""
        source, pose = self._source(peak), self._world.pose(now)
        accepted_mw = self.forward_power_mw(now) * (1 - abs(self._reflection()) ** 2)
        if source is None or accepted_mw <= 0:
            return None
        usual = 1 - 10 ** (-SarSceneSettings.model_fields["return_loss"].default / 10)
        label, par_db, bandwidth_mhz = self._waveform()
        return Exposure(
            replace(source, frequency_mhz=self._world.source.frequency_hz / 1e6),
            10 * math.log10(accepted_mw / usual),
            label,
            round(par_db - 10 * math.log10(self._world.source.duty_cycle), 6),
            bandwidth_mhz,
            *(pose[axis] for axis in ("angle_deg", "x_mm", "y_mm")),
        )

    def _source(self, peak: str = "") -> Source | None:
        """Return the mounted antenna's nearest resonance and, if it has two, the named peak."""
        mhz = self._world.source.frequency_hz / 1e6
        return min(
            (it for it in self._catalogue.sources if (it.hardware, it.distance_mm) == self.mounted),
            key=lambda it: (abs(it.frequency_mhz - mhz), it.antenna != peak),
            default=None,
        )

    def _reflection(self) -> complex:
        """The antenna is a series resonator. With none, the cable ends in an open circuit."""
        if (source := self._source()) is None:
            return 1.0
        ratio = self._world.source.frequency_hz / 1e6 / source.frequency_mhz
        at_resonance = 10 ** (-self.settings.return_loss / 20)
        resistance = (1 + at_resonance) / (1 - at_resonance)
        impedance = complex(resistance, _ANTENNA_Q * (ratio - 1 / ratio))
        return (impedance - 1) / (impedance + 1)

    def _waveform(self) -> tuple[str, float, float]:
        """Return the label, PAR and bandwidth of what the ARB plays."""
        names = self._procedure.get("waveforms") or {}
        for label, it in self._catalogue.modulations.items():
            stem = names.get(label, label).replace(":", "/").rpartition("/")[2].removesuffix(".wv")
            if it.kind == "waveform" and stem == self._world.source.waveform:
                return label, it.par_db, it.bandwidth_mhz
        return "", 0.0, 0.0

    def _faces_antenna(self, meter: str, channel: int) -> bool:
        is_second = self._procedure.get("meter") not in (None, meter)
        return channel > 1 or (is_second and meter == self._reflected.get("meter"))


def _coupling_curve(port: Mapping[str, Any]) -> tuple[list[float], list[float]] | None:
    """The coupler is as the procedure's table declares it."""
    if (file := port.get("coupling_table")) is None:
        return None if port.get("coupling") is None else ([0.0], [port["coupling"]])
    columns = (
        Column("frequency_hz", ("frequency", "freq", "f")),
        Column("coupling_db", ("coupling", "coupling factor"), bare_unit="dB"),
    )
    table = read_table(file, columns)
    rows = sorted(zip(*(table.numbers(it.name).tolist() for it in columns), strict=True))
    return [hz for hz, _ in rows], [abs(db) for _, db in rows]
