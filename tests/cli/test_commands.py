import csv
import math
import subprocess
import sys
import tomllib
from importlib.metadata import version

import pytest
from kit.runs import SCAN, command, dry_run, write

import labauto
from labauto.store import Run

STATUS_KEYS = {
    *("state", "points", "failed_points", "simulated", "bench_seconds", "planning_seconds"),
    *("stopped_by", "estimated_error"),
}
ONE_LOOP = {
    "name": "[bold]rev B",
    "simulation.board": {
        "component": "Hz",
        "loops": [{"centre": ["30 mm", "10 mm"], "radius": "2 mm"}],
    },
}


def test_a_run_ends_with_its_hot_spots_and_a_picture(tmp_path):
    answer = command(
        "run", write(tmp_path, SCAN, ONE_LOOP), "--dry-run", "--out", tmp_path / "a.run"
    )
    assert answer.status == 0
    assert "[bold]rev B (simulated): finished" in answer.out
    assert ["100", "MHz", "30.0", "10.0"] in [line.split()[:4] for line in answer.out.splitlines()]
    assert (tmp_path / "a-map.png").read_bytes().startswith(b"\x89PNG")
    assert f'labauto report "{tmp_path / "a.run"}"' in answer.out
    assert "labauto resume" not in answer.out


@pytest.mark.parametrize("rule", [{"stop.points": 4}, {"stop.time": "10 s"}])
def test_a_run_short_of_its_error_target_says_how_to_measure_more(tmp_path, coarse_pictures, rule):
    sequence, path = write(tmp_path, SCAN, {"stop.error": "1 %"} | rule), tmp_path / "a.run"
    advice = command("run", sequence, "--dry-run", "--out", path).out.splitlines()[-1]
    assert advice.startswith(f'To meet the error target: labauto resume "{path}" --set ')
    before = labauto.status(path).points
    assert command("resume", path, *advice.split()[-2:], "--json").json["points"] > before


def test_running_a_run_file_points_to_resume(tmp_path):
    answer = command("run", dry_run(tmp_path, SCAN).path)
    assert answer.status == 2
    assert "labauto resume" in answer.err


def test_the_version_is_shown_and_no_summary_is_cut_short():
    assert command("--version").out == f"labauto {version('labauto')}\n"
    assert "..." not in command("--help").out.partition("Commands:")[2]


def test_json_is_one_object_with_the_promised_keys(tmp_path):
    path, sequence = tmp_path / "a.run", write(tmp_path, SCAN)
    ran = command(
        "run", sequence, "--dry-run", "--out", path, "--json", "--set", "stop.points=4"
    ).json
    assert ran.keys() >= STATUS_KEYS
    assert (ran["state"], ran["points"], ran["stopped_by"]) == ("finished", 4, "points")
    assert command("status", path, "--json").json | {"hot_spots": ran["hot_spots"]} == ran


def test_a_run_file_is_never_overwritten(tmp_path):
    (tmp_path / "a.run").write_bytes(b"a night's work")
    answer = command("run", write(tmp_path, SCAN), "--dry-run", "--out", tmp_path / "a.run")
    assert (answer.status, (tmp_path / "a.run").read_bytes()) == (2, b"a night's work")
    assert "never overwritten" in answer.err


def test_a_traceback_needs_verbose(tmp_path):
    arguments = ["check", write(tmp_path, SCAN), "--set", "procedure.height=3"]
    quiet, verbose = command(*arguments), command(*arguments, "--verbose")
    assert (quiet.status, quiet.err.count("\n"), quiet.out) == (2, 1, "")
    assert "Traceback" in verbose.err


def test_a_run_that_stops_early_exits_with_3_and_says_how_to_carry_on(tmp_path):
    sequence = write(tmp_path, SCAN, {"simulation.faults": [{"kind": "link-dies", "reading": 2}]})
    answer = command("run", sequence, "--dry-run", "--out", tmp_path / "a.run", "--json")
    assert (answer.status, answer.json["state"], answer.json["points"]) == (3, "interrupted", 2)
    assert "labauto resume" in answer.err


def test_check_foresees_the_duration_and_leaves_nothing_behind(tmp_path):
    checked = command("check", write(tmp_path, SCAN), "--json").json
    assert [path.name for path in tmp_path.iterdir()] == ["sequence.toml"]
    assert checked["points"] == 20
    assert checked["bench_seconds"] == pytest.approx(dry_run(tmp_path, SCAN).status().bench_seconds)


def test_the_examples_are_copied_but_never_over_an_edited_one(tmp_path):
    assert command("examples", tmp_path / "new").status == 0
    demo = tmp_path / "new" / "nearfield.toml"
    demo.write_text("mine", encoding="utf-8")
    assert command("examples", tmp_path / "new").status == 2
    assert demo.read_text(encoding="utf-8") == "mine"


def test_every_example_names_only_loopback_and_serial_ports(tmp_path):
    sequences = [path for path in labauto.copy_examples(tmp_path) if path.suffix == ".toml"]
    addresses = [
        table["address"]
        for path in sequences
        for table in tomllib.loads(path.read_text(encoding="utf-8")).get("instruments", {}).values()
        if "address" in table
    ]
    assert addresses
    assert all(each.startswith(("COM", "TCPIP::127.0.0.1::")) for each in addresses)


def test_every_driver_is_listed_with_how_it_was_verified():
    listed = command("drivers", "--json").json
    assert listed["grbl"]["role"] == "positioner"
    assert all(facts["role"] and facts["verification"] for facts in listed.values())
    assert "rs-fsv" in command("drivers").out


def test_help_and_status_load_no_heavy_library(tmp_path):
    script = (
        "import sys, labauto, labauto.cli; print('numpy' in sys.modules);"
        "labauto.status(sys.argv[1]);"
        "print({'scipy', 'pint', 'pandas', 'matplotlib', 'pyvisa'} & sys.modules.keys())"
    )
    line = [sys.executable, "-c", script, dry_run(tmp_path, SCAN).path]
    assert subprocess.check_output(line, text=True).split() == ["False", "set()"]


def test_the_measured_pcb_shows_its_emission_where_it_was_found(shared, tmp_path):
    ended = labauto.run(shared / "sequences/measured-pcb.toml", tmp_path / "a.run", dry_run=True)
    rows = [row for row in Run(ended.path).rows() if row["frequency_hz"] == 371.117e6]
    strongest = max(rows, key=lambda row: row["level_db"])
    assert len(rows) == 150
    assert math.dist((strongest["x_mm"], strongest["y_mm"]), (25, 20)) < 4


def test_the_measured_horn_is_mapped_within_7_percent(shared, tmp_path):
    import runpy

    ended = labauto.run(shared / "sequences/measured-horn.toml", tmp_path / "a.run", dry_run=True)
    points, grid = tmp_path / "points.csv", tmp_path / "map.csv"
    assert command("export", ended.path, "--out", points).status == 0
    assert command("export", ended.path, "--out", grid, "--map", "2 mm").status == 0
    score = runpy.run_path(str(shared / "nearfield/score_scan.py"))["score"]
    figures = score(shared / "nearfield/lens-horn-26.5ghz.csv", points, grid)
    assert figures["reading_error"] < 1e-6
    assert figures["map_error"] <= 0.07
    with points.open(encoding="utf-8") as file:
        assert {row["simulated"] for row in csv.DictReader(file)} == {"true"}
