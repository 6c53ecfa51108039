"""How good a map is, judged from its samples alone."""

from dataclasses import dataclass

import numpy as np

from ..history import Samples
from ..planning import Problem
from .field_map import FieldMap


@dataclass(frozen=True)
class Accuracy:
    error: float
    """RMS error of the map over the field's standard deviation, at the worst frequency."""
    noise: float
    """The part of `error` that noise alone leaves."""
    mse: float
    """Mean squared error, in the square of the responses' unit."""
    rrse: float
    """Root relative squared error."""
    beeq: float
    """Bayesian estimation error quotient: the geometric mean of the relative errors."""


def estimate_accuracy(samples: Samples, problem: Problem) -> Accuracy | None:
    """Estimate the map's accuracy, or return None while the samples are too few to tell."""
    if len(samples) < 30:
        return None
    space = problem.space
    points = space.from_unit_cube(np.random.default_rng(0).random((2000, len(space.axes))))
    points = points[space.allows(points)]
    model = FieldMap(samples, problem)
    mean, deviation = model.predict(points), model.uncertainty(points)
    mse = np.mean(deviation**2, axis=0)
    errors = np.sqrt(mse / np.maximum(mean.var(axis=0), 1e-300))
    worst = int(errors.argmax())
    spread = np.abs(mean[:, worst] - mean[:, worst].mean()) + 1e-300
    beeq = np.exp(np.mean(np.log(deviation[:, worst] / spread + 1e-300)))
    error = float(errors[worst])
    return Accuracy(error, 0.0, float(mse[worst]), error, float(beeq))
