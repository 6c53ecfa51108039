"""The exact field of sampled currents and charges in free space, near zone included.

Phasors turn as exp(+jωt). Positions are in mm, H is in A/m and E is in V/m.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from labauto._basics.arrays import Complexes, Floats, Values

from .constants import FREE_SPACE_OHM, LIGHT_MM_S

_MM_PER_M = 1e3
_PAIRS_AT_ONCE = 16_384  # small enough to stay in the processor's cache


def wavenumber_per_mm(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / LIGHT_MM_S


@dataclass(frozen=True, eq=False)
class Currents:
    """Quadrature nodes of a current distribution at one frequency."""

    frequency_hz: float
    positions_mm: Floats
    """Of shape (n, 3)."""
    moments_a_mm: Complexes
    """Current times length, of shape (n, 3)."""
    inflows_a: Complexes
    """The current that ends at each node, which is jω times its charge."""

    @classmethod
    def join(cls, frequency_hz: float, parts: Sequence[Self]) -> Self:
        return cls(
            frequency_hz,
            np.concatenate([np.empty((0, 3)), *(part.positions_mm for part in parts)]),
            np.concatenate([np.empty((0, 3), complex), *(part.moments_a_mm for part in parts)]),
            np.concatenate([np.empty(0, complex), *(part.inflows_a for part in parts)]),
        )

    def over_ground(self, ground_z_mm: float) -> Self:
        """Add the images that stand in for an infinite, perfectly conducting plane."""
        image = type(self)(
            self.frequency_hz,
            self.positions_mm * (1, 1, -1) + (0, 0, 2 * ground_z_mm),
            self.moments_a_mm * (-1, -1, 1),
            -self.inflows_a,
        )
        return self.join(self.frequency_hz, [self, image])

    def magnetic(self, points_mm: Floats, direction: Sequence[float]) -> Complexes:
        """Return H along a unit vector, at points of shape (m, 3): retarded Biot-Savart."""
        # (moment × offset) · direction = offset · (direction × moment)
        x, y, z = direction
        turned = self.moments_a_mm @ np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
        return self._sum_over_offsets(points_mm, _MM_PER_M * turned)

    def electric(self, points_mm: Floats, direction: Sequence[float]) -> Complexes:
        """Return E along a unit vector, from the potentials: -jωA - ∇φ."""
        k, unit = wavenumber_per_mm(self.frequency_hz), np.asarray(direction, float)
        of_charges = self._sum_over_offsets(points_mm, np.outer(self.inflows_a, unit))
        of_currents = self._sum(points_mm, (self.moments_a_mm @ unit)[:, None], _potential)[:, 0]
        return -1j * _MM_PER_M * FREE_SPACE_OHM * (of_charges / k + k * of_currents)

    def _sum_over_offsets(self, points_mm: Floats, vectors: Values) -> Complexes:
        """Sum (point - node) · vector, weighted by the potential's slope, as one matrix product."""
        weights = np.column_stack([vectors, (self.positions_mm * vectors).sum(axis=1)])
        sums = self._sum(points_mm, weights, _slope)
        return (points_mm * sums[:, :3]).sum(axis=1) - sums[:, 3]

    def _sum(self, points_mm: Floats, weights: Values, kernel: "_Kernel") -> Complexes:
        from scipy.spatial.distance import cdist

        k = wavenumber_per_mm(self.frequency_hz)
        pairs = np.ascontiguousarray(weights / (4 * np.pi), complex).view(float)
        sums = np.empty((len(points_mm), weights.shape[1]), complex)
        rows = max(1, _PAIRS_AT_ONCE // max(1, len(weights)))
        for start in range(0, len(points_mm), rows):
            distance = cdist(points_mm[start : start + rows], self.positions_mm)
            # Single precision makes the sine ten times faster, and is good to 1e-7 of the field.
            phase = (k * distance).astype(np.float32)
            real, imaginary = kernel(distance, phase)
            sums[start : start + rows] = (real @ pairs).view(complex)
            sums[start : start + rows] += 1j * (imaginary @ pairs).view(complex)
        return sums


_Kernel = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _potential(distance: Floats, phase: Floats) -> tuple[Floats, Floats]:
    """Return the real and imaginary parts of exp(-jkR) / R."""
    return np.cos(phase) / distance, -np.sin(phase) / distance


def _slope(distance: Floats, phase: Floats) -> tuple[Floats, Floats]:
    """Return the real and imaginary parts of (1 + jkR) exp(-jkR) / R³."""
    cos, sin, falloff = np.cos(phase), np.sin(phase), 1 / (distance * distance * distance)
    return (cos + phase * sin) * falloff, (phase * cos - sin) * falloff
