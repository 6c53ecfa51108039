"""Voronoi vertices and cell volumes in the unit cube (Mutonkole and de Villiers, III-A and III-B).

A whole tessellation has millions of vertices in six dimensions, many of them outside the space.
So vertices are found one by one instead: go straight from a site to a wall of its cell, then along
that wall to the next, and so on. A wall is a bisector or a face of the cube, and d walls meet in
an exact vertex of the clipped cell.
"""

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats

_PARALLEL = 1e-9
_SAME_VERTEX_DECIMALS = 8


def vertices(sites: Floats, walks: int, random: np.random.Generator) -> Floats:
    """Return the distinct vertices at which some walks end. The sites take turns to start one."""
    count, dimensions = sites.shape
    owners = np.resize(random.permutation(count), walks)
    origins, rows, identity = sites[owners], np.arange(walks), np.eye(dimensions)
    # Wall j of a walk holds the points x with normal_j . x = bound_j: sites first, then faces.
    tips = np.vstack([sites, identity, -identity])
    halves = np.sum(sites**2, axis=1) / 2
    faces = np.hstack([1 - origins, origins])
    slack = np.hstack([halves + halves[owners, None] - origins @ sites.T, faces])
    points, normals = origins.copy(), np.empty((walks, 0, dimensions))
    for _ in range(dimensions):
        heading = _square_to(normals, random.normal(size=points.shape))
        closing = heading @ tips.T
        closing[:, :count] -= closing[rows, owners][:, None]
        reach = np.divide(
            slack, closing, out=np.full_like(slack, np.inf), where=closing > _PARALLEL
        )
        walls = reach.argmin(axis=1)
        steps = reach[rows, walls][:, None]
        points += steps * heading
        slack -= steps * closing
        normal = _square_to(normals, tips[walls] - origins * (walls < count)[:, None])
        normals = np.concatenate([normals, normal[:, None]], axis=1)
    # The clip only undoes rounding, and adding zero turns -0.0 into 0.0.
    return np.unique(points.round(_SAME_VERTEX_DECIMALS).clip(0, 1) + 0.0, axis=0)


def volumes(sites: Floats, throws: int, random: np.random.Generator) -> Floats:
    """Estimate each cell's share of the cube, from the random points that fall in it."""
    nearest = KDTree(sites).query(random.random((throws, sites.shape[1])))[1]
    return np.bincount(nearest, minlength=len(sites)) / throws


def _square_to(normals: Floats, vectors: Floats) -> Floats:
    """Return each vector's part at right angles to its own orthonormal set, with length 1."""
    vectors = vectors - np.einsum("wnd,wn->wd", normals, np.einsum("wnd,wd->wn", normals, vectors))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
