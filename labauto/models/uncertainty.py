"""Carries the inputs' distributions through a kriging surrogate (Kasdorf 2024, chapter 4).

The source fixes a Gaussian kernel and draws 1,000 random points. Here the kernel is chosen by
cross-validation, since a user's output may have a kink, and the points are a Sobol' sequence.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError
from .distributions import Distribution
from .kriging.model import Kriging

PROBABILITIES = (0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99)
_DRAWS = 2**15
_BINS = 60
_UNBINNED = 5e-4
"""The share left out of the density at each end, so that one far draw cannot squash it."""
_MOST_OBSERVATIONS = 1000
_MISLED = 10
"""Gradients that make the leave-one-out error this many times larger contradict the values."""


@dataclass(frozen=True)
class Quantile:
    probability: float
    value: float
    error: float
    """How far it moves if the surrogate is off by its standard error everywhere."""


@dataclass(frozen=True)
class Uncertainty:
    """The distribution of one output, in that output's unit."""

    mean: float
    deviation: float
    skewness: float
    excess_kurtosis: float
    quantiles: tuple[Quantile, ...]
    bin_edges: tuple[float, ...]
    density: tuple[float, ...]
    """The probability density in each bin. There are no bins if the output is constant."""
    surrogate_error: float
    """The surrogate's own estimate of its RMS error over the inputs' distributions. If right, it
    bounds the errors of both the mean and the deviation."""
    leave_one_out_error: float
    """The RMS error of predicting each reading from the others: a second, harsher opinion."""
    surrogate: str
    """Which model was used, in words."""
    readings: int
    """How many it was fitted to."""


def propagate(
    inputs: Sequence[Distribution | float],
    x: Floats,
    y: Floats,
    gradients: Floats | None = None,
    *,
    noise: bool = False,
    probabilities: Sequence[float] = PROBABILITIES,
) -> Uncertainty:
    """Return the distribution of an output that was read as `y`, of shape (n,), at `x`.

    `inputs` holds an independent distribution, or a fixed value, for each column of `x`. With
    `noise`, the readings' own noise is estimated and left out of the result.
    """
    if not all(0 < each < 1 for each in probabilities):
        raise InputError("A quantile's probability must lie between 0 and 1, like 0.95.")
    x, y = np.asarray(x, float).reshape(len(x), len(inputs)), np.asarray(y, float)
    _check_coverage(x, gradients is not None)
    rows = 1 if gradients is None else 1 + len(inputs)
    if len(x) * rows > _MOST_OBSERVATIONS:
        kept = np.random.default_rng(0).permutation(len(x))[: _MOST_OBSERVATIONS // rows]
        x, y, gradients = x[kept], y[kept], None if gradients is None else gradients[kept]
    model, left_out = _best_model(x, y, gradients, noise)
    surrogate = _describe(model, gradients is not None)
    if gradients is not None and left_out > 1e-4 * np.ptp(y) and _spans_every_axis(x):
        plain, plain_left_out = _best_model(x, y, None, noise)
        if left_out > _MISLED * plain_left_out:
            model, left_out = plain, plain_left_out
            surrogate = (
                f"{_describe(plain, False)}, without the gradients, which contradict the values "
                "(check their signs and units)"
            )

    draws = _draw(inputs)
    outputs, errors = model.predict(draws), _standard_errors(model, draws, left_out)
    lower, middle, upper = (np.quantile(outputs + k * errors, probabilities) for k in (-1, 0, 1))
    varies = np.ptp(outputs) > 1e-12 * np.abs(outputs).max()
    standard = (outputs - outputs.mean()) / outputs.std() if varies else np.zeros(1)
    edges, density = _histogram(outputs) if varies else ((), ())
    return Uncertainty(
        mean=float(outputs.mean()),
        deviation=float(outputs.std()) if varies else 0.0,
        skewness=float(np.mean(standard**3)),
        excess_kurtosis=float(np.mean(standard**4) - 3) if varies else 0.0,
        quantiles=tuple(
            map(Quantile, probabilities, middle.tolist(), ((upper - lower) / 2).tolist())
        ),
        bin_edges=edges,
        density=density,
        surrogate_error=_rms(errors),
        leave_one_out_error=left_out,
        surrogate=surrogate,
        readings=len(x),
    )


def _check_coverage(x: Floats, has_gradients: bool) -> None:
    distinct, needed = len(np.unique(x, axis=0)), 3 if has_gradients else x.shape[1] + 2
    if distinct < needed:
        raise InputError(
            f"{distinct} distinct reading(s) are too few for a surrogate with an error estimate. "
            f"Take at least {needed}."
        )
    if not np.ptp(x, axis=0).all() or not (has_gradients or _spans_every_axis(x)):
        raise InputError(
            "The readings do not vary every parameter on its own, so some of the spread would be "
            "missed. Take more, or use the latin planner."
        )


def _spans_every_axis(x: Floats) -> bool:
    """Tell whether values alone, at `x`, give a surrogate and an estimate of its error."""
    rank = np.linalg.matrix_rank((x - x[0]) / np.ptp(x, axis=0), 1e-6)
    return bool(rank == x.shape[1] and len(np.unique(x, axis=0)) >= rank + 2)


def _best_model(
    x: Floats, y: Floats, gradients: Floats | None, noise: bool
) -> tuple[Kriging, float]:
    """Return the candidate with the least leave-one-out error, and that error."""
    # A linear trend carries the model into the tails, where there are no readings.
    can_afford_trend = gradients is not None or len(x) >= 2 * (x.shape[1] + 1)
    for order in (1, 0) if can_afford_trend else (0,):
        models = [
            Kriging("taylor", order, kernel, method="restricted", noise=noise).fit(x, y, gradients)
            for kernel in ("gaussian", "matern52")
        ]
        errors = [_rms(model.leave_one_out()) for model in models]
        if np.isfinite(errors).all():
            break
    return models[int(np.argmin(errors))], min(errors)


def _standard_errors(model: Kriging, draws: Floats, left_out: float) -> Floats:
    """Return the kriging errors, raised to their geometric mean with the leave-one-out error.

    On few readings the first is often too hopeful, and the second, which has to bridge gaps of
    twice the size, too harsh.
    """
    errors = np.sqrt(model.variance(draws))
    harsh, hopeful = np.sqrt(max(left_out**2 - float(model.noise_variance), 0)), _rms(errors)
    return errors * np.sqrt(harsh / hopeful) if harsh > hopeful > 0 else errors


def _draw(inputs: Sequence[Distribution | float]) -> Floats:
    from scipy.stats import qmc

    # Half a cell's shift keeps the points off 0, whose normal quantile is infinite.
    shares = qmc.Sobol(len(inputs), scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    return np.column_stack(
        [
            np.full(_DRAWS, each) if isinstance(each, int | float) else each.quantile(share)
            for each, share in zip(inputs, shares.T, strict=True)
        ]
    )


def _histogram(outputs: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    low, high = np.quantile(outputs, [_UNBINNED, 1 - _UNBINNED])
    counts, edges = np.histogram(outputs, _BINS, (low, high))
    return tuple(edges.tolist()), tuple((counts / len(outputs) / np.diff(edges)).tolist())


def _describe(model: Kriging, has_gradients: bool) -> str:
    kind = "Taylor kriging of order 1" if model.order else "ordinary kriging"
    kernel = "Gaussian" if model.kernel == "gaussian" else "Matérn 5/2"
    return f"{'gradient-enhanced ' * has_gradients}{kind}, {kernel} kernel"


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
