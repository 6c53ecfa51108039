"""What LOLA-Voronoi and LOLA-VET both owe to a bench."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit.rounding_bench import asked_points, drive, plane, ridge

from labauto.errors import InputError
from labauto.history import History, Reading, Record
from labauto.planners.lola_vet import LolaVet
from labauto.planners.lola_voronoi import LolaVoronoi
from labauto.planning import Problem
from labauto.spaces import Box, Space

pytestmark = pytest.mark.parametrize("kind", [LolaVoronoi, LolaVet])


def build(kind, problem, seed=0):
    return kind(kind.Settings(seed=seed), problem)


def patchy(point):
    """Two complex frequencies, and an overload in one corner."""
    if point[0] > 85 and point[1] > 45:
        return np.nan
    return np.array([ridge(point) * np.exp(0.2j * point[1]), 1e-4 * np.sin(point[1] / 5)])


@settings(max_examples=4)
@given(seed=st.integers(0, 99), step=st.sampled_from([None, 0.0125, 2.0]), data=st.data())
def test_a_fresh_planner_gives_the_same_answer_bit_for_bit(kind, seed, step, data):
    problem = plane(keep_outs=[Box((50, 10), (60, 25))])
    used = build(kind, problem, seed)
    records = drive(used, problem, patchy, 280, step).records
    last = records[-1].batch
    for batch in (last, data.draw(st.integers(0, last))):
        before = copy.deepcopy([each for each in records if each.batch < batch])
        expected = [each.asked for each in records if each.batch == batch]
        for planner in (build(kind, problem, seed), used):
            assert planner.plan(History(problem.space, before)) == expected


def test_a_used_planner_is_not_misled_by_another_history_of_the_same_length(kind):
    problem = plane()
    used = build(kind, problem)
    count = len(drive(used, problem, ridge, 150))
    other = drive(build(kind, problem), problem, lambda point: ridge(point[::-1]), count)
    assert used.plan(other) == build(kind, problem).plan(other)


def test_no_point_is_in_a_keep_out_and_both_sides_of_a_wall_are_refined(kind):
    problem = plane(keep_outs=[Box((45, -5), (55, 65)), Box((20, 20), (47, 30))])
    points = asked_points(drive(build(kind, problem), problem, ridge, 250))
    assert problem.space.allows(points).all()
    assert (points[150:, 0] < 45).any() and (points[150:, 0] > 55).any()


def test_a_clearing_that_the_starting_points_miss_is_still_scanned(kind):
    walls = [Box((-1, -1), (101, 31)), Box((-1, 33), (101, 61))]
    problem = plane(keep_outs=[*walls, Box((-1, -1), (51, 61)), Box((55, -1), (101, 61))])
    points = asked_points(drive(build(kind, problem), problem, ridge, 10))
    assert len(points) >= 10 and problem.space.allows(points).all()


def test_keep_outs_that_cover_everything_are_refused(kind):
    with pytest.raises(InputError, match="cover the whole area"):
        build(kind, plane(keep_outs=[Box((-1, -1), (101, 61))]))


def test_a_space_with_no_axes_is_refused(kind):
    with pytest.raises(InputError, match=r"planner\.kind"):
        build(kind, Problem(Space()))


@pytest.mark.parametrize("function", [patchy, lambda point: np.nan, lambda point: 0.0])
def test_no_point_is_asked_for_twice_whatever_fails(kind, function):
    problem = plane()
    points = asked_points(drive(build(kind, problem), problem, function, 200))
    assert len(np.unique(points, axis=0)) == len(points) >= 200


def test_it_ends_once_a_coarse_stage_has_no_new_position(kind):
    problem = plane(40, 30)
    history = drive(build(kind, problem), problem, ridge, 500, step=10.0)
    assert len(np.unique(history.samples.points, axis=0)) == 5 * 4
    assert len(history) < 200


@pytest.mark.parametrize("x", [np.linspace(0, 100, 150), np.full(150, 7.0)])
def test_it_leaves_collinear_or_repeated_readings_for_the_open_area(kind, x):
    problem = plane()
    places = problem.space.configurations(np.column_stack([x, 0 * x]))
    records = [Record(at, Reading(at, response=np.array([1.0]))) for at in places]
    assert build(kind, problem).plan(History(problem.space, records))[-1]["y_mm"] > 55
