"""The kriging equations for given length scales (Kasdorf 2024, 4.43), factored once.

They are solved in dual form: generalised least squares for the trend, then one weight for each
observation. Slopes are taken per length scale, which keeps the matrix's diagonal near 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, qr

from ..._basics.arrays import Floats, Mask
from .kernels import Correlation, Kernel, cross_correlation
from .observations import Observations
from .trends import Trend

_JITTER = 1e-14
_EXPLAINED = 1e-12


@dataclass(frozen=True)
class Setup:
    """All that stays the same while the length scales are sought."""

    data: Observations
    kernel: Kernel
    trend: Trend
    restricted: bool = False
    """Whether the likelihood is that of the residuals alone, which allows for a fitted trend."""

    @cached_property
    def basis(self) -> Floats:
        return self.trend.basis(self.data.points, self.data.has_slopes)

    @cached_property
    def freedom(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    @cached_property
    def residuals(self) -> Floats:
        """What ordinary least squares on the trend leaves."""
        span = qr(self.basis, mode="economic")[0]
        return self.data.values - span @ (span.T @ self.data.values)

    @cached_property
    def informative(self) -> Mask:
        """The columns that the trend alone does not explain. Only they tell of length scales."""
        return self.data.pooled(np.abs(self.residuals).max(axis=0)) > _EXPLAINED


class System:
    def __init__(self, setup: Setup, lengths: Floats, noise: float) -> None:
        """`noise` is the variance of the values' noise, over that of the process."""
        data = setup.data
        self.setup, self.lengths, self.noise = setup, lengths, noise
        self._count, self._points = len(data.points), data.points / lengths
        self._correlation = Correlation(setup.kernel, self._points, data.has_slopes)
        self._factor, self._jitter = self._factorise()
        self._row_scales = np.append(1, lengths).repeat(self._count)[: len(data.values), None]
        self._basis = _solve(self._factor, setup.basis * self._row_scales)
        self._span, triangle = qr(self._basis, mode="economic", check_finite=False)
        self._trend_factor = triangle.T
        whitened = _solve(self._factor, data.values * self._row_scales)
        self._explained = self._span.T @ whitened
        self._residuals = whitened - self._span @ self._explained
        self.variances = data.pooled(np.sum(self._residuals**2, axis=0)) / max(setup.freedom, 1)

    def mean(self, points: Floats) -> Floats:
        trend = self.setup.trend.basis(points) @ self._coefficients
        return trend + self._cross(points).T @ self._weights

    def unexplained(self, points: Floats) -> Floats:
        """Return the prediction variance as a share of the process variance.

        The jitter counts: where the kernel cannot follow the data, the likelihood inflates the
        process until the jitter takes up the misfit, and the model then misses its own samples.
        """
        whitened = _solve(self._factor, self._cross(points))
        trend = _solve(self._trend_factor, self.setup.trend.basis(points).T)
        trend -= self._span.T @ whitened
        share = 1 - np.sum(whitened**2, axis=0) + np.sum(trend**2, axis=0)
        return np.maximum(share, 0) + self._jitter

    def leave_one_out(self) -> Floats:
        """Return each value less its prediction without that point's value and slopes.

        This is Dubrule's (1983) closed form, by blocks.
        """
        count, (size, columns) = self._count, self._weights.shape
        root = _solve(self._factor, np.eye(size))
        root -= self._span @ (self._span.T @ root)
        errors = np.full((count, columns), np.nan)
        for point in range(count):
            if self._trend_survives_without(point):
                block = root[:, point::count]
                errors[point] = np.linalg.lstsq(block, self._residuals, rcond=0)[0][0]
        return errors

    def deviance(self) -> float:
        """Return -2 log likelihood per column, less a constant (equation 4.18)."""
        spread = np.log(self.variances[self.setup.informative]).mean()
        volume = np.log(self._factor.diagonal()).sum() - np.log(self._row_scales).sum()
        if self.setup.restricted:
            volume += np.log(np.abs(self._trend_factor.diagonal())).sum()
            return float(self.setup.freedom * spread + 2 * volume)
        return float(len(self._factor) * spread + 2 * volume)

    def deviance_gradient(self) -> Floats:
        """Differentiate the deviance by the logarithms of the length scales and of the noise."""
        used, count = self.setup.informative, self._count
        pulls = self._weights[:, used] / np.sqrt(self.variances[used] * used.sum())
        if self.setup.restricted:
            pulls = np.hstack([pulls, _solve(self._factor, self._span, transposed=True)])
        else:
            pulls *= np.sqrt(len(self._factor) / self.setup.freedom)
        lower = lapack.dpotri(self._factor, lower=True)[0]
        weights = lower + lower.T - pulls @ pulls.T
        np.fill_diagonal(weights, weights.diagonal() - lower.diagonal())
        by_length = self._correlation.sensitivity(weights)
        if self.setup.data.has_slopes:  # the slopes' own scaling moves with the lengths too
            rows = np.sum(weights * self._correlation.matrix, axis=1)
            rows += weights.diagonal() * self._jitter
            by_length -= 2 * rows[count:].reshape(-1, count).sum(axis=1)
        return np.append(by_length, self.noise * weights.diagonal()[:count].sum())

    @cached_property
    def _weights(self) -> Floats:
        return _solve(self._factor, self._residuals, transposed=True)

    @cached_property
    def _coefficients(self) -> Floats:
        return _solve(self._trend_factor, self._explained, transposed=True)

    def _cross(self, points: Floats) -> Floats:
        kernel, slopes = self.setup.kernel, self.setup.data.has_slopes
        return cross_correlation(kernel, self._points, points / self.lengths, slopes)

    def _trend_survives_without(self, point: int) -> bool:
        rest = np.delete(self.setup.basis, np.s_[point :: self._count], axis=0)
        return len(rest) > 0 and np.linalg.matrix_rank(rest) == rest.shape[1]

    def _factorise(self) -> tuple[Floats, float]:
        """Return the Cholesky factor, and the least jitter on the diagonal that allows one."""
        matrix = self._correlation.matrix
        diagonal = matrix.diagonal().copy()
        diagonal[: self._count] += self.noise
        for jitter in _JITTER * 10.0 ** np.arange(16):
            padded = matrix.copy().T
            np.fill_diagonal(padded, diagonal + jitter)
            factor, failed = lapack.dpotrf(padded, lower=True, overwrite_a=True)
            if not failed:
                return factor, jitter
        raise np.linalg.LinAlgError("The correlation matrix cannot be factored.")


def _solve(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    return lapack.dtrtrs(lower, right, lower=True, trans=int(transposed))[0]
