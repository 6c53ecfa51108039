"""Correlation between values and slopes, for points already divided by their length scales.

A kernel is a function f(s) of the squared distance s, so one set of formulas gives the derivative
blocks (Kasdorf 2024, equations 4.45 to 4.47) for all of them. Rows and columns hold every point's
value, then every point's slope along the first axis, and so on.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from ..._basics.arrays import Floats

Kernel: TypeAlias = Callable[[Floats, int], list[Floats]]
"""Given s and an order, returns f(s) and its derivatives up to that order."""

# Beyond this decay a correlation is nothing, and its subnormal products would slow LAPACK down.
_LARGEST_DECAY = 70.0


def _gaussian(squared: Floats, order: int) -> list[Floats]:
    value = np.exp(np.maximum(-0.5 * squared, -_LARGEST_DECAY))
    return [value, *((-0.5) ** each * value for each in range(1, order + 1))]


def _matern52(squared: Floats, order: int) -> list[Floats]:
    reach = np.minimum(np.sqrt(5 * squared), _LARGEST_DECAY)
    decay = np.exp(-reach)
    linear = (1 + reach) * decay
    terms = [linear + reach**2 * decay / 3]
    if order >= 1:
        terms.append(-5 / 6 * linear)
    if order >= 2:
        terms.append(25 / 12 * decay)
    if order >= 3:  # infinite at no distance, where it is only ever multiplied by distance**4
        terms.append(-125 / 24 * decay / np.maximum(reach, 1e-100))
    return terms


KERNELS: dict[str, Kernel] = {"gaussian": _gaussian, "matern52": _matern52}


def cross_correlation(kernel: Kernel, points: Floats, others: Floats, slopes: bool) -> Floats:
    """Correlate the values at `points`, and their slopes if asked, with the values at `others`."""
    f = kernel(cdist(points, others, "sqeuclidean"), int(slopes))
    if not slopes:
        return f[0]
    return np.concatenate([f[0], *(2 * f[1] * _offsets(points, others))])


class Correlation:
    """The correlation matrix of a set of samples, and its derivatives by the length scales."""

    def __init__(self, kernel: Kernel, points: Floats, slopes: bool) -> None:
        self._points, self._slopes = points, slopes
        self._f = kernel(cdist(points, points, "sqeuclidean"), 3 if slopes else 1)
        self.matrix = self._with_slopes() if slopes else self._f[0]

    def sensitivity(self, weights: Floats) -> Floats:
        """Differentiate sum(weights * matrix) by the logarithm of each length scale.

        `weights` is symmetric. Contracting first avoids building one matrix per axis.
        """
        points, f = self._points, self._f
        if not self._slopes:
            pull = weights * f[1]
            np.fill_diagonal(pull, 0)
            return 4 * (np.sum(points * (pull @ points), axis=0) - pull.sum(axis=1) @ points**2)
        count, dimensions = points.shape
        offsets = _offsets(points, points)
        blocks = weights.reshape(dimensions + 1, count, dimensions + 1, count)
        mixed, both = blocks[1:, :, 0] * offsets, blocks[1:, :, 1:]
        along = np.einsum("aibj,bij->aij", both, offsets) * offsets
        pull = (
            blocks[0, :, 0] * f[1]
            + (4 * mixed.sum(axis=0) - 2 * np.einsum("aiaj->ij", both)) * f[2]
            - 4 * along.sum(axis=0) * f[3]
        )
        return -np.sum(2 * pull * offsets**2 + 4 * f[1] * mixed - 8 * f[2] * along, axis=(1, 2))

    def _with_slopes(self) -> Floats:
        f, (count, dimensions) = self._f, self._points.shape
        offsets = _offsets(self._points, self._points)
        blocks = np.empty((dimensions + 1, count, dimensions + 1, count))
        blocks[0, :, 0] = f[0]
        for axis, offset in enumerate(offsets, start=1):
            blocks[axis, :, 0] = 2 * f[1] * offset
            blocks[0, :, axis] = -blocks[axis, :, 0]
            blocks[axis, :, 1:] = (-4 * f[2] * offset * offsets).transpose(1, 0, 2)
            blocks[axis, :, axis] -= 2 * f[1]
        return blocks.reshape(count * (dimensions + 1), -1)


def _offsets(points: Floats, others: Floats) -> Floats:
    return np.ascontiguousarray(points.T)[:, :, None] - np.ascontiguousarray(others.T)[:, None, :]
