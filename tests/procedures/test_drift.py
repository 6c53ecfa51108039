"""A device that falls silent, drifts or changes mode, judged by the rows that the user gets."""

import json
import re
import shutil
from itertools import count

import numpy as np
import pytest
from kit.runs import SCAN, command, dry_run, write

import labauto
from labauto.errors import StoreError
from labauto.store import Run, RunWriter

pytestmark = pytest.mark.usefixtures("coarse_pictures")

SLOW = {"planner.step": "4 mm", "procedure.settle_time": "15 s"}
"""Under a hundred points, in 25 minutes."""


def scan(folder, faults=(), changes=None):
    changes = SLOW | {"simulation.faults": list(faults)} | (changes or {})
    return labauto.run(write(folder, SCAN, changes), folder / "a.run", dry_run=True)


def rows(status):
    return list(Run(status.path).rows())


def dies(reading, duration=None):
    return {"kind": "dut-dies", "reading": reading} | ({"duration": duration} if duration else {})


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return scan(tmp_path_factory.mktemp("healthy"))


def test_a_healthy_scan_has_no_warning_ends_with_a_visit_and_pays_under_3_percent(
    healthy, tmp_path
):
    unwatched = scan(tmp_path, changes={"procedure.reference.on_drift": "ignore"})
    assert healthy.warnings == () and rows(healthy) == rows(unwatched)
    assert [event.kind for event in Run(healthy.path).events()][-2:] == ["reference", "finished"]
    assert 1 < healthy.bench_seconds / unwatched.bench_seconds < 1.03


@pytest.mark.parametrize(
    ("reading", "duration"),
    [(0, "10 min"), (40, "25 min"), (40, "50 s"), (61, "20 s"), (86, "1 h")],
)
def test_an_outage_leaves_the_rows_of_an_undisturbed_run(healthy, tmp_path, reading, duration):
    status = scan(tmp_path, [dies(reading, duration)])
    assert rows(status) == rows(healthy)
    assert "silent" in status.warnings[0]


@pytest.mark.parametrize("on_drift", ["stop", "warn"])
def test_a_device_that_dies_for_good_stops_the_run_and_a_resume_mends_it(
    healthy, tmp_path, on_drift
):
    with pytest.raises(labauto.RunInterrupted, match="is silent") as stopped:
        scan(tmp_path, [dies(40)], {"procedure.reference.on_drift": on_drift})
    status = stopped.value.status
    assert rows(status) == rows(healthy)[:78]
    assert "set aside" in status.warnings[0]
    assert any("fell silent after point 40, at 10 min" in each for each in status.warnings)
    resumed = labauto.resume(status.path)
    assert rows(resumed) == rows(healthy)
    assert not any("set aside" in each for each in resumed.warnings)


def test_a_device_that_is_switched_on_after_the_first_readings_leaves_true_rows(healthy, tmp_path):
    with pytest.raises(labauto.RunInterrupted):
        scan(tmp_path, [dies(0), {"kind": "link-dies", "instrument": "receiver", "reading": 3}])
    status = labauto.resume(tmp_path / "a.run", overrides={"simulation.faults": []})
    assert rows(status) == rows(healthy)
    assert any("silent" in each for each in status.warnings)


@pytest.mark.parametrize(("step", "every"), [("-6 dB", "5 min"), ("+4 dB", "5 min")])
def test_a_change_of_mode_that_passes_is_measured_again(healthy, tmp_path, step, every):
    fault = {"kind": "dut-steps", "reading": 30, "step": step, "duration": "9 min"}
    status = scan(tmp_path, [fault], {"procedure.reference.every": every})
    assert rows(status) == rows(healthy) and "changed mode" in status.warnings[0]


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "dut-steps", "reading": 20, "step": "5 dB"},
        {"kind": "dut-steps", "reading": 80},
        {"kind": "dut-drifts", "drift_per_hour": "-10 dB"},
    ],
)
def test_a_level_that_never_comes_back_is_named_or_measured_throughout(healthy, tmp_path, fault):
    status = scan(tmp_path, [fault])
    offsets = [
        a["level_db"] - b["level_db"] for a, b in zip(rows(status), rows(healthy), strict=True)
    ]
    told = " ".join(status.warnings)
    assert "mixes levels" in told or ("at the new level" in told and np.std(offsets) < 0.5)


