import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.near_fields import AXES, scattered

from labauto.planners.touring.route import detours, shortest_route
from labauto.spaces import Box, Space

START = np.zeros(2)


def length(route):
    return np.linalg.norm(np.diff(route, axis=0), axis=1).sum()


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 4)), max_size=25))
def test_a_route_visits_each_point_as_often_as_it_is_given(points):
    route = shortest_route(START, np.array(points, float).reshape(-1, 2), Space(AXES))
    assert sorted(map(tuple, route.tolist())) == sorted(points)


@pytest.mark.parametrize("count", [300, 1300])
def test_a_route_is_near_the_shortest_tour_of_random_points(count):
    route = shortest_route(START, scattered(count), Space(AXES))
    assert len(np.unique(route, axis=0)) == count
    # Beardwood, Halton and Hammersley's limit, which edges lengthen by a few percent.
    assert length(route) < 1.2 * 0.7124 * np.sqrt(count * 60 * 40)


def test_a_route_avoids_crossing_a_keep_out():
    wall = Box((29.0, 5.0), (31.0, 35.0))
    points = scattered(150)[~wall.contains(scattered(150))]
    blind, aware = (shortest_route(START, points, Space(AXES, each)) for each in [(), (wall,)])
    assert wall.crossed_by(blind[:-1], blind[1:]).any()
    assert not wall.crossed_by(aware[:-1], aware[1:]).any()


def test_a_point_on_the_way_needs_no_detour():
    route = np.array([(0.0, 0.0), (8.0, 0.0), (8.0, -1.0)])
    assert detours(route, np.array([(5.0, 0.0), (4.0, 3.0)])) == pytest.approx([0, 2])
