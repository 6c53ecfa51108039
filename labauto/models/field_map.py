"""The map of a field between its samples, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Values
from ..history import Samples
from ..planning import Problem
from .local_process import LocalProcess
from .patches import Patches

_REACH = 0.9
_CALIBRATION = 1.0


@dataclass(frozen=True)
class Estimate:
    """One response at some points."""

    mean: Values
    variance: Floats
    noise_variance: Floats
    """The part of `variance` that noiseless readings would remove."""


class FieldMap:
    """Local Gaussian processes, blended smoothly. `docs/tour.md` describes the model.

    It takes any number of dimensions and of responses, real or complex, from one sample up.
    """

    def __init__(self, samples: Samples, problem: Problem) -> None:
        if not len(samples):
            raise ValueError("A map needs at least one sample.")
        points, responses = _merge_repeats(samples)
        is_scan = problem.source_distance_mm is not None or problem.space.is_physical
        self._patches = Patches(points, problem.space)
        self._responses = responses
        self.scale = self._patches.scale
        self._are_magnitudes = is_scan and np.isrealobj(responses)
        self.units: Floats = np.abs(responses - responses[0]).max(axis=0)
        """What each response is divided by for its process. Zero for one that is constant."""
        self._processes: dict[int, LocalProcess] = {}

    def predict(self, points: Floats) -> Values:
        """Return the field at points of shape (m, d), as an array of shape (m, k)."""
        return np.column_stack([self.estimate(points, k).mean for k in range(len(self.units))])

    def uncertainty(self, points: Floats) -> Floats:
        """Return the standard deviation of `predict`'s error, in the same shape and unit."""
        variances = [self.estimate(points, k).variance for k in range(len(self.units))]
        return np.sqrt(np.column_stack(variances))

    def process(self, column: int) -> LocalProcess:
        """Return the model of a response that is not constant. It is fitted on first use."""
        if column not in self._processes:
            values = self._responses[:, column] / self.units[column]
            has_nulls = self._are_magnitudes and 0 <= values.min() < values.max() / 3
            self._processes[column] = LocalProcess(self._patches, values, bool(has_nulls))
        return self._processes[column]

    def estimate(self, points: Floats, column: int, split_noise: bool = False) -> Estimate:
        """Blend the patches. Where they disagree, that adds to the variance."""
        unit, first = self.units[column], self._responses[0, column]
        total, variance, noise, scatter = np.zeros((4, len(points)))
        if unit == 0 or not len(points):
            return Estimate(np.full(len(points), first), variance, noise)
        mean = np.zeros(len(points), self._responses.dtype)
        for inside, local, weight in self.process(column).beliefs(points, _REACH):
            before, change = total[inside], local.mean - mean[inside]
            share = weight / (before + weight)
            total[inside] += weight
            mean[inside] += share * change
            scatter[inside] += before * share * np.abs(change) ** 2
            variance[inside] += weight * local.variance
            if split_noise:
                noise[inside] += weight * (1 - local.noiseless_variance() / local.variance)
        variance = _CALIBRATION * unit**2 * (variance + _SCATTER * scatter) / total
        if self._are_magnitudes and self._responses[:, column].min() >= 0:
            mean = np.abs(mean)
        return Estimate(unit * mean, variance, variance * np.maximum(noise / total, 0))


_SCATTER = 1.0


def _merge_repeats(samples: Samples) -> tuple[Floats, Values]:
    points, first, group, counts = np.unique(
        samples.points, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    responses = samples.responses.astype(np.result_type(samples.responses, float))
    # Averaging the differences leaves equal readings exactly as they are.
    merged = responses[first]
    group = group.ravel()
    np.add.at(merged, group, (responses - merged[group]) / counts[group, None])
    return points, merged
