"""An antenna's pattern and S-parameters anywhere in the unit cube, from samples of them.

Kriging with a Matérn 5/2 kernel interpolates the coefficients of the basis patterns (Mutonkole and
de Villiers, equations 1 to 5). S-parameters keep their phase, so that they can go to Touchstone.
"""

import numpy as np

from ..._basics.arrays import Floats, Values
from ..kriging.model import Kriging
from .basis import Basis

_OWN_LENGTHS = 4
"""How many of the strongest coefficients get length scales of their own. The rest share one set."""
_NEGLIGIBLE = 1e-6
"""Of the strongest coefficient."""


class Surrogate:
    def __init__(self, points: Floats, patterns: Values, scattering: Values, noisy: bool) -> None:
        """The arrays have the shapes (n, d), (n, k) and (n, s)."""
        basis = Basis.of(patterns)
        sizes = np.linalg.norm(basis.coefficients, axis=0)
        rank = int(np.sum(sizes >= _NEGLIGIBLE * sizes[0]))
        groups = np.split(basis.coefficients[:, :rank], range(1, min(rank, _OWN_LENGTHS + 1)), 1)
        self._samples, self._patterns = patterns, basis.patterns[:rank]
        self._left_out = patterns - basis.coefficients[:, :rank] @ self._patterns
        self._models = [
            Kriging(kernel="matern52", noise=noisy).fit(points, outputs)
            for outputs in [*groups, *scattering.T[:, :, None]]
        ]

    def predict(self, points: Floats) -> tuple[Values, Values]:
        """Return the patterns and the S-parameters, with a row for each point."""
        return self._expand([model.predict(points) for model in self._models])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return how far each sample is from what the others predict, with the same basis.

        That is the pattern's relative error, and the distance for each S-parameter.
        """
        misses, scattering = self._expand([model.leave_one_out() for model in self._models])
        predicted = self._samples - self._left_out - misses
        return pattern_error(predicted, self._samples), np.abs(scattering)

    def _expand(self, outputs: list[Values]) -> tuple[Values, Values]:
        coefficients, scattering = np.split(np.hstack(outputs), [len(self._patterns)], axis=1)
        return coefficients @ self._patterns, scattering


def pattern_error(predicted: Values, true: Values) -> Floats:
    """Return each row's relative RMS error (equation 14). For complex rows, phase counts too."""
    sizes = np.linalg.norm(true, axis=1)
    return np.linalg.norm(predicted - true, axis=1) / np.where(sizes > 0, sizes, 1)
