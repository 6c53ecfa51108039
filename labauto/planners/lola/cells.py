"""Voronoi cells in any number of dimensions, estimated from a pool of scattered points."""

import numpy as np

from ..._basics.arrays import Floats, Mask

_ROUNDING = 1e-9


class Cells:
    """Each point of the pool belongs to its nearest site, and is a candidate for the next one."""

    def __init__(self, pool: Floats) -> None:
        self._pool = pool
        self._owner = np.zeros(len(pool), np.intp)
        self._distance = np.full(len(pool), np.inf)
        self._tried = np.empty(0)
        """How far from each site a point has been asked for that gave no nearer site."""

    def update(self, sites: Floats, asked: Floats) -> None:
        """Take all the sites so far, and the points asked for since the last update."""
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        known, tree = len(self._tried), KDTree(sites)
        if not known:
            self._distance, self._owner = tree.query(self._pool)
        else:
            for index, distance in enumerate(cdist(sites[known:], self._pool), start=known):
                nearer = np.flatnonzero(distance < self._distance)
                self._owner[nearer], self._distance[nearer] = index, distance[nearer]
        self._tried = np.concatenate([self._tried, np.zeros(len(sites) - known)])
        miss, site = tree.query(asked)
        np.maximum.at(self._tried, site, miss)

    def volumes(self) -> Floats:
        """Return each cell's share of the space."""
        return np.bincount(self._owner, minlength=len(self._tried)) / len(self._pool)

    def have_room(self) -> Mask:
        """Tell which cells reach beyond what has been tried.

        A stage with coarse steps answers the far corner of a small cell with the cell's own site.
        """
        reach = np.zeros(len(self._tried))
        np.maximum.at(reach, self._owner, self._distance)
        return reach > self._tried + _ROUNDING

    def farthest(self, cell: int) -> int:
        """Return the point of the pool, within a cell, that is farthest from every site."""
        members = np.flatnonzero(self._owner == cell)
        return int(members[self._distance[members].argmax()])
