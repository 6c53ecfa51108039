"""One length scale from the empirical covariance (Kasdorf 2024, equations 4.8 to 4.10).

Distances are in shares of each axis's span, and the covariance is that of the trend's residuals.
Slopes use the fitted kernel's own derivatives, where the source takes finite differences.
"""

import numpy as np
from scipy.spatial.distance import pdist

from ..._basics.arrays import Floats
from .system import Setup, System

_BINS = 20
_CANDIDATES = 400


def match_covariance(setup: Setup, noise: bool) -> System:
    """Fit the kernel to the binned covariance by least squares, weighted by pair counts."""
    count, dimensions = setup.data.points.shape
    lags, covariances, pairs = _empirical_covariance(setup)
    if not len(lags):
        return System(setup, np.ones(dimensions), 0.0)
    lengths = np.geomspace(lags[0] / 2, 10 * lags[-1], _CANDIDATES)
    shapes = setup.kernel((lags / lengths[:, None]) ** 2, 0)[0]
    sills = np.ones(_CANDIDATES)
    if noise:  # the share of the variance that the curve leaves unexplained at no distance
        sills = (shapes @ (pairs * covariances) / (shapes**2 @ pairs)).clip(1 / count, 1)
    best = np.argmin((sills[:, None] * shapes - covariances) ** 2 @ pairs)
    return System(setup, np.full(dimensions, lengths[best]), 1 / sills[best] - 1)


def _empirical_covariance(setup: Setup) -> tuple[Floats, Floats, Floats]:
    """Return each bin's mean distance, covariance over the variance, and number of pairs."""
    points = setup.data.points
    residuals = setup.residuals[: len(points)]
    residuals = residuals - residuals.mean(axis=0)
    variances = setup.data.pooled(np.mean(residuals**2, axis=0))
    used = setup.informative & (variances > 0)
    distances = pdist(points)
    if not used.any() or not distances.any():
        return np.empty(0), np.empty(0), np.empty(0)
    standard = residuals[:, used] / np.sqrt(variances[used])
    products = (standard @ standard.T)[np.triu_indices(len(points), 1)] / used.sum()
    # Pairs farther apart than the median are mostly at the edges, and would bias the fit.
    near = (distances > 0) & (distances <= np.median(distances[distances > 0]) * (1 + 1e-9))
    distances, products = distances[near], products[near]
    bins = np.unique((distances / distances.max() * _BINS).round(), return_inverse=True)[1]
    pairs = np.bincount(bins).astype(float)
    return np.bincount(bins, distances) / pairs, np.bincount(bins, products) / pairs, pairs
