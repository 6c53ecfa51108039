"""Parallel wire dipoles, of which the first is fed, by the induced EMF method.

Each carries a sinusoidal current, whose near field is known in closed form (Schelkunoff). That
holds for thin wires up to about three quarters of a wavelength long. The wires lie along y and
their centres on x; patterns are cuts in that plane, from x towards y.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labauto._basics.arrays import Complexes, Floats

from .constants import FREE_SPACE_OHM, LIGHT_MM_S

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class Dipoles:
    lengths_mm: Sequence[float]
    positions_mm: Sequence[float]
    radius_mm: float

    def impedances(self, frequency_hz: float) -> Complexes:
        """Return the self and mutual impedances, referred to the currents' maxima."""
        k = 2 * np.pi * frequency_hz / LIGHT_MM_S
        halves, positions = np.array(self.lengths_mm) / 2, np.array(self.positions_mm)
        source, victim = halves[:, None, None], halves[None, :, None]
        gaps = np.maximum(np.abs(positions[:, None] - positions), self.radius_mm)[..., None]
        total = np.zeros((len(halves),) * 2, complex)
        # The field is three spherical waves, from the source's two ends and its centre.
        for origin, strength in ((source, 1.0), (-source, 1.0), (0.0, -2 * np.cos(k * source))):
            # With y - origin = gap sinh(t), dy / distance is dt, and the integrand has no peak.
            first, last = np.arcsinh(-origin / gaps), np.arcsinh((victim - origin) / gaps)
            t = (first + last) / 2 + (last - first) / 2 * _NODES
            current = np.sin(k * (victim - origin - gaps * np.sinh(t)))
            wave = strength * np.exp(-1j * k * gaps * np.cosh(t))
            total += (current * wave * (last - first) / 2) @ _WEIGHTS
        return 1j * FREE_SPACE_OHM / (2 * np.pi) * total

    def respond(
        self, frequency_hz: float, angles_deg: Floats, reference_ohm: float = 50.0
    ) -> tuple[Complexes, complex]:
        """Return the pattern, whose squared magnitude is the realised gain, and the reflection."""
        k = 2 * np.pi * frequency_hz / LIGHT_MM_S
        phases = k * np.array(self.lengths_mm) / 2
        matrix, at_feed = self.impedances(frequency_hz), np.sin(phases[0])
        matrix[0, 0] += reference_ohm * at_feed**2
        # The source has an EMF of 1 V, behind the reference impedance.
        currents = np.linalg.solve(matrix, at_feed * np.eye(len(phases))[0])
        angles = np.deg2rad(angles_deg)[:, None]
        ahead, along = np.cos(angles), np.sin(angles)
        # (cos(kh along) - cos(kh)) / ahead, in a form that is exact off the wires' ends.
        sincs = np.sinc(phases * (1 + along) / (2 * np.pi))
        shapes = phases**2 / 2 * ahead * sincs * np.sinc(phases * (1 - along) / (2 * np.pi))
        field = (shapes * np.exp(1j * k * ahead * np.array(self.positions_mm))) @ currents
        scale = 2 * np.sqrt(FREE_SPACE_OHM * reference_ohm / np.pi)
        return -1j * scale * field, complex(1 - 2 * reference_ohm * at_feed * currents[0])
