"""Semivariograms, empirical and theoretical (Bujard et al., equations 3 to 6, 14 and 16)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices

Shape: TypeAlias = Literal["gaussian", "exponential", "spherical"]


def correlation(shape: Shape, squared_lags: Floats) -> Floats:
    """Return the correlation at lags that are measured in ranges, and squared."""
    if shape == "gaussian":
        return np.exp(-4 * squared_lags)
    lags = np.sqrt(np.maximum(squared_lags, 0))
    if shape == "exponential":
        return np.exp(-3 * lags)
    lags = np.minimum(lags, 1)
    return 1 - 1.5 * lags + 0.5 * lags**3  # the standard form: the paper's equation 6 is garbled


@dataclass(frozen=True)
class Variogram:
    """A semivariance that rises from the nugget, by the partial sill, over the range."""

    shape: Shape
    range: float
    partial_sill: float
    nugget: float

    @property
    def total_sill(self) -> float:
        return self.nugget + self.partial_sill

    def __call__(self, lags: ArrayLike) -> Floats:
        """Return the semivariance between two readings: at a lag of zero, the nugget."""
        squared = (np.asarray(lags, float) / self.range) ** 2
        return self.total_sill - self.partial_sill * correlation(self.shape, squared)

    def lag_at(self, semivariances: ArrayLike) -> Floats:
        """Invert the curve: zero up to the nugget, and never more than the range."""
        rise = np.asarray(semivariances, float) - self.nugget
        share = np.clip(rise / (self.partial_sill or np.finfo(float).eps), 0, 1)
        if self.shape == "spherical":
            return self.range * 2 * np.sin(np.arcsin(share) / 3)
        with np.errstate(divide="ignore"):
            decay = -np.log1p(-share)
        lags = np.sqrt(decay) / 2 if self.shape == "gaussian" else decay / 3
        return self.range * np.minimum(lags, 1)

    def delta(self, margins: ArrayLike, sensitivity: float) -> Floats:
        """Return the delta measure: how far to go before a margin may be used up.

        At that lag, the value has changed by the margin with the probability `sensitivity`.
        """
        from scipy.special import ndtri

        return self.lag_at(0.5 * (np.asarray(margins, float) / ndtri(sensitivity)) ** 2)


@dataclass(frozen=True)
class Empirical:
    """Matheron's estimate in each bin that holds pairs. A bin's lag is its upper edge."""

    lags: Floats
    semivariances: Floats
    pairs: Indices

    @classmethod
    def of_pairs(cls, lags: Floats, half_squares: Floats, edges: Floats) -> "Empirical":
        """Bin pairs, given their lags and half the squares of their differences."""
        bins = np.searchsorted(edges, lags, side="right")
        pairs = np.bincount(bins, minlength=len(edges) + 1)[:-1]
        sums = np.bincount(bins, half_squares, minlength=len(edges) + 1)[:-1]
        held = pairs > 0
        return cls(edges[held], sums[held] / pairs[held], pairs[held])

    def nrmse(self, variogram: Variogram) -> float:
        """Return the curve's RMS misfit as a fraction of the mean semivariance."""
        misfit = variogram(self.lags) - self.semivariances
        return float(np.sqrt(np.mean(misfit**2)) / np.mean(self.semivariances))
