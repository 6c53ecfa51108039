"""The GPI model: a valued sample, a map to isotropy and a variogram, with ordinary kriging."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._basics.arrays import Floats
from .variogram import Empirical, Variogram, correlation

# A Gaussian variogram with no nugget is singular to machine precision. As a share of the sill:
_LEAST_NUGGET = 1e-8
_POINTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class GpiModel:
    """Predicts what a new reading would give, anywhere in the space.

    All readings take part in every prediction, so the kriging system is factored only once. The
    nugget counts as noise of each reading: a configuration may be in the sample twice, and the
    error at a sampled point is that of measuring it again.
    """

    points: Floats
    """Of shape (n, d), in the user's units."""
    values: Floats
    scales: Floats
    """What each axis is multiplied by to make the space isotropic. Zero for an unused axis."""
    variogram: Variogram
    empirical: Empirical
    """What the variogram was fitted to."""
    inflation: float = 1.0
    """What the kriging error is multiplied by. The paper allows for misfit with 1 + NRMSE."""

    @cached_property
    def nrmse(self) -> float:
        return self.empirical.nrmse(self.variogram)

    def mean(self, points: Floats) -> Floats:
        """Return the predicted values alone, which is much quicker than with their errors."""
        level, weights = self._trend
        blocks = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        return level + np.concatenate([self.covariance(b, self.points) @ weights for b in blocks])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the predicted values and their inflated standard errors."""
        ones = self._whiten(np.ones(len(self.points)))
        explained = self._whiten(self.covariance(self.points, points))
        lagrange = (1 - ones @ explained) ** 2 / (ones @ ones)
        unknown = self.variogram.partial_sill - np.sum(explained**2, axis=0) + lagrange
        return self.mean(points), np.sqrt(np.maximum(unknown, 0) + self.noise) * self.inflation

    def cross_validate(self) -> Floats:
        """Return how far the other readings miss each one, in inflated standard errors."""
        from scipy.linalg import cho_solve

        precision = cho_solve((self._factor, True), np.eye(len(self.values)))
        totals = precision.sum(axis=0)
        diagonal = np.diag(precision) - totals**2 / totals.sum()  # Dubrule (1983)
        return -self._trend[1] / np.sqrt(diagonal) / self.inflation

    def with_readings(self, points: Floats, values: Floats) -> Self:
        """Return the model that also knows these readings. The variogram stays as it is."""
        return replace(
            self,
            points=np.concatenate([self.points, points]),
            values=np.concatenate([self.values, values]),
        )

    @property
    def noise(self) -> float:
        """The variance that is a reading's own."""
        return max(self.variogram.nugget, _LEAST_NUGGET * self.variogram.total_sill)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Return the prior covariance of the noiseless values at two sets of points."""
        centre, scales = self.points[0], self.scales / self.variogram.range
        one, other = (first - centre) * scales, (second - centre) * scales
        squared = one @ (-2 * other.T)
        squared += np.sum(one**2, axis=1)[:, None]
        squared += np.sum(other**2, axis=1)
        return self.variogram.partial_sill * correlation(self.variogram.shape, squared)

    @cached_property
    def _factor(self) -> Floats:
        noise = self.noise * np.eye(len(self.points))
        return np.linalg.cholesky(self.covariance(self.points, self.points) + noise)

    def _whiten(self, columns: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self._factor, columns, lower=True, check_finite=False)

    @cached_property
    def _trend(self) -> tuple[float, Floats]:
        """The unknown constant mean, and the weight of each reading's departure from it."""
        from scipy.linalg import cho_solve

        columns = np.column_stack([np.ones(len(self.values)), self.values])
        for_ones, for_values = cho_solve((self._factor, True), columns).T
        level = for_values.sum() / for_ones.sum()
        return level, for_values - level * for_ones
