"""What is doubtful about a run stays doubtful in whatever is made from it."""

import numpy as np
import pytest
from kit.runs import SCAN, command, write
from kit.scan_runs import POINTS, hill, raster, write_scan

import labauto
from labauto.spaces import Box


@pytest.fixture(scope="module")
def overloaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overloaded")
    changes = {"simulation.board.gain": "45 dB", "instruments.receiver.auto_range": False}
    return labauto.open_run(
        labauto.run(write(folder, SCAN, changes), folder / "a.run", dry_run=True)
    )


@pytest.mark.parametrize("suffix", [".xml", ".zip", ".xlsx"])
def test_overloads_and_warnings_come_back_from_an_export(overloaded, tmp_path, suffix):
    def marked(results):
        rows = results.readings()
        return {(round(row.x_mm), round(row.y_mm)) for row in rows[rows.at_least].itertuples()}

    back = labauto.import_scan(overloaded.export(tmp_path / f"a{suffix}"), tmp_path / "b.run")
    assert 0 < len(marked(overloaded)) < 20 and marked(back) == marked(overloaded)
    assert overloaded.warnings()[0] in back.warnings() and back.hot_spots()[0].at_least


def test_what_is_made_from_an_unfinished_adaptive_scan_says_so(tmp_path):
    changes = {"planner": {"kind": "tour"}, "stop.points": 100, "recovery.retries": 0}
    changes["simulation.faults"] = [{"kind": "link-dies", "instrument": "receiver", "reading": 12}]
    with pytest.raises(labauto.RunInterrupted):
        labauto.run(write(tmp_path, SCAN, changes), run := tmp_path / "a.run", dry_run=True)
    said = "had not finished: it was interrupted, with 12 points"
    assert said in " ".join(command("export", run, "--out", tmp_path / "a.xml").err.split())
    assert said in (tmp_path / "a.xml").read_text("utf-8")
    points = raster(range(0, 41, 10), range(0, 31, 10))
    background = write_scan(tmp_path / "b.run", points=points, frequencies=(1e8, 3e8))
    assert said in labauto.subtract_background(run, background, tmp_path / "c.run").warnings()[0]


def test_a_peak_outside_the_second_scan_is_named(tmp_path):
    before = write_scan(tmp_path / "before.run", frequencies=[1e8])
    left = raster(range(0, 5, 2), range(0, 11, 2))
    after = write_scan(tmp_path / "after.run", points=left, frequencies=[1e8])
    said = f"before.run peaks at {20 * np.log10(hill(10, 4, 1e8)):.1f} dBuV at 100 MHz"
    assert labauto.compare(before, after).warnings[0].startswith(said)
    assert labauto.difference(before, after, tmp_path / "d.run").warnings()[0].startswith(said)


def test_a_hot_spot_beside_a_keep_out_says_that_its_source_may_lie_within(tmp_path):
    box = Box((7.0, 1.0), (13.0, 7.0))
    points = [each for each in POINTS if not box.contains(np.array(each))]
    run = write_scan(tmp_path / "a.run", points=points, keep_outs=(box,))
    assert "in the keep-out" in labauto.open_run(run).hot_spots()[0].doubt


def test_levels_in_dbuv_under_a_dbm_heading_get_a_warning(tmp_path):
    rows = "".join(f"{x},{y},1e8,{90 - x - y}\n" for x, y in raster(range(4), range(3)))
    (tmp_path / "a.csv").write_text(f"x_mm,y_mm,frequency_hz,level_dbm\n{rows}", encoding="utf-8")
    assert "dBuV" in labauto.import_scan(tmp_path / "a.csv", tmp_path / "a.run").warnings()[0]
