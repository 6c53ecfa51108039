"""Reflective exploration: where do the newest samples change the model most?

Two kriging models are made of each output, with and without the newest samples (Mutonkole and
de Villiers, III-C and III-D). The outputs are the pattern's two strongest coefficients, and the
magnitude of each S-parameter. There are three guards:

- Both models of a coefficient use one basis, and keep the coefficient complex, so a singular
  vector's arbitrary phase cannot change their difference.
- Equations 12 and 13 divide the difference by the model, which crosses zero. Here they divide by
  the model's largest magnitude, as the paper does to choose between the two coefficients. A
  faint output, such as a dipole's second coefficient, counts as a tenth of the strongest.
- A difference no larger than the pattern's noise does not count against convergence.
"""

from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Values
from ..kriging.model import Kriging
from .basis import Basis

_COEFFICIENTS = 2
_NOISE_MARGIN = 3.0
_FAINTEST = 0.1
_ANCHOR_GROWTH = 1.3
_MOST_WITH_OWN_LENGTHS = 200
_FIRST_LENGTH = 0.5


@dataclass(frozen=True)
class Difference:
    """Between the two models of whichever output they disagree on most."""

    sizes: Floats
    """At each candidate."""
    relative: float
    """The largest, over the model's largest magnitude."""


@dataclass(frozen=True)
class _Outputs:
    basis: Basis
    coefficients: dict[int, Values]
    magnitudes: dict[int, Values]
    """Numbered on from the coefficients."""


class Reflector:
    """Reflects on the first samples of a list. Every answer depends on those samples alone.

    Each model has its own most likely length scales. The search for them starts from those at an
    anchor, one of a fixed series of counts, so that it is short and yet needs no unbroken chain.
    With hundreds of samples one more hardly moves them, and both models take the anchor's.
    """

    def __init__(self) -> None:
        self._points: Floats = np.empty((0, 0))
        self._patterns: Values = np.empty((0, 0))
        self._scattering: Values = np.empty((0, 0))
        self._lengths: dict[tuple[int, int], Floats] = {}
        self._latest: dict[int, _Outputs] = {}

    def extend(self, points: Floats, patterns: Values, scattering: Values) -> None:
        """Take the samples so far, which must begin with those given before."""
        self._points, self._patterns, self._scattering = points, patterns, scattering

    def is_basis_complete(self, count: int) -> bool:
        return self._outputs(count).basis.is_complete

    def of_pattern(self, older: int, count: int, candidates: Floats) -> Difference:
        outputs = self._outputs(count)
        noise = _NOISE_MARGIN * outputs.basis.noise
        return self._compare(outputs.coefficients, older, candidates, noise)

    def of_scattering(self, older: int, count: int, candidates: Floats) -> Difference:
        return self._compare(self._outputs(count).magnitudes, older, candidates, 0.0)

    def _compare(
        self, outputs: dict[int, Values], older: int, candidates: Floats, noise: float
    ) -> Difference:
        differences = [Difference(np.zeros(len(candidates)), 0.0)]
        least = _FAINTEST * max((np.abs(values).max() for values in outputs.values()), default=0)
        shared = _anchor_below(older) if older > _MOST_WITH_OWN_LENGTHS else None
        for output, values in outputs.items():
            high, low = (
                Kriging(kernel="matern52")
                .fit(self._points[:n], values[:n], lengths=self._most_likely(output, shared or n))
                .predict(candidates)
                for n in (len(values), older)
            )
            sizes, scale = np.abs(high - low), max(np.abs(high).max(), np.abs(values).max(), least)
            if scale:
                differences.insert(0, Difference(sizes, max(sizes.max() - noise, 0) / scale))
        return max(differences, key=lambda each: each.relative)

    def _most_likely(self, output: int, count: int) -> Floats:
        if (output, count) not in self._lengths:
            anchor = _anchor_below(count)
            start = np.full(self._points.shape[1], _FIRST_LENGTH)
            lengths = self._most_likely(output, anchor) if anchor else start
            found = self._outputs(count)
            if (values := (found.coefficients | found.magnitudes).get(output)) is not None:
                model = Kriging(kernel="matern52").fit(self._points[:count], values, start=lengths)
                lengths = np.where(np.isfinite(model.lengths), model.lengths, lengths)
            self._lengths[output, count] = lengths
        return self._lengths[output, count]

    def _outputs(self, count: int) -> _Outputs:
        if count not in self._latest:
            basis = Basis.of(self._patterns[:count])
            coefficients = dict(enumerate(basis.coefficients.T[:_COEFFICIENTS]))
            magnitudes = dict(enumerate(np.abs(self._scattering[:count]).T, _COEFFICIENTS))
            found = _Outputs(basis, coefficients, magnitudes)
            self._latest = dict([*self._latest.items()][-2:]) | {count: found}
        return self._latest[count]


def _anchor_below(count: int) -> int:
    anchor, following = 0, 30
    while following < count:
        anchor, following = following, round(following * _ANCHOR_GROWTH)
    return anchor
