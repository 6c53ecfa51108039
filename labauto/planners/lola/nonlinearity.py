"""Local linear approximation: how far the response bends away from a plane at each sample.

After Deschrijver, Vanhee, Pissoort and Dhaene (2012), equations 2 to 6. The paper's gradient fit
leaves out the subtraction of the centre's value, which is restored here. A complex response is
fitted as it is, so that a turning phase counts as bending.
"""

import numpy as np

from ..._basics.arrays import Floats, Indices, Values

_CANDIDATES_PER_DIMENSION = 10
_ROUNDING = 1e-9


class Nonlinearity:
    """The deviations of a growing set of distinct points. Each update redoes only what changed."""

    def __init__(self) -> None:
        self._deviations: Floats = np.empty((0, 0))
        self._largest = np.empty(0)
        self._reach = np.empty(0)
        """A new point any farther from a sample cannot become its neighbour."""

    def update(self, points: Floats, responses: Values) -> None:
        """Take all the points so far, of shape (n, d), and their responses, of shape (n, k)."""
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        known, (count, dimensions) = len(self._reach), points.shape
        if count == known:
            return
        stale = np.ones(count, bool)
        deviations, reach = np.zeros(responses.shape), np.full(count, np.inf)
        if known:
            stale[:known] = cdist(points[known:], points[:known]).min(axis=0) <= self._reach
            deviations[:known], reach[:known] = self._deviations, self._reach
        rows, wanted = np.flatnonzero(stale), _CANDIDATES_PER_DIMENSION * dimensions
        if count > 1:
            ranks = np.arange(2, min(count, wanted + 1) + 1)  # the nearest is the point itself
            distances, nearest = KDTree(points).query(points[rows], ranks)
            neighbours = surrounding(points[nearest] - points[rows, None], nearest)
            deviations[rows] = _deviations(points, responses, rows, neighbours)
            if len(ranks) == wanted:
                reach[rows] = distances[:, -1]
        self._deviations, self._reach = deviations, reach
        self._largest = np.abs(responses).max(axis=0)

    def shares(self) -> Floats:
        """Return each point's share of all the bending: they sum to 1, or to 0 if nothing bends.

        Each column is normalised by itself, so that a weak frequency counts as much as a strong.
        """
        totals = self._deviations.sum(axis=0)
        bends = totals > _ROUNDING * len(self._deviations) * self._largest
        return (self._deviations[:, bends] / totals[bends]).sum(axis=1) / max(1, bends.sum())


def surrounding(offsets: Floats, candidates: Indices) -> Indices:
    """Choose 2d neighbours from each row of candidates, which is sorted by distance.

    The nearest on either side along each axis come first. Where a side is empty, as at the border,
    the nearest of the rest stand in. `offsets` has the shape (n, candidates, d).
    """
    sides = np.concatenate([offsets, -offsets], axis=-1).argmax(axis=-1)
    count = 2 * offsets.shape[-1]
    on_side = sides[..., None] == np.arange(count)
    leads_a_side = (on_side & (on_side.cumsum(axis=1) == 1)).any(axis=-1)
    chosen = np.argsort(~leads_a_side, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(candidates, chosen, axis=1)


def _deviations(points: Floats, responses: Values, rows: Indices, neighbours: Indices) -> Floats:
    offsets = points[neighbours] - points[rows, None]
    rises = responses[neighbours] - responses[rows, None]
    gradients = np.linalg.pinv(offsets, _ROUNDING) @ rises  # copes with collinear neighbours
    return np.abs(offsets @ gradients - rises).sum(axis=1)
