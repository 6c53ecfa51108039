from dataclasses import replace

import numpy as np
import pytest
from kit.near_fields import EVERYWHERE, HEIGHT_MM, board_problem, error, spot, wire, with_noise

from labauto.errors import InputError
from labauto.history import History
from labauto.models.accuracy import estimate_accuracy
from labauto.models.field_map import FieldMap
from labauto.planners.lines import Lines
from labauto.planners.offline import explore
from labauto.planning import LineCost
from labauto.simulators.physics.random_boards import random_board
from labauto.spaces import Box

COST = LineCost(spacing_mm=HEIGHT_MM / 4)


def continuous(*keep_outs, cost=COST, **budget):
    return replace(board_problem(keep_outs, **budget), lines=cost)


def board(points):
    return np.abs(wire(points) + 0.1 * spot(points))


class Checked(Lines):
    """Checks each line and ends at the error target, as the sequencer does."""

    def __init__(self, problem, passes=12, **settings):
        super().__init__(Lines.Settings(**settings), problem)
        self.problem, self.passes = problem, passes

    def plan(self, history):
        target = self.problem.budget.error
        accuracy = target and estimate_accuracy(history.samples, self.problem)
        if history.batches >= self.passes or (accuracy and accuracy.error <= target):
            return []
        batch = super().plan(history)
        for line in batch:
            self.problem.space.check_line(self.problem.space.ends(line))
        return batch


def scan(problem, field=board, **options):
    return explore(Checked(problem, **options), problem, field)


def ends_of(history):
    return np.array([history.space.ends(record.asked) for record in history.records])


def map_errors(history, problem, field):
    at = EVERYWHERE[problem.space.allows(EVERYWHERE)]
    mapped, truth = FieldMap(history.samples, problem).predict(at), field(at).reshape(len(at), -1)
    return [error(*pair) for pair in zip(mapped.T, truth.T, strict=True)]


@pytest.fixture(scope="module")
def finished():
    return scan(continuous(error=0.05))


def test_a_sparse_board_meets_its_target_and_the_last_pass_does_not_overshoot(finished):
    assert map_errors(finished, continuous(), board)[0] < 0.05
    assert 0.025 < estimate_accuracy(finished.samples, continuous()).error <= 0.05


def test_a_routed_board_ends_near_its_error_target():
    routed = random_board(11, "routed", (60, 40))
    currents = replace(routed, height_mm=HEIGHT_MM)
    problem, field = continuous(error=0.05), lambda points: np.abs(currents.field(points))
    assert 0.025 < map_errors(scan(problem, field), problem, field)[0] < 0.075


def test_a_new_planner_continues_exactly_as_the_old_one_did(finished):
    counts = np.cumsum(np.bincount([record.batch for record in finished.records]))
    before = History(finished.space, finished.records[: counts[-2]])
    planned = Lines(Lines.Settings(), continuous(error=0.05)).plan(before)
    assert planned == [record.asked for record in finished.records[len(before) :]]


@pytest.mark.parametrize("axis", [0, 1])
def test_lines_cross_the_traces(axis):
    def ridges(points):
        return 1 / (1 + ((points[:, axis] % 17 - 8) / HEIGHT_MM) ** 2)

    steps = np.abs(np.diff(ends_of(scan(continuous(error=0.05), ridges, passes=2)), axis=1))[2:, 0]
    assert len(steps) > 3
    assert np.all(steps[:, 1 - axis] == 0)


def test_a_stated_direction_is_kept_to():
    ends = ends_of(scan(continuous(error=0.05), direction="y", passes=2))
    assert np.all(ends[:, 0, 0] == ends[:, 1, 0])


def test_lines_gather_at_a_lone_source():
    points = scan(continuous(error=0.05), lambda points: np.abs(spot(points))).samples.points
    near, far = (np.sum(np.linalg.norm(points - at, axis=1) < 8) for at in [(45, 12), (15, 28)])
    assert near > 3 * far > 0


