"""The map of a field between its samples, with its uncertainty."""

import numpy as np

from ..arrays import Floats, Values
from ..history import Samples
from ..planning import Problem

_NEIGHBOURS = 32
_CHUNK = 2000


class FieldMap:
    """Local kriging through the samples, in any number of dimensions, real or complex."""

    def __init__(self, samples: Samples, problem: Problem) -> None:
        from scipy.spatial import KDTree

        self._scale = np.where(problem.space.scale > 0, problem.space.scale, 1.0)
        self._points = samples.points / self._scale
        self._responses = samples.responses
        self._tree = KDTree(self._points)
        self._is_amplitude = (
            problem.source_distance_mm is not None
            and not np.iscomplexobj(samples.responses)
            and bool(np.all(samples.responses >= 0))
        )

    def predict(self, points: Floats) -> Values:
        """Return the field at points of shape (m, d), as an array of shape (m, k)."""
        mean = self._krige(points)[0]
        if self._is_amplitude:
            return np.maximum(mean, self._responses.min(axis=0) / 2)
        return mean

    def uncertainty(self, points: Floats) -> Floats:
        """Return the standard deviation of `predict`'s error, in the same shape and unit."""
        return self._krige(points)[1]

    def _krige(self, points: Floats) -> tuple[Values, Floats]:
        count = min(_NEIGHBOURS, len(self._points))
        means, deviations = [], []
        for chunk in np.array_split(points / self._scale, len(points) // _CHUNK + 1):
            distance, near = self._tree.query(chunk, np.arange(1, count + 1))
            length = 2 * distance[:, -1:] + 1e-9
            around = self._points[near] / length[..., None]
            matrix = _matern(np.linalg.norm(around[:, :, None] - around[:, None], axis=-1))
            inverse = np.linalg.inv(matrix + 1e-8 * np.eye(count))
            across = _matern(distance / length)
            level = self._responses[near].mean(axis=1, keepdims=True)
            residual = self._responses[near] - level
            weights = inverse @ residual
            means.append(level[:, 0] + np.einsum("mn,mnk->mk", across, weights))
            sill = np.abs(np.mean(residual.conj() * weights, axis=1))
            left = 1 - np.einsum("mi,mij,mj->m", across, inverse, across)
            deviations.append(np.sqrt(sill * np.maximum(left, 0)[:, None]))
        return np.concatenate(means), np.concatenate(deviations)


def _matern(distance: Floats) -> Floats:
    return (1 + distance + distance**2 / 3) * np.exp(-distance)