def test_drift_can_stop_the_run(healthy, tmp_path):
    fault = {"kind": "dut-drifts", "reading": 30, "drift_per_hour": "-100 dB"}
    changes = {"procedure.reference": {"on_drift": "stop", "every": "3 min"}}
    with pytest.raises(labauto.RunInterrupted, match="dB off"):
        scan(tmp_path, [fault], changes)
    resumed = labauto.resume(tmp_path / "a.run")
    for row, true in zip(rows(resumed), rows(healthy), strict=True):
        assert row["level_db"] == pytest.approx(true["level_db"], abs=2)


def resume_until_write(path, last, monkeypatch):
    """Resume on a disk that takes only so many writes. Return whether the run got to its end."""
    writes, transaction = count(), RunWriter._transaction

    def failing(writer):
        if next(writes) >= last:
            raise StoreError("The disk is full.")
        return transaction(writer)

    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "_transaction", failing)
        try:
            return labauto.resume(path).state == "finished"
        except (labauto.RunInterrupted, StoreError):
            return False


def test_a_doubt_is_not_lost_wherever_the_run_dies_while_following_it(tmp_path, monkeypatch):
    monkeypatch.setattr("labauto.sequencer.stopping.StopRule.conclude", lambda _: None)
    changes = {"planner.step": "10 mm", "procedure.settle_time": "0.1 s"}
    true_rows = rows(scan(tmp_path / "steady", changes=changes))
    step = {"kind": "dut-steps", "reading": 13, "step": "6 dB"}
    cut = {"kind": "link-dies", "instrument": "receiver", "reading": 18}
    with pytest.raises(labauto.RunInterrupted):
        scan(tmp_path, [step, cut], changes)  # whoever resumes has put the device right too
    for last in count(3):
        path = shutil.copy(tmp_path / "a.run", tmp_path / f"{last}.run")
        if resume_until_write(path, last, monkeypatch):
            break
        status = labauto.resume(path)
        assert rows(status) == true_rows, last
        assert any("another level" in each for each in status.warnings), last
    assert last > 15


@pytest.mark.parametrize("step", ["3 dB", "-3 dB"])
def test_the_last_reading_before_a_resume_is_checked_even_if_it_is_a_weak_one(tmp_path, step):
    (listed := tmp_path / "list.csv").write_text("x_mm,y_mm\n28,20\n0,0\n20,20\n30,10\n")
    changes = two_loops(current="20 mA") | {"planner": {"kind": "list", "file": str(listed)}}
    document, cut = SCAN | {"planner": {}}, {"kind": "link-dies", "instrument": "receiver"}
    faults = [{"kind": "dut-steps", "reading": 1, "step": step}, cut | {"reading": 2}]
    with pytest.raises(labauto.RunInterrupted):
        dry_run(tmp_path, document, changes | {"simulation.faults": faults})
    steady = dry_run(tmp_path / "steady", document, changes)
    assert rows(labauto.resume(tmp_path / "a.run")) == list(steady.rows())


def two_loops(**second):
    """The second one alone emits at 300 MHz, and peaks right above its centre."""
    first = {"centre": ["8 mm", "8 mm"], "current": "10 mA", "frequencies": ["100 MHz"]}
    loops = [each | {"radius": "2 mm"} for each in (first, {"centre": ["28 mm", "20 mm"]} | second)]
    return {"simulation.board": {"component": "Hz", "loops": loops}}


@pytest.mark.parametrize(
    ("period", "width"), [("200 ms", "20 ms"), ("577 ms", "150 ms"), ("100 ms", "50 ms")]
)
def test_an_emission_that_comes_in_bursts_is_named_even_in_a_short_scan(tmp_path, period, width):
    board = two_loops(current="5 mA", pulse={"period": period, "width": width})
    status = scan(tmp_path, changes=board | {"procedure.settle_time": "0.1 s"})
    assert any("300 MHz is intermittent" in each and "hold" in each for each in status.warnings)