def test_a_weak_source_midway_between_two_lines_is_found():
    first_pass = ends_of(scan(continuous(error=0.05), direction="x", passes=1))
    weak = (15, np.sort(first_pass[:, 0, 1])[2:4].mean())

    def both(points):
        return np.abs(spot(points) + 0.3 * spot(points, weak))

    problem = continuous(error=0.05)
    field_map = FieldMap(scan(problem, both, direction="x").samples, problem)
    at = np.array([weak])
    assert field_map.predict(at)[0] == pytest.approx(both(at), rel=0.1)


def test_a_null_that_runs_along_the_lines_is_crossed():
    def lobes(points):
        x, y = ((points - (40, 16.3)) / HEIGHT_MM).T
        return np.abs(y) / (1 + x**2 + y**2) ** 2.5

    def field(points):  # the ridge makes the lines run along x
        return lobes(points) + 0.05 / (1 + ((points[:, 0] - 12) / HEIGHT_MM) ** 2) ** 2

    problem = continuous(error=0.05)
    history = scan(problem, field)
    steps = np.abs(np.diff(ends := ends_of(history), axis=1))[:, 0]
    assert steps[:, 0].sum() > steps[:, 1].sum()
    assert np.any((steps[:, 0] == 0) & (np.abs(ends[:, 0, 0] - 40) < 1))
    assert map_errors(history, problem, field)[0] < 0.075


def test_a_weak_complex_frequency_is_mapped_as_well_as_a_strong_one():
    def both(points):
        return np.column_stack([wire(points) * np.exp(0.1j * points[:, 0]), 1e-4j * spot(points)])

    problem = continuous(cost=replace(COST, passes=2), error=0.05)
    assert max(map_errors(scan(problem, both), problem, both)) < 0.075


@pytest.mark.parametrize("seed", range(4))
def test_lines_keep_clear_of_keep_outs_and_repeat_nothing(seed):
    random = np.random.default_rng(seed)
    lows = random.uniform(-5, (55, 35), (3, 2))
    problem = continuous(*(Box(tuple(a), tuple(a + random.uniform(1, 22, 2))) for a in lows))
    history = scan(replace(problem, budget=replace(problem.budget, error=0.1)))
    assert map_errors(history, problem, board)[0] < 0.15
    ends = np.sort(ends_of(history), axis=1)
    shared = np.minimum(ends[:, None, 1], ends[:, 1]) - np.maximum(ends[:, None, 0], ends[:, 0])
    overlap = (shared.min(axis=2) == 0) & (shared.max(axis=2) > 0)
    assert np.array_equal(overlap, np.eye(len(ends)))


def test_a_corridor_between_keep_outs_gets_a_line():
    walls = Box((-1, 3), (61, 19)), Box((-1, 21), (61, 37))
    points = scan(continuous(*walls, error=0.2), direction="x").samples.points
    assert np.any(np.abs(points[:, 1] - 20) <= 1)


@pytest.mark.parametrize("budget", [{"seconds": 12}, {"points": 400}])
def test_a_small_budget_is_spread_over_the_whole_area(budget):
    points = scan(continuous(**budget)).samples.points
    assert np.linalg.norm(EVERYWHERE[:, None] - points, axis=2).min(axis=1).max() < 13


def test_failed_lines_are_not_asked_for_again():
    def faulty(points):
        return np.where(np.abs(points[:, 1] - 20) < 4, np.nan, board(points))

    history = scan(continuous(error=0.05), faulty, direction="x", passes=3)
    assert len(history.failed)
    assert len(np.unique(np.sort(ends_of(history), axis=1), axis=0)) == len(history)


def test_the_planner_gives_up_when_every_line_fails():
    history = scan(continuous(error=0.05), lambda points: np.full(len(points), np.nan))
    assert history.batches <= 3


def test_noise_is_told_from_detail():
    deviation = 0.5 * wire(EVERYWHERE).std()
    problem = continuous(error=0.01)
    history = scan(problem, with_noise(lambda p: 1 + wire(p), deviation), passes=3)
    accuracy = estimate_accuracy(history.samples, problem)
    assert accuracy.error < 1.3 * accuracy.noise
    assert map_errors(history, problem, lambda p: 1 + wire(p))[0] < 0.25


def test_a_stepped_scan_is_told_to_move():
    with pytest.raises(InputError, match=r'procedure\.motion = "continuous"'):
        Lines(Lines.Settings(), board_problem())
