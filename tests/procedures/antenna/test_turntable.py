import numpy as np
import pytest
from kit.antennas import TURNTABLE, thin_dipole
from kit.runs import dry_run

import labauto
from labauto.errors import InputError
from labauto.store import Run

BY_HAND = {
    "procedure.parameters": {"length_mm": {"range": ["130 mm", "150 mm"], "set": "operator"}},
    "procedure.frequency": "1 GHz",
    "planner": {"kind": "latin", "points": 2},
}


def assert_is_the_dipole(run, count):
    rows = list(run.rows())
    assert len(rows) == count
    for row in rows:
        frequency_hz = row.get("frequency_hz", 1e9)
        gain, s11 = thin_dipole(row["length_mm"], 0.01, frequency_hz, row["angle_deg"])
        assert row["pattern_db"] == pytest.approx(10 * np.log10(gain), abs=0.01)
        found = 10 ** (row["s11_db"] / 20) * np.exp(1j * np.deg2rad(row["s11_phase_deg"]))
        assert found == pytest.approx(s11, abs=1e-3)
        # The field is -j times the feed current, and the far side has the other sign.
        expected = -1j * (1 - s11) * np.sign(np.cos(np.deg2rad(row["angle_deg"])))
        assert abs(np.angle(np.exp(1j * np.deg2rad(row["pattern_phase_deg"])) / expected)) < 0.02


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-znb"])
def test_a_dipole_on_the_turntable_gives_its_closed_form_at_every_angle(tmp_path, driver):
    changes = {"procedure.probe_gain": "6 dB", "procedure.delay": "3.3 ns"}
    run = dry_run(tmp_path, TURNTABLE, changes | {"instruments.analyzer.driver": driver})
    assert_is_the_dipole(run, 4 * 4)
    assert ",".join(next(run.rows())) == (
        "frequency_hz,length_mm,angle_deg,pattern_db,pattern_phase_deg,s11_db,s11_phase_deg"
    )


def test_the_operator_can_set_a_parameter_and_turn_the_table(tmp_path):
    run = dry_run(tmp_path, TURNTABLE, BY_HAND | {"instruments.table": {"driver": "operator"}})
    assert_is_the_dipole(run, 2 * 4)
    prompts = [event.message for event in run.events() if event.kind == "prompt"]
    length_mm = run.records[0].reading.reached["length_mm"]
    assert len(prompts) == 2 * (1 + 4) and prompts[0] == f"Set length to {length_mm:.4g} mm."
    assert length_mm == round(run.records[0].asked["length_mm"], 1)


def test_a_fault_in_the_middle_of_a_run_changes_no_reading(tmp_path):
    fault = {"kind": "link-drops", "instrument": "table", "reading": 2}
    run = dry_run(tmp_path, TURNTABLE, {"simulation.faults": [fault]})
    assert run.failed_attempts()
    assert_is_the_dipole(run, 4 * 4)


def test_a_resumed_adaptive_run_equals_an_uninterrupted_one(tmp_path):
    planner = {"planner": {"kind": "mas", "initial": 6}, "simulation.noise": True}
    whole = dry_run(tmp_path / "whole", TURNTABLE, planner | {"stop.points": 10})
    part = dry_run(tmp_path / "part", TURNTABLE, planner | {"stop.points": 8})
    labauto.resume(part.path, overrides={"stop.points": 10})
    assert list(Run(part.path).rows()) == list(whole.rows())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedure.angles.range": ["-10 deg", "90 deg"]}, "procedure.angles: table may not"),
        ({"procedure.angles.step": "1e-6 deg"}, "Use a larger step"),
        ({"procedure.frequency": "1 GHz"}, "Give the frequency once"),
        (BY_HAND | {"procedure.frequency": "900 GHz"}, "procedure.frequency: analyzer cannot"),
        ({"procedure.parameters.frequency.range": ["1 Hz", "2 Hz"]}, "outside the limits"),
        ({"procedure.parameters.frequency.range": ["1 mm", "2 mm"]}, "parameters.frequency"),
        ({"procedure.parameters.length.set": []}, "Say what sets it"),
        ({"procedure.parameters.length.set": "operator"}, "as in length_mm"),
        ({"procedure.parameters.length.set": "table.angle"}, "set by procedure.angles"),
        ({"procedure.fixed": {"analyzer": {"frequency": "1 GHz"}}}, "set twice"),
        ({"procedure.workers": 2}, "Only a solver"),
        (
            {"instruments.analyzer.driver": "nanovna", "procedure.s_parameters": ["S22"]},
            "analyzer has no S22",
        ),
    ],
)
def test_a_slip_is_refused_before_anything_is_touched(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        dry_run(tmp_path, TURNTABLE, changes)
    assert not (tmp_path / "a.run").exists()
