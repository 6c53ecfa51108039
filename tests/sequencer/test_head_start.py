import numpy as np
import pytest
from kit.runs import POWER_SWEEP, SCAN, command, dry_run, write

import labauto
from labauto.analysis.scans import read_scan
from labauto.store import Run

TRACE = {"path": [["5 mm", "10 mm"], ["35 mm", "12 mm"]], "current": "4 mA", "clock": "100 MHz"}
BOARD = {"simulation.board": {"component": "Hy", "traces": [TRACE]}}
CLOSER = {"procedure.area": {"x": ["10 mm", "30 mm"], "y": ["0 mm", "20 mm"]}}
LATIN = {"planner": {"kind": "latin"}, "stop.points": 12}


def traced(**keys):
    return {"simulation.board": {"component": "Hy", "traces": [TRACE | keys]}}


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("coarse"), SCAN, BOARD)


def test_like_repeats_the_frequencies_and_positions_whatever_the_sequence_says(coarse, tmp_path):
    changes = traced(current="0.4 mA") | LATIN | {"procedure.frequencies": ["500 MHz"]}
    sequence, out = write(tmp_path, SCAN, changes), tmp_path / "b.run"
    assert command("run", sequence, "--dry-run", "--like", coarse.path, "--out", out).status == 0
    before, after = read_scan(coarse), read_scan(Run(out))
    assert after.positions.tolist() == before.positions.tolist()
    assert after.frequency_hz.tolist() == [100e6, 300e6]
    assert after.level_db.max(axis=0) - before.level_db.max(axis=0) == pytest.approx(-20, abs=0.1)


def test_like_follows_a_line_that_another_crystal_has_moved_out_of_the_filter(coarse, tmp_path):
    run = dry_run(tmp_path, SCAN, traced(clock="100.019 MHz"), like=coarse.path)
    before, after = read_scan(coarse), read_scan(run)
    assert after.frequency_hz == pytest.approx([100e6, 300.057e6], abs=2e3)
    assert after.level_db.max(axis=0) == pytest.approx(before.level_db.max(axis=0), abs=0.1)
    assert "300 MHz has moved" in run.status().warnings[0]


def test_like_leaves_out_what_a_new_keep_out_covers_and_resumes_alone(coarse, tmp_path):
    can = {"x": ["15 mm", "25 mm"], "y": ["5 mm", "15 mm"], "height": "5 mm"}
    changes = BOARD | {"procedure.keep_out": [can], "stop.time": "8 s"}
    run = dry_run(tmp_path, SCAN, changes, like=coarse.path)
    assert run.status().points < 19
    status = labauto.resume(run.path, overrides={"stop.time": "1 h"})
    assert status.points == 19
    assert "1 of the 20 positions" in status.warnings[0]


def test_a_finer_raster_measures_only_what_is_new(coarse, tmp_path):
    finer = BOARD | CLOSER | {"planner.step": "5 mm"}
    reused = dry_run(tmp_path / "a", SCAN, finer, reuse=coarse.path)
    fresh = dry_run(tmp_path / "b", SCAN, finer)
    assert [each.batch < 0 for each in reused.records] == [True] * 9 + [False] * 16
    one, other = (
        sorted(run.rows(), key=lambda r: (r["x_mm"], r["y_mm"])) for run in (reused, fresh)
    )
    assert [row["level_db"] for row in one] == pytest.approx(
        [row["level_db"] for row in other], abs=1.5
    )


