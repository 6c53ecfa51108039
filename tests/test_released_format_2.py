"""Every release opens the files that earlier releases wrote. Never remake these fixtures.

labauto 0.2.0 made them, the run files by dry runs with `folder` set to "." and the operating system
to "Linux". The stored values below were read from them with plain SQL and JSON.

- `stepped.run`: 16 points of a raster of 20. The device was silent at the tenth, so that (stored
  as 12.2 and 12.0 dBuV) and the three before it were set aside and repeated.
- `continuous.run`: three lines of four, each with 17 samples at two frequencies.
- `check.run`: a daily SAR check of two dipoles. `checks.csv` is the history made from it.
- `model.json`: a SAR model of 100 invented rows, marked as lacking one more.
"""

import datetime
import shutil
from functools import partial
from pathlib import Path

import pytest
from kit.runs import command
from kit.scan_runs import read_csv

import labauto
from labauto import sar_validation
from labauto.sar.model_file import load_model
from labauto.settings import FileContent
from labauto.store import Run


@pytest.fixture(autouse=True)
def _among_copies(tmp_path, monkeypatch):
    fixtures = Path(__file__).parent / "fixtures" / "format-2"
    monkeypatch.chdir(shutil.copytree(fixtures, tmp_path / "copies"))


def exported(run):
    return [",".join(row.values()) for row in read_csv(labauto.export(run, "out.csv"))]


def test_a_repeat_is_exported_in_place_of_the_reading_that_was_set_aside():
    rows = exported("stepped.run")
    assert len(rows) == 32
    assert [rows[0], *rows[18:20], rows[-1]] == [
        "0,0,3,100000000,43.25261045328705,dBuV,true",
        "0,10,3,100000000,58.7956415447435,dBuV,true",
        "0,10,3,300000000,46.85107122090339,dBuV,true",
        "40,30,3,300000000,41.17547408945673,dBuV,true",
    ]


def test_no_repeat_is_still_owed_and_the_warning_is_kept():
    run = Run("stepped.run")
    assert (run.format_version, run.set_aside(), run.status().points) == (2, {}, 16)
    assert any("fell silent after point 9" in each for each in run.status().warnings)


def test_lines_export_a_row_for_each_sample_and_frequency():
    rows = [row.split(",") for row in exported("continuous.run")]
    assert len(rows) == 102
    assert [(",".join(rows[n][:4]), round(float(rows[n][4]), 6)) for n in (0, 1, 2, 34, 101)] == [
        ("0,0,3,100000000", 63.456398),
        ("0,0,3,300000000", 53.158561),
        ("0.75,0,3,100000000", 66.102991),
        ("0,3,3,100000000", 66.909232),
        ("12,6,3,300000000", 62.09482),
    ]
    status = command("status", "continuous.run", "--json").json
    assert (status["points"], status["position_error_mm"]) == (51, 0.0149)


@pytest.mark.parametrize(("run", "points"), [("stepped.run", 20), ("continuous.run", 68)])
def test_a_scan_resumes_to_the_end_of_its_plan_and_keeps_what_it_had(run, points):
    before = exported(run)
    status = labauto.resume(run, overrides={"stop.points": 100})
    assert (status.stopped_by, status.points) == ("exhausted", points)
    assert exported(run)[: len(before)] == before


def test_a_daily_check_finds_its_own_readings_in_the_history_and_adds_none(mocker):
    in_utc = partial(datetime.datetime.fromtimestamp, tz=datetime.UTC)  # as where it was measured
    mocker.patch("labauto.analysis.sar_runs.datetime", fromtimestamp=in_utc)
    before = Path("checks.csv").read_bytes()
    checked = sar_validation.check("check.run", history="checks.csv", system="Bench 1")
    assert checked.passed and checked.earlier == () and Path("checks.csv").read_bytes() == before
    assert checked.entries[0].sar_at_1_w == pytest.approx(2.377022941549346 / 10**-0.6)


def test_a_history_is_read_as_it_was_written_and_grows():
    before = read_csv(Path("checks.csv"))
    Path("today.csv").write_text(
        "antenna,frequency,power,modulation,distance,angle,sar1g,simulated\n"
        "D835,835,30,M1,15,0,9.5,true\n",
        encoding="utf-8",
    )
    Path("dipoles.csv").write_bytes(Run("check.run").inputs()["sar-dipoles.csv"])
    checked = sar_validation.check(
        "today.csv", "dipoles.csv", history="checks.csv", system="Bench 1", mass_g=1
    )
    first = checked.earlier[0]
    assert (first.date, first.serial, first.mass_g) == (datetime.date(2026, 12, 24), "EXAMPLE-1", 1)
    assert (first.sar_at_1_w, first.target_at_1_w, first.tolerance) == (9.463098776, 9.71, 0.1)
    *old, new = read_csv(Path("checks.csv"))
    assert old == before and new["sar_per_watt"] == "9.5"


def test_a_model_has_the_figures_that_were_stored_and_knows_what_its_sample_lacked():
    model = load_model(FileContent.read("model.json"))
    curve = model.gpi.variogram
    assert (curve.range, curve.partial_sill, curve.nugget, model.gpi.nrmse) == pytest.approx(
        (1.6220380137625503, 0.07225710272610175, 0.009764302443507728, 0.17903223874447874)
    )
    assert model.training.rows[0].sar_w_per_kg == 8.20111274153663
    assert model.training.missing == (
        "1 planned configuration(s) were not measured. Resume the run.",
    )
