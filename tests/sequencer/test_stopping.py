import pytest
from kit.runs import SCAN, dry_run, warnings_of

from labauto.errors import InputError
from labauto.models.accuracy import Accuracy

ONE_FREQUENCY = {"procedure.frequencies": ["100 MHz"]}


def test_the_first_rule_to_be_met_ends_the_run(tmp_path):
    by_points = dry_run(tmp_path / "a", SCAN, {"stop": {"points": 7, "time": "1 h"}}).status()
    assert (by_points.points, by_points.stopped_by) == (7, "points")
    limit_s = by_points.bench_seconds + 2
    run = dry_run(tmp_path / "b", SCAN, {"stop": {"points": 19, "time": f"{limit_s} s"}})
    assert run.status().stopped_by == "time"
    assert run.records[-2].bench_seconds < limit_s <= run.records[-1].bench_seconds


def test_an_error_target_ends_the_run_as_soon_as_it_is_met(tmp_path):
    run = dry_run(tmp_path, SCAN, {"planner": None, "stop.error": "10 %"})
    *earlier, last = (estimate.error for estimate in run.estimates())
    assert (run.status().stopped_by, run.status().estimated_error) == ("error", last)
    assert last <= 0.1
    assert all(error is None or error > 0.1 for error in earlier)


def test_a_target_that_noise_puts_out_of_reach_is_said_to_be(tmp_path):
    changes = {"planner": None, "stop.error": "1 %", "simulation.board.gain": "-55 dB"}
    run = dry_run(tmp_path, SCAN, changes | {"stop.points": 1500} | ONE_FREQUENCY)
    assert run.status().stopped_by == "converged"
    assert "out of reach" in warnings_of(run)[0]


@pytest.mark.parametrize(("power", "stopped_by"), [(0.1, "converged"), (0.5, "points")])
def test_an_error_that_no_longer_falls_does_not_take_the_night(tmp_path, mocker, power, stopped_by):
    mocker.patch(
        "labauto.models.accuracy.estimate_accuracy",
        lambda samples, _: Accuracy(len(samples) ** -power, 0.001, 0, 0, 0),
    )
    changes = {"planner": {"kind": "lola-voronoi"}, "stop": {"error": "1 %", "points": 120}}
    area = {"procedure.area": {"x": ["10 mm", "22 mm"], "y": ["10 mm", "19 mm"]}}
    status = dry_run(tmp_path, SCAN, changes | area).status()
    assert status.stopped_by == stopped_by and "1 % is not met" in status.warnings[0]
    assert any("points tripled" in each for each in status.warnings) == (status.points < 120)


def test_an_adaptive_planner_with_no_stop_rule_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Add a \[stop\] table"):
        dry_run(tmp_path, SCAN, {"planner": None})


def test_noise_a_little_above_the_target_is_left_to_be_averaged_away(tmp_path, mocker):
    accuracy = Accuracy(error=0.07, noise=0.06, mse=0, rrse=0, beeq=0)
    mocker.patch("labauto.models.accuracy.estimate_accuracy", return_value=accuracy)
    changes = {"planner": {"kind": "lola-voronoi"}, "stop": {"error": "5 %", "points": 130}}
    run = dry_run(tmp_path, SCAN, changes)
    assert (len(run.estimates()) > 2, run.status().stopped_by) == (True, "points")
