import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kit.runs import SCAN, dry_run

import labauto
from labauto.errors import InputError, Interrupted
from labauto.procedures.near_field.travel import Travel

NOISELESS = {"simulation.noise": False}


def replayed(folder, heading, value_at):
    rows = [f"{x},{y},{value_at(x, y)}" for x in range(0, 41, 5) for y in range(0, 31, 5)]
    (folder / "field.csv").write_text("\n".join([f"x_mm,y_mm,{heading}", *rows]), encoding="utf-8")
    return NOISELESS | {"simulation.replay": "field.csv"}


def column(run, name):
    return np.array([row[name] for row in run.rows()])


def test_an_analyzer_reads_the_field_where_the_probe_is(tmp_path):
    run = dry_run(tmp_path, SCAN, replayed(tmp_path, "level_dbuv", lambda x, y: 40 + x / 2 - y / 5))
    assert set(column(run, "unit")) == {"dBuV"}
    assert set(column(run, "z_mm")) == {3}
    expected = 40 + column(run, "x_mm") / 2 - column(run, "y_mm") / 5
    assert column(run, "level_db") == pytest.approx(expected, abs=1e-3)


def test_a_network_analyzer_reads_the_phase_too(tmp_path):
    field = replayed(tmp_path, "level_db,phase_deg", lambda x, y: f"-30,{4 * x - 2 * y}")
    run = dry_run(tmp_path, SCAN, field | {"instruments.receiver.driver": "keysight-pna"})
    expected = 4 * column(run, "x_mm") - 2 * column(run, "y_mm")
    assert column(run, "phase_deg") == pytest.approx(expected, abs=1e-3)


def test_reading_before_the_probe_has_settled_gives_wrong_numbers(tmp_path):
    hasty = dry_run(tmp_path / "a", SCAN, NOISELESS | {"procedure.settle_time": "0 s"})
    patient = dry_run(tmp_path / "b", SCAN, NOISELESS | {"procedure.settle_time": "5 s"})
    usual = dry_run(tmp_path / "c", SCAN, NOISELESS)
    assert (column(usual, "level_db") == column(patient, "level_db")).all()
    assert np.abs(column(hasty, "level_db") - column(patient, "level_db")).max() > 0.05


def test_probe_factor_cable_and_preamplifier_are_taken_into_account(tmp_path):
    (tmp_path / "probe.csv").write_text(
        "Frequency (MHz);Probe factor dB(A/m/V)\n1000;10\n10;50\n", encoding="utf-8"
    )
    changes = replayed(tmp_path, "level_dbuv", lambda x, y: 60) | {
        "procedure.probe_factor": "probe.csv",
        "procedure.unit": "dBuA/m",
        "procedure.cable_loss": "2 dB",
        "procedure.preamplifier_gain": "30 dB",
    }
    run = dry_run(tmp_path, SCAN, changes)
    # A loop's factor falls by 20 dB a decade.
    factor = 50 - 20 * np.log10(column(run, "frequency_hz") / 10e6)
    assert column(run, "level_db") == pytest.approx(60 + factor + 2 - 30, abs=1e-3)
    with pytest.raises(InputError, match="covers 10 MHz to 1 GHz, but not 2 GHz"):
        dry_run(tmp_path, SCAN, changes | {"procedure.frequencies": ["2 GHz"]})


def test_averaging_sixteen_readings_quarters_the_scatter(tmp_path):
    field = replayed(tmp_path, "level_dbm", lambda x, y: -70) | {"simulation.noise": True}
    once = column(dry_run(tmp_path, SCAN, field), "level_db").std()
    (tmp_path / "a.run").unlink()
    averaged = column(dry_run(tmp_path, SCAN, field | {"procedure.averages": 16}), "level_db").std()
    assert 2.5 < once / averaged < 6.5


zones = st.builds(
    lambda x, y, width, depth, height: ((x, x + width), (y, y + depth), height),
    *(st.integers(-5, 45), st.integers(-5, 35), st.integers(1, 15), st.integers(1, 15)),
    st.integers(0, 14),
)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(zones, min_size=1, max_size=3), st.sampled_from(["raster", "latin"]))
def test_the_probe_never_enters_a_keep_out_or_leaves_the_limits(
    tmp_path_factory, worlds, keep_outs, planner
):
    tables = [
        {"x": [f"{v} mm" for v in x], "y": [f"{v} mm" for v in y], "height": f"{height} mm"}
        for x, y, height in keep_outs
    ]
    changes = {"procedure.keep_out": tables, "planner": {"kind": planner, "points": 20}}
    assert dry_run(tmp_path_factory.mktemp("scan"), SCAN, changes).status().points > 5
    for travel in worlds[-1].travels:
        ends = [
            [end[axis] for axis in ("x_mm", "y_mm", "z_mm")] for end in (travel.start, travel.end)
        ]
        x, y, z = np.linspace(*ends, 300).T
        if not travel.homing:
            assert (np.abs([x - 25, y - 20, z - 8]).T <= [25.001, 20.001, 7.001]).all()
        for (left, right), (near, far), height in keep_outs:
            assert not ((x >= left) & (x <= right) & (y >= near) & (y <= far) & (z <= height)).any()


def test_a_part_that_the_probe_clears_is_scanned_over(tmp_path):
    zone = {"x": ["5 mm", "25 mm"], "y": ["5 mm", "25 mm"]}
    low = dry_run(tmp_path / "a", SCAN, {"procedure.keep_out": [zone | {"height": "2 mm"}]})
    tall = dry_run(tmp_path / "b", SCAN, {"procedure.keep_out": [zone | {"height": "2.1 mm"}]})
    assert (low.status().points, tall.status().points) == (20, 16)


