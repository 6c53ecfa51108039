"""Each fault of a bad night, injected from `[simulation]`, against a run that had none."""

import pytest
from kit.runs import POWER_SWEEP, SCAN, dry_run, warnings_of

import labauto
from labauto.errors import InputError
from labauto.store import Run


def fault(kind, instrument, reading=7, **more):
    return {
        "simulation.faults": [{"kind": kind, "instrument": instrument, "reading": reading} | more]
    }


@pytest.fixture(scope="module")
def clean_rows(tmp_path_factory):
    return list(dry_run(tmp_path_factory.mktemp("clean"), SCAN).rows())


LINK_FAULTS = [
    "late-reply",
    "empty-reply",
    "garbled-reply",
    "link-drops",
    "open-hangs",
    "port-busy",
]


@pytest.mark.parametrize(
    ("kind", "instrument"),
    [
        *((kind, instrument) for kind in LINK_FAULTS for instrument in ("scanner", "receiver")),
        *(
            (kind, "scanner")
            for kind in ("stage-reset", "stage-reboots", "hard-limit", "stops-short")
        ),
        *((kind, "receiver") for kind in ("overload", "nan", "clipped")),
    ],
)
def test_a_passing_fault_costs_no_reading_and_changes_none(tmp_path, clean_rows, kind, instrument):
    run = dry_run(tmp_path, SCAN, fault(kind, instrument))
    assert list(run.rows()) == clean_rows
    assert {number for number, _ in run.failed_attempts()} == {7}


@pytest.mark.parametrize("instrument", ["scanner", "receiver"])
def test_leftover_input_is_never_taken_for_a_reply(tmp_path, clean_rows, instrument):
    faults = [{"kind": "leftover-input", "instrument": instrument}]
    assert list(dry_run(tmp_path, SCAN, {"simulation.faults": faults}).rows()) == clean_rows


@pytest.mark.parametrize(
    ("kind", "cause"), [("link-dies", "receiver"), ("wrong-instrument", "SIMULATED-2")]
)
def test_a_lasting_fault_ends_the_run_resumable(tmp_path, clean_rows, kind, cause):
    with pytest.raises(labauto.RunInterrupted, match=cause) as stopped:
        dry_run(tmp_path, SCAN, fault(kind, "receiver"))
    run = Run(stopped.value.status.path)
    assert (run.status().state, run.status().points) == ("interrupted", 7)
    waits = [warning.split()[-2] for warning in warnings_of(run) if "again in" in warning]
    assert waits == ["1", "2", "4", "8", "16", "32"]
    labauto.resume(run.path)
    assert list(run.rows()) == clean_rows


def test_failed_points_are_recorded_and_kept_from_the_planner(tmp_path):
    faults = [{"kind": "overload", "probability": 0.4}]
    changes = {"simulation.faults": faults, "planner": {"kind": "lola-voronoi"}, "stop.points": 40}
    run = dry_run(tmp_path, SCAN, changes)
    assert (run.status().points, len(run.history.samples)) == (40, 40)
    assert run.status().failed_points == len(run.history.failed) == len(warnings_of(run)) > 0
    asked = [tuple(record.asked.values()) for record in run.records]
    assert len(set(asked)) == len(asked)


def test_nothing_but_failed_points_stops_the_run(tmp_path):
    changes = {"simulation.faults": [{"kind": "nan", "probability": 1.0}]}
    with pytest.raises(labauto.RunInterrupted, match="5 points in a row"):
        dry_run(tmp_path, SCAN, changes | {"recovery.failed_in_a_row": 5})


def test_an_instrument_missing_from_the_start_is_bad_input_and_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="Check the cables"):
        dry_run(tmp_path, SCAN, {"simulation.faults": [{"kind": "link-dies"}]})
    assert not list(tmp_path.glob("a.run*"))


def test_rf_goes_off_when_another_instrument_fails(tmp_path, worlds):
    with pytest.raises(labauto.RunInterrupted):
        dry_run(tmp_path, POWER_SWEEP, fault("link-dies", "meter"))
    assert any(source.on for source in worlds[0].sources)
    assert not worlds[0].source.on


@pytest.mark.parametrize("kind", ["output-stuck", "link-dies"])
def test_rf_that_cannot_be_turned_off_is_said_loudly_and_a_resume_sees_to_it(tmp_path, kind):
    with pytest.raises(labauto.RunInterrupted, match=r'RF MAY STILL BE ON\. Turn "generator" off'):
        dry_run(tmp_path, POWER_SWEEP, fault(kind, "generator"))
    assert labauto.resume(tmp_path / "a.run").points == 11


def test_a_bug_in_one_driver_does_not_spare_the_others(tmp_path, worlds, mocker):
    meter = labauto.plugins.load("drivers", "keysight-n1914")
    mocker.patch.object(meter, "read_power", side_effect=ZeroDivisionError("oops"))
    mocker.patch.object(meter, "make_safe", side_effect=[None, KeyError("again")])
    with pytest.raises(labauto.RunInterrupted, match="Unexpected ZeroDivisionError: oops"):
        dry_run(tmp_path, POWER_SWEEP)
    assert any(source.on for source in worlds[0].sources)
    assert not worlds[0].source.on
