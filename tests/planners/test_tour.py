from dataclasses import replace

import numpy as np
import pytest
from kit.near_fields import EVERYWHERE, board_problem, error, grid, spot, wire, with_noise
from scipy.interpolate import RectBivariateSpline

from labauto.errors import InputError
from labauto.history import History
from labauto.models.accuracy import estimate_accuracy
from labauto.models.field_map import FieldMap
from labauto.planners.offline import explore
from labauto.planners.tour import Tour
from labauto.planning import Budget, Cost, PlannerSettings, Problem
from labauto.spaces import Axis, Box, Space


def board(points):
    return np.abs(wire(points) + 0.1 * spot(points))


def scan(problem, field=board, seed=0):
    return explore(Tour(PlannerSettings(seed=seed), problem), problem, field)


def map_error(samples, field=board):
    return error(FieldMap(samples, board_problem()).predict(EVERYWHERE)[:, 0], field(EVERYWHERE))


def travel_mm(history):
    return np.linalg.norm(np.diff(history.samples.points, axis=0), axis=1).sum()


def passes(history):
    """Yield the history as it stood after each pass."""
    batches = [record.batch for record in history.records]
    for end in np.cumsum(np.bincount(batches)):
        yield History(history.space, history.records[:end])


@pytest.fixture(scope="module")
def finished():
    return scan(board_problem(points=250))


def test_a_raster_that_takes_three_times_as_long_is_worse(finished):
    columns, rows = 44, 29
    points = grid(columns, rows)
    assert len(points) * (0.2 + 60 / (columns - 1) / 30) > 3 * finished.bench_seconds
    axes = (np.unique(axis) for axis in points.T)
    spline = RectBivariateSpline(*axes, board(points).reshape(columns, rows))
    assert map_error(finished.samples) < error(spline.ev(*EVERYWHERE.T), board(EVERYWHERE))


def test_a_new_planner_continues_exactly_as_the_old_one_did(finished):
    *_, before, _ = passes(finished)
    planned = Tour(PlannerSettings(), board_problem(points=250)).plan(before)
    assert planned == [record.asked for record in finished.records[len(before) :]]


def test_a_widened_budget_carries_on_with_new_points(finished):
    planned = finished.space.points(
        Tour(PlannerSettings(), board_problem(points=300)).plan(finished)
    )
    assert len(np.unique(np.vstack([planned, finished.samples.points]), axis=0)) == 300


def test_the_seed_changes_the_points():
    problem = board_problem(points=200)
    first, second = (Tour(PlannerSettings(seed=seed), problem) for seed in (0, 1))
    assert first.plan(History(problem.space, [])) != second.plan(History(problem.space, []))


def test_an_error_target_finds_a_lone_small_source_and_is_met():
    problem = board_problem(error=0.05, points=220)
    stages = (history.samples for history in passes(scan(problem, spot)))
    estimates = ((samples, estimate_accuracy(samples, problem)) for samples in stages)
    final = next(samples for samples, accuracy in estimates if accuracy and accuracy.error <= 0.05)
    assert 0.005 < map_error(final, spot) < 0.075


@pytest.mark.parametrize("height_mm", [1.0, 2.0])
def test_the_first_pass_leaves_no_gap_over_two_and_a_half_probe_heights(height_mm):
    problem = board_problem(height_mm=height_mm, error=0.05)
    points = problem.space.points(Tour(PlannerSettings(), problem).plan(History(problem.space, [])))
    gaps = np.linalg.norm(EVERYWHERE[:, None] - points, axis=2).min(axis=1)
    assert np.quantile(gaps, 0.99) < 2.5 * height_mm


def test_a_coarse_pass_over_a_quiet_receiver_is_not_taken_for_noise(finished):
    estimates = [estimate_accuracy(each.samples, board_problem()) for each in passes(finished)]
    assert all(each.error > 1.3 * each.noise for each in estimates if each)


def test_a_time_budget_leaves_room_to_adapt():
    history = scan(board_problem(seconds=60), spot)
    near = np.linalg.norm(history.samples.points - (45, 12), axis=1) < 9
    assert near.mean() > 3 * np.pi * 9**2 / (60 * 40)


def test_a_slow_stage_is_sent_a_shorter_way_than_a_slow_receiver():
    slow_stage, slow_receiver = (
        scan(replace(board_problem(points=140), cost=cost))
        for cost in (Cost(0.01, 5), Cost(60, 100))
    )
    assert travel_mm(slow_stage) < 0.9 * travel_mm(slow_receiver)


def test_no_point_is_in_a_keep_out_and_few_moves_cross_it():
    box = Box((22.0, 12.0), (38.0, 28.0))
    points = scan(board_problem((box,), points=120)).samples.points
    assert not box.contains(points).any()
    assert box.crossed_by(points[:-1], points[1:]).sum() <= 2


def test_a_region_that_always_fails_is_soon_left_alone():
    history = scan(board_problem(points=120), lambda at: np.where(at[:, 0] < 12, np.nan, board(at)))
    assert len(np.unique(history.failed, axis=0)) == len(history.failed) < 20
    assert len(history.samples) == 120


def test_a_first_pass_that_fails_wholly_is_followed_by_other_points():
    calls = iter([np.nan, 1.0, 1.0, 1.0])
    history = scan(board_problem(points=30), lambda at: np.full(len(at), next(calls)))
    assert len(np.unique(history.space.points(r.asked for r in history.records), axis=0)) == len(
        history
    )


def test_a_frequency_of_pure_noise_draws_no_points_from_a_weak_signal():
    noise = with_noise(lambda at: np.full(len(at), 10.0), 1)
    history = scan(
        board_problem(points=150), lambda at: np.column_stack([noise(at), 1e-3 * spot(at)])
    )
    assert np.mean(np.linalg.norm(history.samples.points - (45, 12), axis=1) < 9) > 0.33


def test_a_silent_board_is_covered_evenly():
    points = scan(board_problem(points=150), lambda at: np.zeros(len(at))).samples.points
    assert np.linalg.norm(EVERYWHERE[:, None] - points, axis=2).min(axis=1).max() < 6


@pytest.mark.parametrize("points", [1, 2, 9])
def test_a_tiny_budget_is_spent(points):
    assert len(np.unique(scan(board_problem(points=points)).samples.points, axis=0)) == points


def test_a_sweep_gathers_at_a_resonance():
    problem = Problem(Space((Axis("frequency_hz", 1e9, 3e9),)), Budget(points=50))
    history = scan(problem, lambda at: 1 / (1 + 1j * (at[:, 0] - 2.4e9) / 2e7))
    assert np.mean(np.abs(history.samples.points - 2.4e9) < 1e8) > 0.3


def test_a_space_without_axes_is_refused():
    with pytest.raises(InputError, match="needs axes"):
        Tour(PlannerSettings(), Problem(Space()))
