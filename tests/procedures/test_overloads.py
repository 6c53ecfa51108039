"""A scan whose analyzer overloads reads true, or says "at least" wherever it shows the level."""

import csv
import json

import numpy as np
import pytest
from kit.runs import SCAN, dry_run

import labauto
from labauto.analysis.scan_result import ScanResult
from labauto.cli import main
from labauto.errors import InputError
from labauto.store import Run
from labauto.views.live import Watcher

pytestmark = pytest.mark.usefixtures("coarse_pictures")

RECEIVER = "instruments.receiver."
FIXED = {RECEIVER + "reference_level": "-40 dBm", RECEIVER + "auto_range": False}


def level_dbm(x, y, peak_dbm):
    return peak_dbm - ((x - 20) ** 2 + (y - 15) ** 2) / 25


def scanned(folder, changes, peak_dbm=-30):
    """A source at (20, 15) at 100 MHz, and only noise at 300 MHz."""
    folder.mkdir(exist_ok=True)
    rows = [
        f"{x},{y},{hz},{level_dbm(x, y, peak_dbm) if hz == 100e6 else -200}"
        for x in range(0, 41, 5)
        for y in range(0, 31, 5)
        for hz in (100e6, 300e6)
    ]
    text = "\n".join(["x_mm,y_mm,frequency_hz,level_dbm", *rows])
    (folder / "field.csv").write_text(text, encoding="utf-8")
    usual = {"simulation.replay": "field.csv", "procedure.unit": "dBm", "planner.step": "5 mm"}
    return dry_run(folder, SCAN, usual | {"procedure.height": "5 mm"} | changes)


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_true(run, peak_dbm=-30):
    rows = [row for row in run.rows() if row["frequency_hz"] == 100e6]
    expected = [level_dbm(row["x_mm"], row["y_mm"], peak_dbm) for row in rows]
    assert [row["level_db"] for row in rows] == pytest.approx(expected, abs=0.3)
    assert len(rows) == 63
    assert not any("at least" in warning for warning in run.status().warnings)


@pytest.fixture(scope="module")
def clipped(tmp_path_factory):
    spectrum = {"procedure.spectrum": {"start": "50 MHz", "stop": "150 MHz"}}
    return scanned(tmp_path_factory.mktemp("clipped"), FIXED | spectrum | {"stop.error": "90 %"})


def test_noise_that_rises_with_the_range_is_no_hot_spot(tmp_path):
    run = scanned(tmp_path, {RECEIVER + "reference_level": "-40 dBm"}, peak_dbm=5)
    assert_true(run, 5)
    assert [(s.frequency_hz, s.x_mm, s.y_mm) for s in ScanResult(run).hot_spots] == [(1e8, 20, 15)]
    assert any("noise is higher there" in warning for warning in run.status().warnings)


def test_the_error_target_is_never_met_over_lower_bounds(clipped, tmp_path):
    adaptive = {"planner": {"kind": "lola-voronoi"}, "stop": {"error": "90 %", "points": 200}}
    assert scanned(tmp_path, FIXED | adaptive).status().stopped_by == "converged"
    status = clipped.status()
    assert status.estimated_error is None
    assert "at least" in status.warnings[0]
    assert "The error target of 90 % is not met." in status.warnings


def test_tables_mark_the_very_levels_that_overloaded(clipped, tmp_path):
    rows = table(labauto.export(clipped.path, tmp_path / "readings.csv"))
    for row in rows:
        true_dbm = level_dbm(float(row["x_mm"]), float(row["y_mm"]), -30)
        if row["frequency_hz"] != "100000000" or true_dbm < -40.5:
            assert row["at_least"] == "false"
        elif true_dbm > -39.5:
            assert row["at_least"] == "true"
            assert float(row["level_db"]) < true_dbm + 0.1
    nodes = table(labauto.export(clipped.path, tmp_path / "map.csv", "2.5 mm"))
    marked = {(row["x_mm"], row["y_mm"]) for row in nodes if row["at_least"] == "true"}
    assert ("22.5", "17.5") in marked
    assert ("0", "0") not in marked
    spectra = labauto.open_run(clipped.path).spectra()
    assert spectra.frequency_hz[spectra.at_least.any("point")].data == pytest.approx(1e8, abs=2e5)
    assert spectra.at_least.any()
    assert "AT LEAST" in labauto.export(clipped.path, tmp_path / "a.xml").read_text("utf-8")
    labauto.import_scan(tmp_path / "readings.csv", tmp_path / "again.run")
    assert labauto.open_run(tmp_path / "again.run").hot_spots()[0].at_least