@pytest.mark.parametrize("planner", ["tour", "lola-voronoi"])
def test_an_adaptive_scan_of_one_frequency_goes_on_from_the_readings(tmp_path, planner):
    """On the built-in board, which would otherwise shrink to the smaller area."""
    earlier = dry_run(tmp_path / "a", SCAN)
    changes = {
        "planner": {"kind": planner},
        "stop.points": 25,
        "procedure.frequencies": ["300 MHz"],
    }
    scan = read_scan(dry_run(tmp_path / "b", SCAN, CLOSER | changes, reuse=earlier.path))
    assert (len(np.unique(scan.positions, axis=0)), scan.frequency_hz.tolist()) == (25, [300e6])
    assert set(scan.level_db[:9, 0]) <= set(read_scan(earlier).level_db[:, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedure.height": "4 mm"}, "another procedure.height"),
        ({"procedure.angle": "90 deg"}, "another procedure.angle"),
        ({"instruments.receiver.bandwidth": "10 kHz"}, "another instruments.receiver.bandwidth"),
        ({"procedure.frequencies": ["200 MHz"]}, "did not read 200 MHz"),
        ({"stop.points": 9}, "count towards stop.points"),
        ({"procedure.area": {"x": ["1 mm", "9 mm"], "y": ["0 mm", "9 mm"]}}, "No reading"),
        (traced(current="2 mA"), r"now reads -6\.0 dB"),
    ],
)
def test_readings_of_another_set_up_or_board_are_not_reused(coarse, tmp_path, changes, message):
    with pytest.raises(labauto.InputError, match=message):
        dry_run(tmp_path, SCAN, BOARD | CLOSER | changes, reuse=coarse.path)
    assert not (tmp_path / "a.run").exists()


def test_only_a_scan_starts_from_another_and_in_one_way(coarse, tmp_path):
    with pytest.raises(labauto.InputError, match="kind sweep cannot"):
        dry_run(tmp_path, POWER_SWEEP, like=coarse.path)
    with pytest.raises(labauto.InputError, match="Give one"):
        dry_run(tmp_path, SCAN, like=coarse.path, reuse=coarse.path)


def test_a_continuous_scan_is_repeated_along_its_lines_but_not_reused(tmp_path):
    moving = {"procedure.motion": "continuous", "procedure.frequencies": ["100 MHz"]}
    before = dry_run(tmp_path / "a", SCAN, BOARD | moving)
    can = {"x": ["15 mm", "25 mm"], "y": ["25 mm", "30 mm"], "height": "5 mm"}
    fixed = traced(current="0.4 mA") | moving | {"planner": None, "procedure.keep_out": [can]}
    after = dry_run(tmp_path / "b", SCAN, fixed, like=before.path)
    lines = [each.asked for each in before.records]
    assert [each.asked for each in after.records] == [it for it in lines if it["y_mm"] < 25]
    assert "1 of the 4 lines" in after.status().warnings[0]
    (change,) = labauto.compare(before.path, after.path).frequencies
    assert change.change_db == pytest.approx(-20, abs=0.1)
    with pytest.raises(labauto.errors.InputError, match=r'motion = "continuous"'):
        dry_run(tmp_path / "c", SCAN, BOARD, like=before.path)
    with pytest.raises(labauto.errors.InputError, match="Leave --reuse out"):
        dry_run(tmp_path / "d", SCAN, BOARD | moving, reuse=before.path)


def test_a_closer_look_may_rise_over_a_part_that_the_first_scan_left_out(tmp_path):
    can = {"x": ["15 mm", "25 mm"], "y": ["5 mm", "15 mm"], "height": "5 mm"}
    keys = BOARD | {"procedure.keep_out": [can], "procedure.unit": "dBµV"}
    earlier = dry_run(tmp_path / "a", SCAN, keys)
    keys |= CLOSER | {"procedure.over_keep_outs": "rise"}
    rows = list(dry_run(tmp_path / "b", SCAN, keys, reuse=earlier.path).rows())
    assert {(row["x_mm"], row["y_mm"], row["z_mm"]) for row in rows if row["raised_mm"]} == {
        (20, 10, 6)
    }
    assert (len(rows), rows[0]["unit"]) == (9 * 2, "dBuV")
    with pytest.raises(labauto.errors.InputError, match="over_keep_outs"):
        dry_run(tmp_path / "c", SCAN, keys | {"procedure.clearance": "6 mm"}, reuse=earlier.path)
