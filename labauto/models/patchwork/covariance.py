"""A covariance that changes from place to place, as a field does around its sources.

Between points i and j it is

    s_i s_j (2 sqrt(v_i v_j) / (v_i + v_j + |u_i - u_j|²))³

This is the rational quadratic kernel, whose spectrum falls exponentially like that of a field
above a plane, in the non-stationary form of Paciorek and Schervish (2006). The strength s, the
squared width v and the warped position u are smooth functions of position. Every array has a
leading axis of patches, so that many small models are worked on at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._basics.arrays import Floats

_SQUARED_WIDTH = 0.3
_BUMPS = 8
_BUMP_HEIGHT = 0.45
_WARP = 0.1

# The precisions of the Gaussian priors that hold a shape near the plain, round kernel.
_TREND_PRECISION = 1.5
_WARP_PRECISION = 0.15
_STRETCH_PRECISION = 0.4


@dataclass(frozen=True)
class Sites:
    """Points as the kernel sees them."""

    terms: Floats
    warped: Floats
    strength: Floats
    squared_width: Floats
    factor: Floats
    """The cube root of all that the covariance has from this site alone."""

    def __getitem__(self, patches: slice) -> "Sites":
        fields = (self.terms, self.warped, self.strength, self.squared_width, self.factor)
        return Sites(*(field[patches] for field in fields))

    def cube_root(self, other: Self) -> Floats:
        """Return the cube root of the covariance, whose reciprocal is one matrix product."""
        mine, theirs = self._own_spread(), other._own_spread()
        left = np.concatenate([-2 * self.warped, mine, np.ones_like(mine)], axis=2)
        right = np.concatenate([other.warped.mT, np.ones_like(theirs.mT), theirs.mT], axis=1)
        product = (left / self.factor[:, :, None]) @ (right / other.factor[:, None, :])
        return np.reciprocal(product, out=product)

    def covariance(self, other: Self, cube_root: Floats | None = None) -> Floats:
        root = self.cube_root(other) if cube_root is None else cube_root
        covariance = root * root
        covariance *= root
        return covariance

    def _own_spread(self) -> Floats:
        return (np.einsum("pnd,pnd->pn", self.warped, self.warped) + self.squared_width)[..., None]


@dataclass(frozen=True)
class Shapes:
    """The kernel's parameters in each patch."""

    log_variance: Floats
    stretch: Floats
    """A matrix on positions. It sets the length scale, and draws the kernel out along a trace."""
    trends: Floats
    """For each of `terms`, its weight in log s, in log v and in the warp of each coordinate."""

    @classmethod
    def plain(cls, terms: Floats, dimensions: int) -> Self:
        patches, _, count = terms.shape
        stretch = np.tile(np.eye(dimensions), (patches, 1, 1))
        return cls(np.zeros(patches), stretch, np.zeros((patches, count, 2 + dimensions)))

    def __getitem__(self, patches: slice) -> "Shapes":
        return Shapes(self.log_variance[patches], self.stretch[patches], self.trends[patches])

    def sites(self, terms: Floats) -> Sites:
        trends = terms @ self.trends
        offsets = terms[..., : self.stretch.shape[-1]]
        warped = (offsets + _WARP * trends[..., 2:]) @ self.stretch
        strength = np.exp(trends[..., 0] + self.log_variance[:, None] / 2)
        squared_width = _SQUARED_WIDTH * np.exp(trends[..., 1])
        factor = np.cbrt(strength) * np.sqrt(2 * squared_width)
        return Sites(terms, warped, strength, squared_width, factor)

    def gradient(self, sites: Sites, cube_root: Floats, pull: Floats) -> Floats:
        """Differentiate a loss plus the priors, in the coordinates that `moved` takes.

        `pull` is twice the loss's derivative by the logarithm of each covariance.
        """
        by_strength = np.einsum("pij->pi", pull)
        factor = sites.factor[..., None]
        ones_and_positions = np.concatenate([np.ones_like(factor), sites.warped], axis=2)
        sums = (pull * cube_root) @ (ones_and_positions / factor) / factor
        by_width = 3 * (by_strength / 2 - sums[..., 0] * sites.squared_width)
        by_position = 6 * (sums[..., 1:] - sums[..., :1] * sites.warped)

        by_site = np.dstack([by_strength, by_width, _WARP * by_position @ self.stretch.mT])
        precision = [_TREND_PRECISION] * 2 + [_WARP_PRECISION] * by_position.shape[-1]
        by_trend = sites.terms.mT @ by_site + self.trends * precision
        by_stretch = sites.warped.mT @ by_position
        by_stretch = (by_stretch + by_stretch.mT) / 2
        by_stretch += _STRETCH_PRECISION * _of_matrix(np.log, self.stretch.mT @ self.stretch)
        return np.hstack([by_trend.reshape(len(pull), -1), by_stretch.reshape(len(pull), -1)])

    def moved(self, step: Floats, variance_ratio: Floats) -> "Shapes":
        """Take a step. The stretch's is a factor, so it aims finer as the kernel gets narrower."""
        by_trend, by_stretch = np.hsplit(step, [self.trends[0].size])
        return Shapes(
            self.log_variance + np.log(variance_ratio),
            self.stretch @ _of_matrix(np.exp, 0.4 * by_stretch.reshape(self.stretch.shape)),
            self.trends + by_trend.reshape(self.trends.shape),
        )


def terms_at(offsets: Floats) -> Floats:
    """Return the functions that trends are made of, at offsets within the unit ball.

    Beyond two dimensions a patch has too few samples to fit more than a slope.
    """
    dimensions = offsets.shape[-1]
    if dimensions > 2:
        return offsets
    if dimensions == 1:
        bumps = np.exp(-_BUMPS * (offsets - np.linspace(-1, 1, _BUMPS)) ** 2)
        return np.concatenate([offsets, offsets**2 - 1 / 3, _BUMP_HEIGHT * bumps], axis=2)
    turns = np.arange(_BUMPS)
    sunflower = 0.95 * np.sqrt((turns + 0.5) / _BUMPS) * np.exp(2.39996j * turns)
    x, y = offsets[..., :1], offsets[..., 1:]
    bumps = np.exp(-_BUMPS / 4 * ((x - sunflower.real) ** 2 + (y - sunflower.imag) ** 2))
    curves = [offsets**2 - 1 / 4, np.sqrt(2) * x * y]
    return np.concatenate([offsets, *curves, _BUMP_HEIGHT * bumps], axis=2)


def _of_matrix(function: Callable[[Floats], Floats], symmetric: Floats) -> Floats:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * function(values)[:, None, :]) @ vectors.mT
