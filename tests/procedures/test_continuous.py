"""A scan that reads while it moves gives the true field, on every kind of bench."""

import csv

import numpy as np
import pytest
from kit.moving import LINES, error_of, field, position_error_mm, scanned, write_field
from kit.runs import LOOPBACK, SCAN, command, write

import labauto
from labauto.drivers.marlin import Marlin
from labauto.errors import InputError, LabautoError
from labauto.views.live import Watcher

THREE = {"procedure.frequencies": ["100 MHz", "300 MHz", "700 MHz"], "planner.step": "6 mm"}
FEW = {"planner.step": "6 mm"}
MARLIN = {"instruments.scanner.driver": "marlin", "instruments.scanner.z_homing": "up"}


def receiver(driver, address=LOOPBACK):
    return {"instruments.receiver": {"driver": driver, "address": address}}


def exported(run, name, *options):
    path = run.path.with_name(name)
    assert command("export", run.path, "--out", path, *options).status == 0
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def adaptive(tmp_path_factory):
    changes = {"planner": {"kind": "lines"}, "stop.error": "5 %"}
    return scanned(tmp_path_factory.mktemp("adaptive"), changes)


def test_the_exported_rows_and_map_are_the_field(adaptive):
    rows = exported(adaptive, "rows.csv")
    assert error_of(rows) < 0.02
    assert error_of(exported(adaptive, "map.csv", "--map", "0.7 mm")) < 0.05
    status = adaptive.status()
    assert (status.points, status.stopped_by, status.warnings) == (len(rows), "error", ())


def test_every_output_shows_the_same_position_error(adaptive):
    error_mm = command("status", adaptive.path, "--json").json["position_error_mm"]
    page = adaptive.path.with_name("report.html")
    command("report", adaptive.path, "--out", page)
    assert f"position error {error_mm:.2f} mm" in " ".join(
        command("status", adaptive.path).out.split()
    )
    for text in (page.read_text(encoding="utf-8"), str(Watcher(adaptive.path).glance().parts)):
        assert f"{error_mm:.2f} mm" in text.partition("Position error")[2][:80]


@pytest.mark.parametrize(
    "changes",
    [
        THREE,
        THREE | receiver("keysight-pna"),
        THREE | receiver("tinysa", "COM4") | {"planner.step": "12 mm"},
        FEW | receiver("nanovna", "COM4") | {"simulation.noise": False},
        FEW | receiver("rs-znb") | {"instruments.scanner.driver": "grblhal"},
        FEW | receiver("rigol-dsa800") | {"instruments.scanner.driver": "fluidnc"},
        FEW | receiver("siglent-ssa3000x"),
        FEW | MARLIN,
        FEW | MARLIN | receiver("tinysa", "COM4"),
        FEW | {"instruments.receiver.detector": "peak"},
    ],
    ids=lambda changes: str(list(changes.values())[1:]),
)
def test_each_row_has_the_value_at_its_own_position(tmp_path, changes):
    run = scanned(tmp_path, changes)
    assert error_of(run.rows()) < 0.03
    assert position_error_mm(run) < 0.06
    assert not any("step by step" in warning for warning in run.status().warnings)


def test_lines_on_an_askew_board_go_round_a_keep_out(tmp_path, worlds):
    changes = {
        "instruments.scanner.rotation": "7 deg",
        "instruments.scanner.origin": {"x": "-70 mm", "y": "-60 mm", "z": "-20 mm"},
        "procedure.keep_out": [{"x": ["10 mm", "14 mm"], "y": ["3 mm", "7 mm"], "height": "6 mm"}],
        "procedure.frequencies": ["100 MHz", "300 MHz"],
    }
    run = scanned(tmp_path, FEW | changes)
    assert error_of(run.rows()) < 0.02
    assert len(run.records) == 4
    for travel in worlds[0].travels:
        x, y, z = (
            np.linspace(travel.start[name], travel.end[name], 200)
            for name in ("x_mm", "y_mm", "z_mm")
        )
        assert not ((abs(x - 12) < 2.99) & (abs(y - 5) < 2.99) & (z < 6.99)).any()


def test_the_line_that_reaches_the_point_budget_is_the_last(tmp_path):
    run = scanned(tmp_path, {"planner": {"kind": "lines"}, "stop.points": 100})
    counts = [len(reading.points) for reading in run.readings()]
    assert sum(counts[:-1]) < 100 <= sum(counts) == run.status().points
    assert run.status().warnings == ()  # so few lines were once taken for noise


