"""Each fault of a bad night, injected from `[simulation]`, against a run that had none."""

import weakref

import numpy as np
import pytest
from kit.runs import POWER_SWEEP, SCAN, dry_run, warnings_of, write

import labauto
from labauto.errors import InputError
from labauto.models.field_map import FieldMap
from labauto.simulators.wiring import DryWiring
from labauto.store import Run, RunWriter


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
    assert {number for number, _ in run.failed_attempts()} == (set() if kind == "overload" else {7})


@pytest.mark.parametrize("instrument", ["scanner", "receiver"])
def test_leftover_input_is_never_taken_for_a_reply(tmp_path, clean_rows, instrument):
    faults = [{"kind": "leftover-input", "instrument": instrument}]
    assert list(dry_run(tmp_path, SCAN, {"simulation.faults": faults}).rows()) == clean_rows


@pytest.mark.parametrize(
    ("kind", "cause"), [("link-dies", "receiver"), ("wrong-instrument", "SIMULATED-2")]
)
def test_a_lasting_fault_ends_the_run_resumable(tmp_path, clean_rows, kind, cause):
    with pytest.raises(labauto.RunInterrupted, match=cause) as stopped:
        dry_run(tmp_path, SCAN, fault(kind, "receiver") | {"recovery.retries": 6})
    run = Run(stopped.value.status.path)
    assert (run.status().state, run.status().points) == ("interrupted", 7)
    waits = [warning.split()[-2] for warning in warnings_of(run) if "again in" in warning]
    assert waits == ["1", "2", "4", "8", "16", "32"]
    labauto.resume(run.path)
    assert list(run.rows()) == clean_rows


def test_failed_points_are_recorded_and_kept_from_the_planner(tmp_path):
    faults = [{"kind": "nan", "probability": 0.4}]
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
    meter = labauto._basics.plugins.load("drivers", "keysight-n1914")
    mocker.patch.object(meter, "read_power", side_effect=ZeroDivisionError("oops"))
    mocker.patch.object(meter, "make_safe", side_effect=[None, KeyError("again")])
    with pytest.raises(labauto.RunInterrupted, match="Unexpected ZeroDivisionError: oops"):
        dry_run(tmp_path, POWER_SWEEP)
    assert any(source.on for source in worlds[0].sources)
    assert not worlds[0].source.on


def test_a_real_run_holds_off_sleep_until_it_ends_and_goes_on_if_it_cannot(tmp_path, mocker):
    mocker.patch("labauto.drivers.wiring.RealWiring", DryWiring)
    awake, seen = mocker.patch("wakepy.keep").running.return_value, []
    awake.__enter__.return_value.active = False
    labauto.run(
        write(tmp_path, SCAN, {"stop.points": 1, "instruments.receiver.address": str(tmp_path)}),
        tmp_path / "a.run",
        on_progress=lambda _: seen.append((awake.__enter__.called, awake.__exit__.called)),
    )
    assert (seen, awake.__exit__.called) == ([(True, False)], True)


def test_planners_and_maps_are_given_the_position_reached(tmp_path):
    (tmp_path / "l.csv").write_text("x_mm,y_mm\n10.005,20.007\n", encoding="utf-8")
    marlin = {"instruments.scanner.driver": "marlin", "planner": {"kind": "list", "file": "l.csv"}}
    # It has 80 steps to the millimetre.
    assert dry_run(tmp_path, SCAN, marlin).history.samples.points.tolist() == [[10.0, 20.0125]]


@pytest.mark.parametrize("planner", ["tour", "lola-voronoi"])
def test_a_silent_board_is_scanned_to_the_end_and_mapped_as_flat(tmp_path, mocker, planner):
    mocker.patch("labauto.simulators.faults.Faults.gain", return_value=0.0)
    changes = {"planner": {"kind": planner}, "stop.points": 30, "simulation.noise": False}
    run = dry_run(tmp_path, SCAN, changes)
    samples, everywhere = run.history.samples, np.random.default_rng(0).uniform(0, 30, (50, 2))
    assert (len(samples), np.ptp(samples.responses)) == (30, 0)
    flat = FieldMap(samples, run.header.problem).predict(everywhere)
    assert flat == pytest.approx(np.full_like(flat, samples.responses[0, 0]), rel=1e-6, abs=0)


def test_a_spectrum_is_not_kept_in_memory_once_it_is_stored(tmp_path, mocker):
    add, spectra, most_alive = RunWriter.add_records, [], []

    def add_and_count(writer, records):
        spectra.append(weakref.ref(records[0].reading.arrays["spectrum_db"]))
        most_alive.append(sum(spectrum() is not None for spectrum in spectra))
        add(writer, records)

    mocker.patch.object(RunWriter, "add_records", add_and_count)
    dry_run(tmp_path, SCAN, {"procedure.spectrum": {"start": "30 MHz", "stop": "1 GHz"}})
    assert most_alive == [1] * 20