def test_the_terminal_json_and_pages_say_at_least(clipped, tmp_path, capsys):
    for flags in ([], ["--json"]):
        with pytest.raises(SystemExit):
            main(["resume", str(clipped.path), *flags])
    text, brace, rest = capsys.readouterr().out.partition("{")
    assert "at least -37.0" in text
    first = json.loads(brace + rest)["hot_spots"][0]
    assert (first["x_mm"], first["y_mm"], first["at_least"]) == (20, 15, True)
    report = labauto.report(clipped.path, tmp_path / "a.html").read_text("utf-8")
    assert "at least -37.0 dBm" in report.replace("−", "-")
    assert 'class="bound"' in report
    assert "at least" in Watcher(clipped.path).glance().parts["summary"]


def test_derived_runs_keep_the_bound_on_the_right_side(clipped, tmp_path):
    true = scanned(tmp_path, {}).path
    worse = labauto.difference(true, clipped.path, tmp_path / "1.run")
    better = labauto.difference(clipped.path, true, tmp_path / "2.run")
    for results, name in ((worse, "at_least"), (better, "at_most")):
        rows = results.readings().query("x_mm == 20 and y_mm == 15")
        assert list(rows[name]) == [True, False]
        assert any("overloaded" in warning for warning in results.warnings())


@pytest.mark.parametrize("advice", [{"auto_range": True}, {"reference_level": "-20 dBm"}])
def test_resume_takes_the_advice_and_measures_those_points_again(tmp_path, advice):
    run = scanned(tmp_path, FIXED)
    assert next(iter(advice)) in run.status().warnings[0]
    labauto.resume(run.path, overrides={RECEIVER + key: it for key, it in advice.items()})
    assert_true(Run(run.path))
    assert not any("device" in warning for warning in run.status().warnings)


def test_a_line_that_only_the_spectrum_shows_attenuates_the_levels_too(tmp_path):
    changes = {"procedure.frequencies": ["300 MHz"], "planner.step": "20 mm"}
    spectrum = {"procedure.spectrum": {"start": "50 MHz", "stop": "150 MHz"}}
    rows = list(scanned(tmp_path, changes | spectrum, peak_dbm=8).rows())
    # It reads the FSV's noise: -155 dBm/Hz in 100 kHz, behind 10 dB and whatever was added.
    expected = [-95 + row.get("extra_attenuation_db", 0) for row in rows]
    assert [row["level_db"] for row in rows] == pytest.approx(expected, abs=0.5)
    assert max(expected) == -85


def test_beyond_the_highest_range_resume_takes_an_attenuator(tmp_path):
    run = scanned(tmp_path, {}, peak_dbm=25)
    assert "procedure.attenuator" in run.status().warnings[0]
    labauto.resume(run.path, overrides={"procedure.attenuator": "20 dB"})
    assert_true(Run(run.path), 25)


def test_lower_bounds_are_not_given_up_when_no_time_is_left_to_replace_them(tmp_path):
    run = scanned(tmp_path, FIXED | {"stop.time": "30 s"})
    with pytest.raises(InputError, match=r"stop\.time"):
        labauto.resume(run.path, overrides={RECEIVER + "auto_range": True})
    assert run.overloaded()


def test_a_preamplifier_near_compression_gives_lower_bounds(tmp_path):
    run = scanned(tmp_path, {"procedure.preamplifier_compression": "-21.5 dBm"})
    assert "preamplifier" in run.status().warnings[0]
    assert len(run.overloaded()) == 5
    assert np.all(ScanResult(run).readings.at_least[run.overloaded()])


@pytest.mark.parametrize("faults", [[], [{"kind": "dut-dies", "reading": 30}]])
def test_a_device_that_dies_after_every_reading_overloaded_is_named(tmp_path, faults):
    run = scanned(tmp_path, FIXED | {"simulation.faults": faults}, peak_dbm=0)
    assert any("fallen silent" in each for each in run.status().warnings) == bool(faults)