def test_an_overloaded_line_is_read_again_in_a_higher_range(tmp_path):
    run = scanned(tmp_path, FEW | {"instruments.receiver.reference_level": "-50 dBm"})
    assert error_of(run.rows()) < 0.02


def test_what_stays_overloaded_is_marked_as_a_lower_bound(tmp_path):
    fixed = {"reference_level": "-45 dBm", "auto_range": False}
    run = scanned(tmp_path, FEW | {f"instruments.receiver.{key}": it for key, it in fixed.items()})
    rows = list(run.rows())
    true_dbm = [20 * np.log10(abs(field(row["x_mm"], row["y_mm"], 1e8))) for row in rows]
    assert all(row["at_least"] for row, dbm in zip(rows, true_dbm, strict=True) if dbm > -44.5)
    assert error_of(row for row in rows if not row["at_least"]) < 0.05
    assert run.status().warnings[0].startswith("3 of the lines overloaded")


def test_far_from_an_antenna_the_wavelength_spaces_the_samples(tmp_path):
    far = {"procedure.height": "14 mm", "procedure.frequencies": ["30 GHz"], "simulation": {}}
    run = scanned(tmp_path, far | receiver("keysight-pna") | {"planner.step": "12 mm"})
    assert np.abs(np.diff(run.readings()[0].points[:, 0])).max() < 10 / 4


def test_a_marlin_that_keeps_its_accelerations_to_itself_runs_no_line(tmp_path, mocker):
    ask = Marlin._ask_if_known
    mocker.patch.object(Marlin, "_ask_if_known", lambda it, code: ask(it, code) * (code != "M503"))
    with pytest.raises(LabautoError, match="does not report its accelerations"):
        scanned(tmp_path, FEW | MARLIN)


def test_check_counts_the_samples_and_foresees_the_duration(tmp_path):
    status = scanned(tmp_path, FEW).status()
    found = labauto.check(tmp_path / "sequence.toml")
    assert found.points == status.points == 3 * 61
    assert found.bench_seconds == pytest.approx(status.bench_seconds)


BY_HAND = {"driver": "operator", "limits": SCAN["instruments"]["scanner"]["limits"]}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"instruments.scanner": BY_HAND}, "motion"),
        ({"procedure.hold": "1 s"}, "hold"),
        ({"procedure.spectrum": {"start": "50 MHz", "stop": "150 MHz"}}, "spectrum"),
        ({"procedure.angles": ["0 deg", "90 deg"]}, "angles"),
    ],
)
def test_check_refuses_what_cannot_be_done_while_moving(tmp_path, changes, key):
    write_field(tmp_path)
    with pytest.raises(InputError, match=rf'procedure\.{key}: .*motion = "stepped"'):
        labauto.check(write(tmp_path, LINES, changes))


def test_a_planner_of_points_is_said_to_gain_nothing_from_continuous_motion(tmp_path):
    run = scanned(tmp_path, {"planner": {"kind": "latin"}, "stop.points": 12})
    (warning,) = labauto.check(tmp_path / "sequence.toml").warnings
    assert "stops at every point" in warning and warning in run.status().warnings


@pytest.mark.parametrize(
    ("planner", "points", "is_warned"),
    [
        ({"kind": "lines"}, 100, True),
        ({"kind": "raster"}, 130, True),
        ({"kind": "raster", "step": "2 mm"}, 100, True),
        ({"kind": "lines"}, 300, False),
    ],
)
def test_check_warns_if_the_points_allow_only_a_line_or_two(
    tmp_path, mocker, planner, points, is_warned
):
    mocker.patch("labauto.sequencer.checking._rehearse", return_value=None)
    write_field(tmp_path)
    found = labauto.check(write(tmp_path, LINES, {"planner": planner, "stop.points": points}))
    told = [each for each in found.warnings if each.startswith("stop.points")]
    assert ["apart take 427." in each for each in told] == [True] * is_warned  # 7 lines of 61


@pytest.mark.parametrize("speed", ["30 mm/s", "5 mm/s"], ids=["traces", "readings"])
def test_a_quick_network_analyzer_reads_a_line_in_the_planned_time(tmp_path, speed):
    quick = {"instruments.receiver.bandwidth": "10 kHz", "instruments.scanner.speed": speed}
    run = scanned(tmp_path, THREE | receiver("rs-znb") | quick)
    first, second = (record.bench_seconds for record in run.records[-2:])
    problem = run.header.problem
    planned_s = problem.lines.seconds(30) + 6 / problem.cost.speed_mm_s
    assert second - first == pytest.approx(planned_s, rel=0.15)
