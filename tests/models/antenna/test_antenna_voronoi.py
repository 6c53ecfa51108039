import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Voronoi
from scipy.spatial.distance import cdist

from labauto.models.antenna.voronoi import vertices, volumes


@given(st.integers(1, 6), st.integers(1, 40), st.booleans(), st.integers(0, 999))
def test_every_candidate_is_where_as_many_walls_meet_as_there_are_axes(axes, count, grid, seed):
    random = np.random.default_rng(seed)
    sites = random.random((count, axes))
    if grid:  # on faces, and many to a sphere
        sites = np.unique(np.round(2 * sites) / 2, axis=0)
    found = vertices(sites, 50, random)
    distances = cdist(found, sites)
    bisectors = np.sum(distances < distances.min(axis=1, keepdims=True) + 1e-6, axis=1) - 1
    assert np.all((found >= 0) & (found <= 1))
    assert np.all(bisectors + np.isin(found, (0, 1)).sum(axis=1) >= axes)


@pytest.mark.parametrize("axes", [2, 3])
def test_enough_walks_find_the_vertices_that_qhull_finds(axes):
    random = np.random.default_rng(0)
    sites = random.random((12, axes))
    mirrored = [
        np.where(np.arange(axes) == axis, 2 * face - sites, sites)
        for axis, face in itertools.product(range(axes), (0, 1))
    ]
    expected = Voronoi(np.vstack([sites, *mirrored])).vertices
    expected = expected[np.all(abs(expected - 0.5) < 0.5 + 1e-9, axis=1)]
    distances = cdist(vertices(sites, 5000, random), expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-7


def test_volumes_are_those_between_the_bisectors():
    sites = np.array([[0.1, 0.5], [0.3, 0.5], [0.9, 0.5]])
    found = volumes(sites, 30_000, np.random.default_rng(0))
    assert found == pytest.approx([0.2, 0.4, 0.4], abs=0.01)