HEAT_SINK = {"name": "heat sink", "x": ["5 mm", "9 mm"], "y": ["5 mm", "9 mm"], "height": "10 mm"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedure.area.x": ["0 mm", "51 mm"]}, r"area\.x: x = 51 mm is outside"),
        ({"procedure.height": "0.5 mm"}, r"height: z = 0.5 mm is outside"),
        ({"procedure.keep_out": [HEAT_SINK | {"height": "15 mm"}]}, '"heat sink": z = 16 mm'),
        ({"procedure.keep_out": [HEAT_SINK], "procedure.safe_height": "9 mm"}, "Raise it to 11"),
        ({"procedure.keep_out": [HEAT_SINK], "instruments.scanner.limits.z": None}, "move in z"),
        ({"procedure.keep_out": [HEAT_SINK | SCAN["procedure"]["area"]]}, "the whole area"),
        ({"procedure.frequencies": ["500 GHz"]}, "outside the receiver's range"),
        ({"procedure.unit": "dBuA/m"}, "need a probe_factor"),
        ({"instruments.receiver": None}, "No instrument can serve as the receiver"),
    ],
)
def test_an_unsafe_or_impossible_scan_is_refused_before_the_first_move(
    tmp_path, worlds, changes, message
):
    with pytest.raises(InputError, match=message):
        dry_run(tmp_path, SCAN, changes)
    assert not any(world.travels for world in worlds)
    assert [path.name for path in tmp_path.iterdir()] == ["sequence.toml"]


TWO_LINES = {
    "simulation.board.traces": [
        {"path": [[x, "2 mm"], [x, "28 mm"]], "frequencies": [frequency], "current": current}
        for x, frequency, current in [
            ("8 mm", "123.457 MHz", "1 mA"),
            ("30 mm", "789.012 MHz", "0.2 mA"),
        ]
    ]
}
BAND = {"start": "30 MHz", "stop": "1 GHz"}


def test_a_survey_finds_the_emissions_closely_enough_to_read_their_full_level(tmp_path):
    survey = {"procedure.frequencies": None, "procedure.survey": BAND | {"points": 12}}
    found = dry_run(tmp_path / "a", SCAN, TWO_LINES | survey)
    told = dry_run(
        tmp_path / "b", SCAN, TWO_LINES | {"procedure.frequencies": ["123.457 MHz", "789.012 MHz"]}
    )
    assert found.recall("frequencies_hz") == pytest.approx([123.457e6, 789.012e6], abs=5e3)
    strongest = [run.history.samples.responses.max(axis=0) for run in (found, told)]
    assert strongest[0] == pytest.approx(strongest[1], rel=0.03)


def test_a_full_spectrum_is_stored_at_every_position(tmp_path):
    lines = {"procedure.frequencies": ["123.457 MHz"], "procedure.spectrum": BAND}
    run = dry_run(tmp_path, SCAN, TWO_LINES | NOISELESS | lines)
    frequencies = np.array(run.recall("spectrum_hz"))
    line = np.abs(frequencies - 123.457e6) < 2e6
    peaks = [run.arrays(number)["spectrum_db"][line].max() for number in range(20)]
    assert peaks == pytest.approx(column(run, "level_db"), abs=0.1)


def test_the_probe_is_lifted_again_after_a_move_that_failed(tmp_path, mocker, worlds):
    grbl = labauto._basics.plugins.load("drivers", "grbl")
    move_to = grbl.move_to

    def fail_at_the_first_corner(stage, target):
        position = move_to(stage, target)
        if (position["x_mm"], position["y_mm"], position["z_mm"]) == (0, 0, 3):
            raise labauto.errors.ReadingError("The encoder cannot be read.")
        return position

    mocker.patch.object(grbl, "move_to", fail_at_the_first_corner)
    (tmp_path / "l.csv").write_text("x_mm,y_mm\n0,0\n20,20\n", encoding="utf-8")
    changes = {"procedure.keep_out": [HEAT_SINK], "planner": {"kind": "list", "file": "l.csv"}}
    assert dry_run(tmp_path, SCAN, changes).status().failed_points == 1
    crossing = [it for it in worlds[0].travels if (it.start["x_mm"], it.end["x_mm"]) == (0, 20)]
    assert [it.start["z_mm"] for it in crossing] == [11]


def test_an_end_at_any_move_of_the_survey_or_a_drift_check_changes_no_reading(tmp_path, mocker):
    changes = TWO_LINES | NOISELESS | {"procedure.frequencies": None, "stop.points": 2}
    changes |= {"procedure.survey": BAND | {"points": 4}, "procedure.reference.every": "1 ms"}
    go_to, moves = Travel.go_to, []
    fatal = None

    def counted(travel, x_mm, y_mm):
        moves.append(x_mm)
        if len(moves) == fatal:
            raise Interrupted("Ctrl-C")
        return go_to(travel, x_mm, y_mm)

    mocker.patch.object(Travel, "go_to", counted)
    expected = list(dry_run(tmp_path, SCAN, changes).rows())
    assert len(moves) >= 4 + 2 + 1 + 1  # the grid, the points, a peak and the reference
    for fatal in range(1, len(moves) + 1):
        moves.clear()
        with pytest.raises(labauto.RunInterrupted) as stopped:
            dry_run(tmp_path / str(fatal), SCAN, changes)
        resumed = labauto.resume(stopped.value.status.path)
        assert list(labauto.store.Run(resumed.path).rows()) == expected