def test_a_hold_as_long_as_the_period_leaves_no_warning_of_bursts(tmp_path):
    board = two_loops(current="5 mA", pulse={"period": "200 ms", "width": "20 ms"})
    assert scan(tmp_path, changes=board | {"procedure.hold": "200 ms"}).warnings == ()


def test_a_peak_that_was_read_at_another_level_is_measured_again(tmp_path):
    changes = two_loops(current="5 mA") | {"planner.step": "2 mm"}
    close = {"procedure.area": {"x": ["26 mm", "30 mm"], "y": ["18 mm", "22 mm"]}}
    steady = scan(tmp_path, changes=changes | close)
    above_the_loop = {"kind": "dut-steps", "reading": 224, "step": "4 dB", "duration": "20 s"}
    (folder := tmp_path / "stepped").mkdir()
    status = scan(folder, [above_the_loop], changes)
    peaks = [max(row["level_db"] for row in rows(each)[1::2]) for each in (status, steady)]
    assert peaks[0] == pytest.approx(peaks[1], abs=0.2) and "another level" in status.warnings[0]


def test_a_scan_so_sparse_that_a_source_could_hide_says_so(tmp_path):
    status = scan(tmp_path, changes={"planner.step": "10 mm", "procedure.height": "2 mm"})
    # The middle of a 10 mm square is 7.07 mm from its corners.
    gap_mm = float(re.search(r"are ([\d.]+) mm from any reading", status.warnings[-1])[1])
    assert 6.5 < gap_mm <= 7.1 and "more than 5 mm away" in status.warnings[-1]


def test_a_survey_of_a_silent_board_warns_though_frequencies_are_named(tmp_path):
    survey = {"procedure.survey": {"start": "50 MHz", "stop": "350 MHz", "points": 4}}
    status = scan(tmp_path, [{"kind": "dut-dies", "duration": "90 s"}], survey)
    assert any("survey found no emission" in each for each in status.warnings)


def test_a_keep_out_in_the_wrong_unit_is_named_before_the_run(tmp_path):
    zones = [{"x": [f"18 {u}", f"26 {u}"], "y": [f"11 {u}", f"19 {u}"]} for u in ("mm", "cm")]
    changes = {"procedure.keep_out": [zone | {"height": "8 mm"} for zone in zones]}
    (warning,) = labauto.check(write(tmp_path, SCAN, changes)).warnings
    assert warning.startswith("procedure.keep_out[2] lies beyond")


QUICK = {
    "procedure.area": {"x": ["0 mm", "30 mm"], "y": ["0 mm", "20 mm"]},
    "procedure.settle_time": "0.1 s",
    "planner.step": "2.5 mm",
    "simulation.noise": True,
}


def faint_loops(microamps):
    places = (["8 mm", "6 mm"], ["22 mm", "15 mm"])
    loops = [{"centre": at, "radius": "2 mm", "current": f"{microamps} uA"} for at in places]
    return QUICK | {"simulation.board": {"component": "Hz", "loops": loops}}


def test_a_healthy_field_that_fades_into_the_noise_pays_under_3_percent(tmp_path):
    changes = faint_loops(100) | {"instruments.receiver.driver": "keysight-pna"}
    watched = scan(tmp_path, changes=changes)
    (folder := tmp_path / "unwatched").mkdir()
    unwatched = scan(folder, changes=changes | {"procedure.reference.on_drift": "ignore"})
    assert watched.warnings == () and watched.bench_seconds < 1.03 * unwatched.bench_seconds


