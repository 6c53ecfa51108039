"""A flat phantom with a grid of sensors in it, and the error with which it finds a source's SAR.

The source lays a Gaussian spot on the grid. The system sums its sensors under a window that
stands for the averaging cube. A perfect grid would give the integral; a real one is coarse, and
its sensors are unevenly calibrated and not quite linear. The mechanisms are those that Bujard et
al. list. Their sizes are ours, and describe no vendor's product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labauto._basics.arrays import Floats
from labauto.sar.exposure import Exposure

from .constants import LIGHT_MM_S

_WINDOW_MM = {1: 6.0, 10: 9.0}
_TILE = 256
"""The sensors' calibration errors repeat after this many, far beyond any phantom's edge."""
_CALIBRATED_AT_MHZ = np.geomspace(300, 6000, 7)
_FULL_SCALE_W_PER_KG = 100.0
_WIDEST_MHZ = 100.0
_LIGHT_MM_MHZ = LIGHT_MM_S / 1e6


@dataclass(frozen=True)
class Flaw:
    """An error in the sensors of one patch, or in all of them."""

    error_db: float
    centre_mm: tuple[float, float] = (0.0, 0.0)
    radius_mm: float = math.inf


@dataclass(frozen=True)
class Design:
    pitch_mm: float
    scatter_db: float
    """The standard deviation of the sensors' calibration."""
    band_scatter_db: float
    """That of the calibration at each frequency, between which the system interpolates."""
    nonlinearity_db: float
    """How low a sensor reads at an instantaneous 100 W/kg. It goes with the field strength."""
    roll_off_db: float
    """How low the system reads a signal 100 MHz wide."""


class Phantom:
    def __init__(self, design: Design, serial: int) -> None:
        """Each `serial` is another specimen of the design."""
        self._design = design
        random = np.random.default_rng([serial, _TILE])
        self._bands_db = random.normal(0, design.band_scatter_db, len(_CALIBRATED_AT_MHZ))
        self._sensors_db = random.normal(0, design.scatter_db, (_TILE, _TILE))

    def error_db(self, exposure: Exposure, mass_g: int, flaws: Sequence[Flaw] = ()) -> float:
        """Return by how much the system misreads what truly shines on it, noise aside."""
        design, window_mm = self._design, _WINDOW_MM[mass_g]
        columns, rows = (self._near(at, 4 * window_mm) for at in (exposure.x_mm, exposure.y_mm))
        x_mm, y_mm = columns[:, None] * design.pitch_mm, rows[None, :] * design.pitch_mm
        dx, dy = x_mm - exposure.x_mm, y_mm - exposure.y_mm
        cos, sin = (f(math.radians(exposure.angle_deg)) for f in (math.cos, math.sin))
        widths_mm = spot_mm(exposure)
        spot = _bell(dx * cos + dy * sin, widths_mm[0]) * _bell(dy * cos - dx * sin, widths_mm[1])

        peak_w_per_kg = exposure.target_w_per_kg(1) * 10 ** (exposure.par_db / 10)
        errors_db = self._sensors_db[np.ix_(columns % _TILE, rows % _TILE)]
        errors_db -= design.nonlinearity_db * np.sqrt(spot * peak_w_per_kg / _FULL_SCALE_W_PER_KG)
        for flaw in flaws:
            away_mm = np.hypot(x_mm - flaw.centre_mm[0], y_mm - flaw.centre_mm[1])
            errors_db += flaw.error_db * (away_mm <= flaw.radius_mm)

        weighted = spot * _bell(np.hypot(dx, dy), window_mm) * 10 ** (errors_db / 10)
        integral_mm2 = 2 * math.pi / math.prod(math.hypot(1 / w, 1 / window_mm) for w in widths_mm)
        found = max(float(weighted.sum()) * design.pitch_mm**2 / integral_mm2, 1e-30)
        return 10 * math.log10(found) + self._signal_error_db(exposure)

    def _near(self, at_mm: float, reach_mm: float) -> np.ndarray:
        first, last = ((at_mm + way * reach_mm) / self._design.pitch_mm for way in (-1, 1))
        return np.arange(math.floor(first), math.ceil(last) + 1)

    def _signal_error_db(self, exposure: Exposure) -> float:
        octaves = np.log2(exposure.source.frequency_mhz), np.log2(_CALIBRATED_AT_MHZ)
        roll_off_db = self._design.roll_off_db * exposure.bandwidth_mhz / _WIDEST_MHZ
        return float(np.interp(*octaves, self._bands_db)) - roll_off_db


def spot_mm(exposure: Exposure) -> tuple[float, float]:
    """Return the spot's standard deviations along the antenna and across it.

    It widens with the distance, and along a dipole with the length of its arms.
    """
    source = exposure.source
    across_mm = 3.0 + 0.6 * source.distance_mm
    arm_mm = _LIGHT_MM_MHZ / source.frequency_mhz / 4 if source.hardware.startswith("D") else 0.0
    return math.hypot(across_mm, 0.4 * arm_mm), across_mm


def _bell(offset_mm: Floats, width_mm: float) -> Floats:
    return np.exp(-0.5 * (offset_mm / width_mm) ** 2)
