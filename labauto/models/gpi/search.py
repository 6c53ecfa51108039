"""Step 3: where might the values cross their limits (Bujard et al., 2.4)?"""

import math
from typing import TypeAlias

import numpy as np

from ..._basics.arrays import Floats
from ...errors import InputError
from ..designs import latin_hypercube
from .model import GpiModel

Limits: TypeAlias = tuple[float, float]
"""The lowest and the highest value that pass."""


def failure_probability(means: Floats, errors: Floats, limits: Limits) -> Floats:
    """Return the probability of a value beyond either limit: the paper's Algorithm 2.

    As printed, it sets apart the points whose mean is beyond a limit. Theirs is above a half.
    """
    from scipy.special import ndtr

    return ndtr((limits[0] - means) / errors) + ndtr((means - limits[1]) / errors)


def population_size(
    model: GpiModel, limits: Limits, sensitivity: float = 0.1, caps: tuple[int, int] = (50, 1000)
) -> int:
    """Return how many trajectories leave no gap in which a limit could be crossed (equation 17)."""
    margin = np.abs(model.values[:, None] - limits).min(axis=1).mean()
    step = float(model.variogram.delta(margin, sensitivity))
    spans = (np.ptp(model.points, axis=0) * model.scales).tolist()
    cells = math.prod(math.ceil(span / step) for span in spans if span) if step else caps[1]
    return min(max(cells, caps[0]), caps[1])


def spread_population(model: GpiModel, count: int, seed: int) -> Floats:
    """Return a Latin hypercube over the box that the model's sample spans."""
    low, spans = model.points.min(axis=0), np.ptp(model.points, axis=0)
    return low + spans * latin_hypercube(count, len(low), seed)


def move_to_extremes(
    model: GpiModel,
    starts: Floats,
    limits: Limits,
    sensitivity: float = 0.1,
    repulsion: float = 0.1,
    iterations: int = 8,
) -> Floats:
    """Draw points towards the nearer limit while they repel each other: Algorithm 1.

    Each point in turn tries a step either way along each axis, within the sample's box. Its
    trials depend on no other point, so a whole iteration's are kriged at once.
    """
    if not (limits[0] < limits[1] and 0 < sensitivity < 0.5 and 0 <= repulsion <= 1):
        raise InputError(
            "Give the lower limit first, a sensitivity between 0 and 0.5 and a repulsion of 0 to 1."
        )
    low, high = model.points.min(axis=0), model.points.max(axis=0)
    used = model.scales > 0
    along = np.eye(len(used))[used] / model.scales[used, None]
    directions = np.concatenate([np.zeros((1, len(used))), along, -along])
    middle, half_width = sum(limits) / 2, (limits[1] - limits[0]) / 2
    points = np.clip(starts, low, high)
    values, each = model.mean(points), np.arange(len(points))
    for iteration in range(1, iterations + 1):
        margins = half_width - np.abs(values - middle)
        steps = model.variogram.delta(margins, sensitivity) / np.where(margins < 0, 2, 1)
        trials = points[:, None] + (steps / iteration)[:, None, None] * directions
        inside = np.all((trials >= low) & (trials <= high), axis=-1)
        predicted = np.full(inside.shape, np.nan)
        predicted[inside] = model.mean(trials[inside])
        gains = np.where(values > middle, 1, -1)[:, None] * (predicted - middle)
        chosen = _choose_in_turn((trials - low) * model.scales, gains, repulsion)
        points, values = trials[each, chosen], predicted[each, chosen]
    return points


def _choose_in_turn(trials: Floats, gains: Floats, repulsion: float) -> list[int]:
    """Pick each point's trial, with the points before it already moved. NaN marks one outside."""
    from scipy.spatial.distance import cdist

    population, chosen = trials[:, 0].copy(), []
    gains = np.nan_to_num(gains, nan=-1.0)  # below that of staying, which is never negative
    for index, (own, gain) in enumerate(zip(trials, gains, strict=True)):
        population[index] = np.finfo(np.float32).max  # a point does not repel itself
        nearest = cdist(own, population, "sqeuclidean").min(axis=1)
        chosen.append(int(np.argmax(gain * nearest ** (repulsion / 4))))
        population[index] = own[chosen[-1]]
    return chosen
