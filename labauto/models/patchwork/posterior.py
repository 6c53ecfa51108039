"""The linear algebra of the patches' Gaussian processes, for given parameters.

A complex value is a pair of real columns. A magnitude is read along its sample's phase, so its
covariance gains the cosine of the phase difference.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._basics.arrays import Floats, Values
from .covariance import Shapes, terms_at

_JITTER = 1e-10


class Systems:
    """The kriging systems of several patches, solved together."""

    def __init__(
        self, shapes: Shapes, terms: Floats, values: Floats, phases: Floats | None, noise: Floats
    ) -> None:
        self.shapes, self.phases, self.noise = shapes, phases, noise
        self.sites = shapes.sites(terms)
        self.cube_root = self.sites.cube_root(self.sites)
        self.covariance = self.sites.covariance(self.sites, self.cube_root)
        self.observed = self.covariance
        """The covariance of what is read, less the noise."""
        if phases is not None:
            self.observed = self.covariance * (phases @ phases.mT.copy())
        self.whiteners = _inverse_factors(self.observed, noise)
        self.weights = self.whiteners.mT @ (self.whiteners @ values)

    @cached_property
    def noiseless_whiteners(self) -> Floats:
        return _inverse_factors(self.observed, np.zeros_like(self.noise))


@dataclass(frozen=True)
class Scaling:
    """A patch works on (value - level) / unit."""

    level: complex
    unit: float


class Posterior:
    """What one patch believes about the field at some points."""

    def __init__(self, systems: Systems, patch: int, offsets: Floats, scaling: Scaling) -> None:
        self._systems, self._patch = systems, patch
        # Trends grow exponentially, so a point far outside the patch is drawn in.
        beyond = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True) / 1.2, 1)
        this = slice(patch, patch + 1)
        self._sites = systems.shapes[this].sites(terms_at((offsets / beyond)[None]))
        self._across = self._sites.covariance(systems.sites[this])[0]
        weights = systems.weights[patch]
        self._phases = None
        if systems.phases is not None:
            self._phases = directions(self._across @ (weights * systems.phases[patch]))
            self._across *= self._phases @ systems.phases[patch].T
        self._explained = self._across @ systems.whiteners[patch].T
        self._to_variance = scaling.unit**2 * weights.shape[1]

        parts = self._across @ weights
        mean = parts[:, 0] if weights.shape[1] == 1 else parts[:, 0] + 1j * parts[:, 1]
        self.mean: Values = scaling.level + scaling.unit * mean
        self.variance = self._unexplained(self._explained)

    def reading_variance(self) -> float:
        """Return the noise of a further reading in this patch."""
        return float(self._systems.noise[self._patch].mean() * self._to_variance)

    def noiseless_variance(self) -> Floats:
        return self._unexplained(self._across @ self._systems.noiseless_whiteners[self._patch].T)

    def covariance(self) -> Floats:
        prior = self._sites.covariance(self._sites)[0]
        if self._phases is not None:
            prior *= self._phases @ self._phases.T
        return (prior - self._explained @ self._explained.T) * self._to_variance

    def _unexplained(self, explained: Floats) -> Floats:
        prior = self._sites.strength[0] ** 2
        left = prior - np.einsum("mn,mn->m", explained, explained)
        return np.maximum(left, _JITTER * prior) * self._to_variance


def directions(pairs: Floats) -> Floats:
    """Scale pairs to unit length. Zero points along the first axis."""
    pairs = pairs + np.array([1e-100, 0.0])
    return pairs / np.hypot(pairs[..., :1], pairs[..., 1:])


def _inverse_factors(covariances: Floats, noise: Floats) -> Floats:
    """Invert each Cholesky factor. LAPACK's triangular routines beat NumPy's batched inverse."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    matrices = covariances.copy()
    diagonals = np.einsum("pnn->pn", matrices)
    diagonals += _JITTER * diagonals + noise
    for matrix in matrices:
        factor, failed = dpotrf(matrix.T, lower=True)
        for ridge in (1e-8, 1e-5, 1e-2, 1.0):
            if not failed:
                break
            factor, failed = dpotrf(matrix + ridge * np.diag(matrix.diagonal()), lower=True)
        matrix[...] = dtrtri(factor, lower=True, overwrite_c=True)[0]
    return matrices
