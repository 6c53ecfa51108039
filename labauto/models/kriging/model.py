"""Ordinary, universal, Taylor and gradient-enhanced kriging as one model (Kasdorf 2024, ch. 4)."""

import math
from collections.abc import Callable, Collection
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._basics import limits
from ..._basics.arrays import Floats, Values
from ...errors import InputError, suggest
from .empirical import match_covariance
from .kernels import KERNELS
from .likelihood import maximise_likelihood
from .observations import Observations
from .system import Setup, System
from .trends import Trend

_MOST_OBSERVATIONS = 10_000
_CELLS_AT_ONCE = 1_000_000


class Kriging:
    """A polynomial trend plus a Gaussian process, with one length scale for each axis.

    `trend` and `order` choose ordinary, universal or Taylor kriging. Passing gradients to `fit`
    makes any of them gradient-enhanced. `method` finds the length scales: by maximum likelihood,
    by restricted maximum likelihood, or from the empirical covariance. With `noise`, the model
    estimates the values' noise and smooths it; without, it passes through the samples as
    far as rounding lets the kernel follow them, and averages repeated ones.
    """

    def __init__(
        self,
        trend: Literal["constant", "power", "taylor"] = "constant",
        order: int = 0,
        kernel: Literal["gaussian", "matern52"] = "gaussian",
        *,
        method: Literal["likelihood", "restricted", "empirical"] = "likelihood",
        noise: bool = False,
    ) -> None:
        _require_choice("trend", trend, ("constant", "power", "taylor"))
        _require_choice("kernel", kernel, KERNELS)
        _require_choice("method", method, ("likelihood", "restricted", "empirical"))
        if not isinstance(order, int | np.integer) or order < 0:
            raise InputError(f"order is {order!r}. Give a whole number, 0 or more.")
        if trend == "constant" and order:
            raise InputError(f'A constant trend has no order {order}. Use trend="taylor".')
        if noise not in (True, False):
            raise InputError(f"noise is {noise!r}. Give True, and its size is estimated.")
        self.trend, self.order, self.kernel = trend, order, kernel
        self.method, self.noise = method, bool(noise)
        self._solved: System | None = None

    def fit(
        self,
        x: ArrayLike,
        y: ArrayLike,
        gradients: ArrayLike | None = None,
        *,
        lengths: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Self:
        """Fit to `y`, of shape (n,) or (n, k), real or complex, at `x`, of shape (n, d).

        `gradients` has shape (n, d), or (n, d, k). Columns share the length scales and one
        factorisation, and count equally whatever their size. `lengths` fixes the length scales;
        `start` is where a single, quicker search for them begins.
        """
        if lengths is not None and start is not None:
            raise InputError("Give lengths, to fix the length scales, or start, but not both.")
        setup = self._set_up(Observations.of(x, y, gradients, merge=not self.noise))
        hold = lengths is not None
        given = _in_spans(lengths if hold else start, setup.data.spans)
        if not setup.informative.any() or (hold and not self.noise):
            fallback = np.ones_like(setup.data.spans)
            self._solved = System(setup, fallback if given is None else given, noise=0.0)
        elif self.method == "empirical" and not hold:
            self._solved = match_covariance(setup, self.noise)
        else:
            self._solved = maximise_likelihood(setup, self.noise, given, hold)
        return self

    def predict(self, x: ArrayLike) -> Values:
        """Return the means at `x`, one row for each point, shaped like the rows of `y`."""
        data = self._system.setup.data
        return data.as_outputs(self._in_pieces(self._system.mean, x) * data.sizes + data.offsets)

    def variance(self, x: ArrayLike) -> Floats:
        """Return the expected squared magnitude of `predict`'s error, not counting noise."""
        return np.multiply.outer(self._in_pieces(self._system.unexplained, x), self._variances)

    def leave_one_out(self) -> Values:
        """Return each sample's value minus its prediction from the others, at the same lengths.

        It is NaN where the others are too few to determine the trend.
        """
        data = self._system.setup.data
        return data.as_outputs(self._system.leave_one_out()[data.rows] * data.sizes)

    @property
    def lengths(self) -> Floats:
        """The length scale along each axis, in that axis's unit."""
        return self._system.lengths * self._system.setup.data.spans

    @property
    def noise_variance(self) -> Floats:
        """The estimated variance of the noise, shaped like one row of `y`."""
        return self._system.noise * self._variances

    @property
    def _system(self) -> System:
        if self._solved is None:
            raise InputError("The model has no samples yet. Call fit(x, y) first.")
        return self._solved

    @property
    def _variances(self) -> Floats:
        data = self._system.setup.data
        parts = (self._system.variances * data.sizes**2).reshape(*data.shape, -1)
        return parts.sum(axis=-1)

    def _set_up(self, data: Observations) -> Setup:
        known = len(data.values)
        limits.refuse_above(
            _MOST_OBSERVATIONS, known, "values and slopes to krige", "Fit to fewer samples."
        )
        terms = math.comb(int(np.isfinite(data.spans).sum()) + self.order, self.order)
        if terms > known:
            raise InputError(
                f"A trend of order {self.order} has {terms} terms here, but the samples give only "
                f"{known} distinct values and slopes. Lower the order, or add samples."
            )
        trend = Trend.determined_by(data.points, self.order, data.has_slopes)
        return Setup(data, KERNELS[self.kernel], trend, self.method == "restricted")

    def _in_pieces(self, evaluate: Callable[[Floats], Floats], x: ArrayLike) -> Floats:
        """Evaluate a large map without holding all of its correlations at once."""
        data = self._system.setup.data
        points = data.locate(x)
        pieces = len(points) * len(data.values) // _CELLS_AT_ONCE + 1
        return np.concatenate([evaluate(piece) for piece in np.array_split(points, pieces)])


def _require_choice(name: str, given: object, choices: Collection[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise InputError(f'There is no {name} called "{given}". {suggest(str(given), choices)}')


def _in_spans(lengths: ArrayLike | None, spans: Floats) -> Floats | None:
    if lengths is None:
        return None
    given = np.asarray(lengths, float)
    if given.shape not in ((), spans.shape) or not np.all(given > 0):
        raise InputError(f"Give one positive length scale, or one for each of {len(spans)} axes.")
    return np.divide(given, spans, out=np.ones_like(spans), where=np.isfinite(given + spans))
