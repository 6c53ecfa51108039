import csv
import sys

import numpy as np
import pytest
from kit.antennas import SOLVED, TURNTABLE, thin_dipole
from kit.runs import POWER_SWEEP, command, dry_run

import labauto
from labauto.errors import InputError

TWO_PORT = """
def solve(frequency_hz, length_mm=1):
    s = {"s11": 0.1, "s12": 0.2j, "s21": -0.3, "s22": 0.4j * frequency_hz / 1e9}
    return s | {"pattern": [1, 2], "angle_deg": [0, 90], "reference_ohm": 75}
"""
AT = {"frequency": "1 GHz", "length": "14.2 cm"}


@pytest.fixture(scope="module")
def dipole(tmp_path_factory):
    tolerances = {"pattern_tolerance": "1 %", "s_parameter_tolerance": "2 %"}
    changes = {"planner": {"kind": "mas", "window": 8} | tolerances, "stop.points": 80}
    changes |= {"name": "Dipole\n# Hz Z", "simulation.antenna.radius": "0.1 mm"}
    changes |= {"simulation.noise": True}
    return dry_run(tmp_path_factory.mktemp("dipole"), TURNTABLE, changes).path


@pytest.fixture(scope="module")
def model(dipole):
    return labauto.open_antenna(dipole)


def network(path):
    return pytest.importorskip("skrf").Network(str(path))


def test_a_converged_run_predicts_the_closed_form_between_its_samples(dipole, model):
    assert labauto.status(dipole).stopped_by == "converged"
    lengths, hertz = np.random.default_rng(0).uniform([130, 9e8], [150, 11e8], (50, 2)).T
    found = model.predict({"length_mm": lengths, "frequency_hz": hertz})
    angles = found.directions["angle_deg"]
    gain, s11 = thin_dipole(lengths[:, None], 0.1, hertz[:, None], angles)
    assert abs(found.pattern) == pytest.approx(np.sqrt(gain), abs=0.02)
    worst = abs(found.s_parameters["s11"] - s11[:, 0]).max()
    assert worst < 0.02
    assert worst / 3 < model.leave_one_out["s11"].worst < 0.1


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (AT | {"length": "151 mm"}, "outside the range modelled, 130 to 150"),
        ({"frequency": "1 GHz", "length_mm": [140, np.nan]}, "nan is outside"),
        (AT | {"length": 140}, "has no unit"),
        (AT | {"length": "1 GHz"}, "cannot be converted"),
        (AT | {"lenght": "1 mm"}, 'Did you mean "length"'),
        (AT | {"length_mm": 140}, "given twice"),
        ({"frequency": "1 GHz"}, "length_mm needs a value"),
        ({"frequency_hz": [1e9] * 3, "length_mm": [140] * 2}, "differ in length"),
        ({"frequency_hz": [], "length_mm": 140}, "is empty"),
    ],
)
def test_a_point_that_is_outside_or_unclear_is_refused(model, at, message):
    with pytest.raises(InputError, match=message):
        model.predict(at)


def test_the_command_writes_the_columns_of_an_export_and_tells_its_error(dipole, model, tmp_path):
    out, readings = tmp_path / "model.csv", labauto.export(dipole, tmp_path / "readings.csv")
    at = ["--at", "length=14.2 cm", "--at", "frequency_hz=1e9"]
    answer = command("predict", dipole, *at, "--out", out, "--json").json
    modelled, measured = (
        list(csv.DictReader(p.read_text("utf-8").split())) for p in (out, readings)
    )
    assert list(modelled[0]) == list(measured[0]) and modelled[0]["simulated"] == "true"
    expected = 10 * np.log10(thin_dipole(142, 0.1, 1e9, np.array([0, 50, 100, 150]))[0])
    assert [float(row["pattern_db"]) for row in modelled] == pytest.approx(expected, abs=0.1)
    assert answer["pattern_db"][0] == pytest.approx(expected, abs=0.1)
    assert answer["leave_one_out"]["pattern"] == vars(model.leave_one_out["pattern"])


def test_without_a_frequency_the_band_goes_to_touchstone(dipole, tmp_path):
    pytest.importorskip("skrf")
    out = tmp_path / "model.s1p"
    answer = command("predict", dipole, "--at", "length=142 mm", "--points", 5, "--out", out)
    assert "(simulated)" in answer.out and "leave-one-out" in answer.out
    found, hertz = network(out), np.linspace(9e8, 11e8, 5)
    assert found.f == pytest.approx(hertz) and "SIMULATED" in found.comments
    assert found.s[:, 0, 0] == pytest.approx(thin_dipole(142, 0.1, hertz, 0)[1], abs=0.02)


def test_what_touchstone_cannot_hold_is_refused_and_leaves_no_file(dipole, model, tmp_path):
    with pytest.raises(InputError, match="labauto predict"):
        labauto.export(dipole, tmp_path / "a.s1p")
    with pytest.raises(InputError, match="needs S12, S21, S22"):
        model.predict(AT).export(tmp_path / "a.s2p")
    with pytest.raises(InputError, match="frequency alone"):
        model.predict({"frequency": "1 GHz", "length_mm": [131, 132]}).export(tmp_path / "a.s1p")
    with pytest.raises(InputError, match="1 GHz more than once"):
        model.predict({"frequency_hz": [1e9, 1e9], "length_mm": 131}).export(tmp_path / "a.s1p")
    assert not list(tmp_path.iterdir())


def test_without_scikit_rf_the_error_names_the_extra(model, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf", None)
    with pytest.raises(InputError, match=r"labauto\[touchstone\]"):
        model.predict(AT).export(tmp_path / "a.s1p")


def test_readings_keep_their_ports_and_reference_impedance_in_touchstone(tmp_path):
    pytest.importorskip("skrf")
    (tmp_path / "model.py").write_text(TWO_PORT, encoding="utf-8")
    band = {"frequency": {"values": ["2 GHz", "1 GHz"]}}
    run = dry_run(tmp_path, SOLVED, {"procedure.parameters": band})
    found = network(labauto.export(run.path, tmp_path / "a.s2p"))
    assert found.f.tolist() == [1e9, 2e9] and (found.z0 == 75).all()
    assert found.s[1] == pytest.approx(np.array([[0.1, 0.2j], [-0.3, 0.8j]]))
    with pytest.raises(InputError, match="too few readings"):
        labauto.open_antenna(run)


def test_a_network_analyzers_sweep_goes_to_touchstone_too(tmp_path):
    pytest.importorskip("skrf")
    band = {"set": "analyzer.frequency", "range": ["1 GHz", "2 GHz"], "points": 3}
    sweep = {
        "instruments": {"analyzer": TURNTABLE["instruments"]["analyzer"]},
        "procedure": {"kind": "sweep", "parameters": {"f": band}, "readings": ["analyzer.s11"]},
        "simulation": {"cable": {"return_loss": "20 dB"}},
    }
    found = network(labauto.export(dry_run(tmp_path, sweep).path, tmp_path / "a.s1p"))
    assert found.s.ravel() == pytest.approx([0.1] * 3, abs=1e-3)


def test_another_kind_of_run_has_no_antenna(tmp_path):
    answer = command("predict", dry_run(tmp_path, POWER_SWEEP).path)
    assert answer.status == 2 and "is a sweep run" in answer.err
