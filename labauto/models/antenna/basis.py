"""Characteristic basis function patterns (Mutonkole and de Villiers, section II).

The paper calls the basis complete once the singular values span ten decades, which measured
patterns never do. Here it is also complete once the smallest of them look like those of white
noise, whose largest is the noise's size times the sum of the roots of the matrix's sides
(Marchenko and Pastur).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._basics.arrays import Floats, Values

_GATE = 1e-10
_LEAST_TAIL = 8
"""Fewer singular values cannot tell a level floor from a steady decay."""
_EDGE_MARGIN = 1.1


@dataclass(frozen=True)
class Basis:
    patterns: Values
    """Orthonormal, of shape (r, k), strongest first. Those that hold only noise are left out."""
    coefficients: Values
    """Of shape (n, r): the self-expansion coefficients of equation 3."""
    noise: float
    """The RMS noise in one value of a pattern, and so in one coefficient. Zero if none shows."""
    is_complete: bool
    """Whether more samples would add no new shape."""

    @classmethod
    def of(cls, samples: Values) -> Self:
        """Decompose sampled patterns, of shape (n, k)."""
        _, strengths, patterns = np.linalg.svd(samples, full_matrices=False)
        rank, noise = _rank_and_noise(strengths, *samples.shape)
        patterns = patterns[: max(rank, 1)]
        # A singular vector's phase is arbitrary. This one makes its coefficients' peak positive.
        coefficients = samples @ patterns.conj().T
        peaks = coefficients[np.abs(coefficients).argmax(axis=0), np.arange(len(patterns))]
        turns = np.where(peaks == 0, 1, np.sign(peaks))
        is_complete = rank < len(strengths) or len(samples) >= samples.shape[1]
        return cls(patterns * turns[:, None], coefficients / turns, noise, is_complete)


def _rank_and_noise(strengths: Floats, rows: int, columns: int) -> tuple[int, float]:
    above_gate = int(np.sum(strengths > _GATE * strengths[0]))
    # The strongest pattern is never taken for noise.
    for rank in range(1, above_gate - _LEAST_TAIL + 1):
        sides = np.array([rows, columns]) - rank
        noise = float(np.sqrt(np.sum(strengths[rank:] ** 2) / sides.prod()))
        if strengths[rank] <= _EDGE_MARGIN * noise * np.sqrt(sides).sum():
            return rank, noise
    return above_gate, 0.0
