"""The time left is that to the stop rule which will end the run, or else unknown."""

from dataclasses import replace

import numpy as np
import pytest

from labauto.history import Reading, Record
from labauto.planning import Budget, LineCost, Problem
from labauto.spaces import Axis, Space
from labauto.store import Estimate, Header, RunWriter

SPACE = Space((Axis("x_mm", 0, 99), Axis("y_mm", 0, 99)))
LINE = SPACE.line(np.array([0.0, 0.0]), np.array([99.0, 0.0]))
SAMPLES = np.linspace([0.0, 0.0], [99.0, 0.0], 100)
NIGHT = Budget(seconds=8 * 3600, points=1_000_000, error=0.05)


@pytest.fixture
def writer(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        yield writer


def begun(writer, budget, ended_s, planned=20, **header):
    """Store lines of 100 samples, from a batch of `planned`."""
    problem = Problem(SPACE, lines=LineCost(spacing_mm=1.0))
    run = writer.create(
        replace(Header("Scan", "near-field", problem, budget=budget), planned_points=budget.points)
    )
    writer.set_header(replace(run.header, **header))
    writer.add_batch(0, [LINE] * planned, 0.0)
    reading = Reading({"x_mm": 0.0, "y_mm": 0.0}, {}, np.ones((100, 1)), points=SAMPLES)
    writer.add_records(Record(LINE, reading, 0, each) for each in ended_s)
    return run


def test_a_far_limit_is_not_the_time_left_to_an_error_that_is_not_yet_estimated(writer):
    assert begun(writer, NIGHT, [30, 32, 34]).status().seconds_left is None


def test_a_limit_within_the_batch_is(writer):
    assert begun(writer, replace(NIGHT, seconds=50), [30, 32, 34]).status().seconds_left == 16


def test_one_line_sets_no_pace(writer):
    assert begun(writer, Budget(points=1000), [30]).status().seconds_left is None


def test_lines_count_as_their_samples(writer):
    assert begun(writer, Budget(points=1000), [30, 32, 34]).status().seconds_left == 14


def test_a_list_of_lines_is_counted_in_lines(writer):
    run = begun(writer, Budget(), [30, 32, 34], plan_size=20, planned_points=20)
    assert run.status().seconds_left == 34


def test_an_hour_of_waiting_is_not_part_of_the_pace(writer):
    run = begun(writer, Budget(points=1000), [30, 32, 3634, 3636])
    for at_s in (33.0, 7000.0):
        writer.bench_seconds = lambda at_s=at_s: at_s
        writer.log("warning", "The link has dropped. Trying again in 300 s.")
    assert run.status().seconds_left == 12


def test_lines_that_were_set_aside_are_still_to_be_read(writer):
    run = begun(writer, Budget(points=1000), [30, 32, 34, 36])
    writer.set_aside([1, 2, 3], "The device was off.")
    assert run.status().seconds_left == 18


def test_the_time_to_the_target_counts_down_between_estimates(writer):
    run = begun(writer, NIGHT, range(30, 42, 2), planned=7)
    writer.add_estimate(Estimate(500, 0.4))
    assert run.status().seconds_left == pytest.approx(8)  # an eighth takes twice the lines


def test_no_time_is_given_for_an_error_that_has_stopped_falling(writer):
    run = begun(writer, NIGHT, range(30, 42, 2), planned=7)
    for points, error in ((300, 0.075), (500, 0.07)):
        writer.add_estimate(Estimate(points, error))
    assert run.status().seconds_left is None
