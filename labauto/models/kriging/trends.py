"""The polynomial trend of universal and Taylor kriging.

Powers of x and powers of x - x0, up to one total order, span the same polynomials and so give the
same predictor. Both are evaluated about the samples' mean, which does not lose digits.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from ..._basics.arrays import Floats, Indices

_DEPENDENT = 1e-9


@dataclass(frozen=True)
class Trend:
    exponents: Indices
    """Of shape (terms, d), lowest order first."""

    @classmethod
    def determined_by(cls, points: Floats, order: int, slopes: bool) -> Self:
        """Return the terms up to `order`, less those that the samples cannot tell from lower ones.

        Samples on a line, or on a grid of few levels, leave such terms.
        """
        dimensions = points.shape[1]
        exponents = np.array(
            [
                np.bincount(np.array(axes, int), minlength=dimensions)
                for degree in range(order + 1)
                for axes in combinations_with_replacement(range(dimensions), degree)
            ]
        )
        basis = cls(exponents).basis(points, slopes)
        kept, span = [], np.empty((len(basis), 0))
        for term, column in enumerate(basis.T):
            rest = column - span @ (span.T @ column)
            rest -= span @ (span.T @ rest)  # the second pass removes the first one's rounding
            if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(column):
                kept.append(term)
                span = np.column_stack([span, rest / np.linalg.norm(rest)])
        return cls(exponents[kept])

    def basis(self, points: Floats, slopes: bool = False) -> Floats:
        """Return one column per term, with rows in the order of the correlation matrix."""
        blocks = [_monomials(points, self.exponents)]
        for step in np.eye(points.shape[1], dtype=int) if slopes else ():
            lowered = np.maximum(self.exponents - step, 0)
            blocks.append(self.exponents @ step * _monomials(points, lowered))
        return np.concatenate(blocks)


def _monomials(points: Floats, exponents: Indices) -> Floats:
    return np.prod(points[:, None, :] ** exponents, axis=-1)
