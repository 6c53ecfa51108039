import numpy as np
import pytest

import labauto
from labauto.errors import InputError
from labauto.simulators.world import World
from labauto.store import Run

CABLE = """
[instruments.generator]
driver = "rs-smw"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[instruments.meter]
driver = "keysight-n1914"
address = "TCPIP::127.0.0.1::5026::SOCKET"

[procedure]
kind = "sweep"
readings = ["meter.power"]

[procedure.parameters]
frequency = { set = ["generator.frequency", "meter.frequency"], values = ["1 GHz", "2 GHz"] }
level = { set = "generator.level", range = ["-20 dBm", "0 dBm"], step = "10 dB" }

[simulation]
noise = false
cable = { loss = "3 dB" }
"""
NETWORK = """
[instruments.vna]
driver = "keysight-pna"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[instruments.stage]
driver = "grbl"
address = "COM3"
limits = { x = ["0 mm", "50 mm"], z = ["1 mm", "30 mm"] }

[procedure]
kind = "sweep"
readings = ["vna.s21"]
fixed = { vna.frequency = "50 MHz", stage.z = "5 mm" }
parameters.x = { set = "stage.x", range = ["0 cm", "2 cm"], points = 3 }

[simulation]
noise = false
cable = { loss = "20 dB", delay = "5 ns" }
"""


def dry_run(folder, text, overrides=None):
    (folder / "sweep.toml").write_text(text, encoding="utf-8")
    labauto.run(folder / "sweep.toml", folder / "sweep.run", dry_run=True, overrides=overrides)
    return Run(folder / "sweep.run")


def test_every_combination_is_set_and_read_through_the_cable(tmp_path):
    run = dry_run(tmp_path, CABLE)
    rows = sorted(tuple(row.values()) for row in run.rows())
    assert list(next(run.rows())) == ["frequency_hz", "level_dbm", "power_dbm"]
    expected = [(hz, dbm, dbm - 3) for hz in (1e9, 2e9) for dbm in (-20, -10, 0)]
    assert np.array(rows) == pytest.approx(np.array(expected), abs=0.01)


def test_planners_see_a_level_as_a_linear_amplitude(tmp_path):
    samples = dry_run(tmp_path, CABLE).history.samples
    assert samples.responses[:, 0] == pytest.approx(10 ** ((samples.points[:, 1] - 3) / 20), 1e-3)


def test_every_channel_that_is_read_is_zeroed(tmp_path):
    overrides = {
        "procedure.readings": ["meter.power", "meter.power2"],
        "procedure.parameters.level.range": ["-50 dBm", "-40 dBm"],
        "instruments.meter.averages": 1024,
        "simulation.noise": True,
    }
    for row in dry_run(tmp_path, CABLE, overrides).rows():
        expected = row["level_dbm"] - 3
        assert [row["power_dbm"], row["power2_dbm"]] == pytest.approx([expected] * 2, abs=0.3)


def test_no_frequency_is_ever_given_a_higher_level_than_its_own(tmp_path, monkeypatch):
    radiated, set_source = set(), World.set_source

    def watch(world, source, now):
        if source.on:
            radiated.add((source.frequency_hz, source.level_dbm))
        set_source(world, source, now)

    monkeypatch.setattr(World, "set_source", watch)
    points = "frequency_hz,level_dbm\n1e9,0\n2e9,-20\n1e9,0\n"
    (tmp_path / "points.csv").write_text(points, encoding="utf-8")
    dry_run(tmp_path, CABLE, {"planner": {"kind": "list", "file": "points.csv"}})
    assert radiated == {(1e9, 0), (1e9, -20), (2e9, -20)}


def test_a_stage_is_moved_and_a_complex_reading_takes_two_columns(tmp_path):
    quarter_turn = {"s21_re": 0, "s21_im": -0.1}
    assert list(dry_run(tmp_path, NETWORK).rows()) == [
        pytest.approx({"x_mm": x} | quarter_turn, abs=1e-4) for x in (0, 10, 20)
    ]


def test_an_uncertain_level_comes_through_the_cable_unchanged(tmp_path):
    level = {"distribution": "normal", "mean": "-10 dBm", "deviation": "0.5 dB", "points": 5}
    overrides = {"procedure.parameters.level": level | {"set": "generator.level"}}
    run = dry_run(tmp_path, CABLE, overrides)
    with pytest.raises(InputError, match="frequency has no distribution"):
        labauto.study_uncertainty(run)
    with pytest.raises(InputError, match="outside the range swept"):
        labauto.study_uncertainty(run, at={"frequency": "3 GHz"})
    power = labauto.study_uncertainty(run, at={"frequency": "1.5 GHz"}).outputs["power_dbm"]
    assert (power.mean, power.deviation) == pytest.approx((-13, 0.5), abs=0.01)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("readings", ["meter.powr"], 'Did you mean "meter.power"'),
        ("readings", [], "Say what to read"),
        ("workers", 2, "Only a solver"),
        ("parameters.level.set", [], "Say what it drives"),
        ("parameters.level.set", ["generator.level", "meter.frequency"], "both dBm and Hz"),
        ("parameters.level.range", ["0 dBm", "60 dBm"], "outside the limits"),
        ("parameters.level.range", ["0 dBm", "-9 dBm"], "lower end, then the higher"),
        ("parameters.level.range", [-20, 0], "has no unit"),
        ("parameters.level.points", 3, "with a step or points"),
        ("parameters.level.distribution", "normal", "A mean and a deviation"),
        ("parameters.frequency.set", "meter.frequency", 'Add "generator.frequency"'),
        ("parameters.frequency.set", "generator.frequency", 'Add "meter.frequency"'),
        ("fixed", {"generator.level": "0 dBm"}, "set twice"),
    ],
)
def test_a_slip_is_refused_before_anything_is_touched(tmp_path, key, value, message):
    with pytest.raises(InputError, match=message):
        dry_run(tmp_path, CABLE, {f"procedure.{key}": value})
    assert not (tmp_path / "sweep.run").exists()
