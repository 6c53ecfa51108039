"""Every release opens the files that earlier releases wrote. Never remake these fixtures.

labauto 0.1.0 made them by dry runs. In the run files, `folder` was then set to "." and the
operating system to "Linux". The stored values below were read from them with plain SQL and JSON.

- `scan.run`: a raster of 19 points with phase, round a keep-out. The fourth point failed, and the
  scanner's link died at the thirteenth.
- `model.json`: a SAR model of 100 rows.
- `sar.run`: 30 other rows, measured on the same simulated system.
"""

import json
import shutil
from pathlib import Path

import pytest
from kit.runs import command
from kit.scan_runs import read_csv

import labauto
from labauto.sar.model_file import load_model
from labauto.settings import FileContent
from labauto.spaces import Box
from labauto.store import Run


@pytest.fixture(autouse=True)
def _among_copies(tmp_path, monkeypatch):
    fixtures = Path(__file__).parent / "fixtures" / "format-1"
    monkeypatch.chdir(shutil.copytree(fixtures, tmp_path / "copies"))


def answer_to(*arguments):
    answer = command(*arguments, "--json")
    assert answer.status == 0, answer.err
    return json.loads(answer.out)


def exported(run, *options):
    assert command("export", run, "--out", "out.csv", *options).status == 0
    return read_csv(Path("out.csv"))


def test_an_interrupted_scan_tells_how_far_it_got():
    status, run = answer_to("status", "scan.run"), Run("scan.run")
    assert (status["state"], status["points"], status["failed_points"]) == ("interrupted", 11, 1)
    assert status["simulated"] and "scanner cannot be opened" in status["message"]
    assert run.header.problem.space.keep_outs == (Box((15, 5), (25, 15)),)
    assert (run.records[3].asked, run.records[3].reading) == ({"x_mm": 30, "y_mm": 0}, None)
    assert run.identities["scanner"] == "grbl 1.1h.20190830:SIMULATED"


def test_a_scan_exports_the_values_that_were_stored():
    rows = exported("scan.run")
    assert len(rows) == 22
    assert [",".join(row.values()) for row in (rows[0], rows[-1])] == [
        "0,0,3,100000000,-63.67165515757533,dB,15.633258262302983,true",
        "20,20,3,300000000,-57.57804491815812,dB,16.387387630262484,true",
    ]


def test_a_scans_complex_responses_agree_with_its_levels_and_phases():
    response = Run("scan.run").records[11].reading.response[0]
    assert abs(response) == pytest.approx(10 ** (-51.199415087219215 / 20))
    assert response.imag / response.real == pytest.approx(-0.18590, abs=1e-5)  # tan 169.469°


def test_a_scans_map_leaves_out_its_keep_out():
    nodes = {(row["x_mm"], row["y_mm"]) for row in exported("scan.run", "--map", "10 mm")}
    assert len(nodes) == 19 and ("20", "10") not in nodes


def test_a_scan_resumes_to_the_end_of_its_plan_and_keeps_what_it_had():
    before = exported("scan.run")
    status = answer_to("resume", "scan.run")
    assert (status["state"], status["points"], status["failed_points"]) == ("finished", 18, 1)
    after = exported("scan.run")
    assert after[:22] == before
    assert len({(row["x_mm"], row["y_mm"]) for row in after}) == 18


@pytest.mark.parametrize(
    ("run", "words"), [("scan.run", ["Format 1 scan", "300 MHz"]), ("sar.run", ["D1950", "D5600"])]
)
def test_a_run_has_a_report(run, words):
    page = labauto.report(run, "report.html").read_text(encoding="utf-8")
    assert [word for word in [*words, "SIMULATED"] if word not in page] == []


def test_a_sar_run_exports_the_values_that_were_stored():
    rows = exported("sar.run")
    names = ("antenna", "power", "modulation", "angle", "sar10g", "deviation_db")
    assert len(rows) == 30
    assert [",".join(row[name] for name in names) for row in (rows[0], rows[-1])] == [
        "D300,29,M2,15,1.4864966942768219,-0.1563778218740694",
        "D5600,28,M1,255,2.959273347217976,-0.004366384890093222",
    ]


def test_a_sar_run_keeps_its_verdict():
    verdict = answer_to("sar", "verify", "sar.run")
    assert (verdict["passed"], verdict["rows"], verdict["simulated"]) == (True, 30, True)
    assert verdict["worst_deviation_db"] == pytest.approx(1.1115219802269038)


def test_a_model_has_the_figures_that_were_stored():
    model = load_model(FileContent.read("model.json"))
    curve = model.gpi.variogram
    assert (len(model.training.rows), model.training.mass_g, curve.shape) == (100, 10, "gaussian")
    assert (curve.range, curve.partial_sill, curve.nugget) == pytest.approx(
        (1.7324780000375948, 0.06494614448214488, 0.06413433967690492)
    )
    assert model.gpi.nrmse == pytest.approx(0.14269271585264623)


def test_a_model_is_tested_with_the_figures_of_the_release_that_made_it():
    found = json.loads(command("sar", "confirm", "model.json", "sar.run", "--json").out)
    unmet = [each["name"] for each in found["criteria"] if not each["passed"]]
    assert unmet == ["Step 1", "Independent rows"]  # 100 and 30 rows, of 400 and 50
    assert [found[key] for key in ("shapiro_p", "qq_location", "qq_scale")] == pytest.approx(
        [0.9035, -0.1632, 0.9498], abs=1e-3
    )
