import math
from collections import Counter

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

pytest.importorskip("numba")
from labauto.simulators.physics.rays import _launch


def launched(steps):
    rays = [ray for ray in range(_launch.numbers_used(steps)) if _launch.is_ray(ray, steps)]
    return rays, np.array([_launch.direction(ray, steps) for ray in rays])


def neighbours(ray, steps):
    return {int(_launch.neighbour(ray, which, steps)) for which in range(6)}


@pytest.mark.parametrize("steps", [1, 2, 3, 7])
def test_neighbours_are_the_edges_of_the_rays_convex_hull(steps):
    rays, directions = launched(steps)
    assert len(rays) == 10 * steps**2 + 2
    hull = {
        (rays[a], rays[b])
        for face in ConvexHull(directions).simplices
        for a in face
        for b in face
        if a != b
    }
    assert {(ray, other) for ray in rays for other in neighbours(ray, steps)} == hull
    assert Counter(len(neighbours(ray, steps)) for ray in rays)[5] == 12


def test_neighbours_on_one_face_never_share_a_class():
    steps = 7
    per_face = (steps + 1) ** 2
    pairs = [(ray, other) for ray in launched(steps)[0] for other in neighbours(ray, steps)]
    classes = [
        (_launch.rank(ray, steps)[0], _launch.rank(other, steps)[0])
        for ray, other in pairs
        if ray // per_face == other // per_face
    ]
    assert set(classes) == {(a, b) for a in range(3) for b in range(3) if a != b}


def test_the_constant_angle_is_the_widest_between_any_neighbours():
    steps = 16
    widest = max(_launch.spread(ray, steps, 0.0) for ray in launched(steps)[0]) * math.sqrt(3)
    assert _launch.constant_angle(steps) == pytest.approx(widest, rel=3e-3)


def test_per_ray_cones_cover_every_direction_and_overlap_only_their_neighbours():
    steps = 8
    rays, directions = launched(steps)
    probes = np.random.default_rng(0).normal(size=(20_000, 3))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    nearest = KDTree(directions).query(probes, k=6)[1]
    sines = np.linalg.norm(np.cross(directions[nearest], probes[:, None]), axis=-1)
    caught = sines <= np.array([_launch.spread(ray, steps, 0.0) for ray in rays])[nearest]
    assert caught.any(axis=1).all()
    for group in {
        frozenset(row[mask].tolist())
        for row, mask in zip(np.array(rays)[nearest], caught, strict=True)
    }:
        assert all(group - {ray} <= neighbours(ray, steps) for ray in group)


@pytest.mark.parametrize(("rays", "steps"), [(12, 1), (13, 2), (42, 2), (1_600_000, 400)])
def test_the_count_of_rays_is_rounded_up(rays, steps):
    assert _launch.steps_for(rays) == steps
