"""A simulated SAR system: its phantom, its planted defects and its noise."""

import math

import numpy as np

from labauto.sar.exposure import Exposure

from ..physics.phantom import Design, Flaw, Phantom
from .sar_settings import SarSceneSettings

_USUAL = {
    "array": Design(7.0, 0.3, 0.2, 0.4, 0.2),
    "scanning": Design(2.0, 0.0, 0.04, 0.05, 0.0),
}
_PLACEMENT_STREAM = 62209
ELECTRONIC_NOISE_DB = 0.03


class SimulatedSystem:
    """It needs no world, so a study can drive it without the wire."""

    def __init__(self, settings: SarSceneSettings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        usual = _USUAL[settings.system]
        design = Design(
            _given(settings.pitch, usual.pitch_mm),
            _given(settings.scatter, usual.scatter_db),
            _given(settings.band_scatter, usual.band_scatter_db),
            _given(settings.nonlinearity, usual.nonlinearity_db),
            usual.roll_off_db,
        )
        self._phantom = Phantom(design, settings.serial)

    def error_db(self, exposure: Exposure, mass_g: int) -> float:
        """Return the lasting error: the one that a validation is there to find."""
        flaws = [
            Flaw(it.error, it.centre or (0.0, 0.0), it.radius or math.inf)
            for it in self._settings.defects
            if it.reading is None and it.shows_for(exposure)
        ]
        return self._phantom.error_db(exposure, mass_g, flaws)

    def placement_db(self, reading: int) -> float:
        """Return the error of one placing of the antenna, which a repeat therefore shares."""
        random = np.random.default_rng([self._seed, reading, _PLACEMENT_STREAM])
        return random.normal(0, self._settings.placement)

    def slip_db(self, exposure: Exposure, reading: int) -> float:
        slips = (it for it in self._settings.defects if it.reading == reading)
        return sum(it.error for it in slips if it.shows_for(exposure))


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