def test_a_lasting_step_in_a_short_scan_is_named_and_leaves_one_level(tmp_path):
    changes = two_loops(current="20 mA") | {"procedure.settle_time": "0.1 s"}
    steady = scan(tmp_path, changes=changes)
    (folder := tmp_path / "stepped").mkdir()
    status = scan(folder, [{"kind": "dut-steps", "reading": 30, "step": "-10 dB"}], changes)
    (warning,) = status.warnings
    assert "changed level" in warning and "-10.0 dB" in warning and "at the new level" in warning
    now, before = (np.array([row["level_db"] for row in rows(it)]) for it in (status, steady))
    is_clear = before > 35  # of the analyzer's floor, at 12 dBuV
    assert is_clear.mean() > 0.5 and now[is_clear] == pytest.approx(before[is_clear] - 10, abs=0.5)


def test_a_device_that_starts_in_a_weaker_mode_leaves_one_level(tmp_path):
    close = {"procedure.area": {"x": ["6 mm", "10 mm"], "y": ["7 mm", "10 mm"]}}
    changes = two_loops(current="20 mA") | close
    changes |= {"planner.step": "1 mm", "procedure.settle_time": "0.1 s"}
    steady = scan(tmp_path / "steady", changes=changes)
    status = scan(tmp_path, [{"kind": "dut-steps", "reading": 1, "step": "12 dB"}], changes)
    now, before = (rows(it)[0]["level_db"] for it in (status, steady))
    assert now == pytest.approx(before + 12, abs=0.5)
    assert any("at the new level" in each for each in status.warnings)


def test_waiting_ends_when_the_time_is_up(tmp_path):
    status = scan(tmp_path, [dies(20)], {"stop.time": "20 min"})
    assert status.stopped_by == "time" and status.bench_seconds < 1300 and status.points == 19


ADAPTIVE = {"planner": {"kind": "tour"}, "procedure.height": "5 mm", "stop.error": "10 %"}


def test_an_adaptive_scan_meets_its_target_through_an_outage(tmp_path):
    status = labauto.run(
        write(tmp_path, SCAN, ADAPTIVE | {"simulation.faults": [dies(30, "10 min")]}),
        tmp_path / "a.run",
        dry_run=True,
    )
    assert status.stopped_by == "error" and "fell silent after point 30" in status.warnings[0]
    assert min(row["level_db"] for row in rows(status) if row["frequency_hz"] == 1e8) > 20


@pytest.mark.parametrize("receiver", ["rs-fsv", "keysight-pna"])
def test_a_scan_of_noise_stops_as_no_signal_with_no_hot_spots(tmp_path, receiver):
    changes = {"simulation.faults": [{"kind": "dut-dies"}], "instruments.receiver.driver": receiver}
    sequence = write(tmp_path, SCAN, ADAPTIVE | changes)
    said = json.loads(
        command("run", sequence, "--dry-run", "--out", tmp_path / "a.run", "--json").out
    )
    assert (said["stopped_by"], said["hot_spots"]) == ("no-signal", [])
    assert (said["estimated_error"], said["estimated_error_db"]) == (None, None)
    assert said["points"] < 200 and said["warnings"][0].startswith("There is no signal")


def test_a_background_scan_still_serves_subtract(healthy, tmp_path):
    background = scan(tmp_path, [{"kind": "dut-dies"}])
    left = labauto.subtract_background(healthy.path, background.path, tmp_path / "left.run")
    assert background.stopped_by == "exhausted" and not any(
        "no signal" in w for w in left.warnings()
    )
    assert left.hot_spots()[0].level_db == pytest.approx(
        max(r["level_db"] for r in rows(healthy)), abs=0.01
    )


def test_a_frequency_with_only_noise_is_named_and_has_no_hot_spots(tmp_path):
    board = {
        "traces": [
            {
                "path": [["20 mm", "0 mm"], ["20 mm", "30 mm"]],
                "current": "4 mA",
                "frequencies": ["100 MHz"],
            }
        ]
    }
    status = scan(tmp_path, changes={"simulation.board": board})
    assert status.warnings == (
        "There is no signal at 300 MHz: only noise, or one level everywhere.",
    )
    assert {spot.frequency_hz for spot in labauto.open_run(status.path).hot_spots()} == {1e8}
