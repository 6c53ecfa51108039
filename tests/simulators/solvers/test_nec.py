import importlib
import sys

import numpy as np
import pytest
from kit.antennas import LIGHT_MM_S, thin_dipole

from labauto.errors import InputError, ReadingError
from labauto.simulators.physics.dipoles import Dipoles

pytest.importorskip("PyNEC")
nec = importlib.import_module("labauto.simulators.solvers.nec")


def test_a_thin_half_wave_dipole_has_its_known_impedance_gain_and_pattern():
    length_mm = LIGHT_MM_S / 1e8 / 2
    outputs = nec.yagi(1e8, length_mm, radius_mm=1e-5).outputs
    s11, gain = outputs["s11"], abs(outputs["pattern"]) ** 2
    # The known value is the limit for no thickness, which is approached only logarithmically.
    assert 50 * (1 + s11) / (1 - s11) == pytest.approx(73.1 + 42.5j, rel=0.04)
    assert 10 * np.log10(gain[0] / (1 - abs(s11) ** 2)) == pytest.approx(2.15, abs=0.02)
    expected, _ = thin_dipole(length_mm, 1e-5, 1e8, outputs["angle_deg"] + 1e-6)
    assert gain / gain[0] == pytest.approx(expected / expected[0], abs=0.005)


def test_a_thin_yagi_agrees_with_the_induced_emf_method_in_gain_and_phase():
    outputs = nec.yagi(1e9, 146, 1e-4, 156, 60, 132, 60, reference_ohm=75).outputs
    yagi = Dipoles([146, 156, 132], [0, -60, 60], 1e-4)
    pattern, s11 = yagi.respond(1e9, outputs["angle_deg"], 75)
    assert abs(outputs["pattern"] - pattern).max() < 0.05 * abs(pattern).max()
    assert outputs["s11"] == pytest.approx(s11, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"radius_mm": 20}, "thick"),
        ({"length_mm": 0}, "thick"),
        ({"frequency_hz": 2e10}, "wavelengths long"),
        ({"reflector_mm": 150}, "touches"),
        ({"reference_ohm": 0}, "reference_ohm"),
    ],
)
def test_a_model_outside_the_method_is_a_failed_point(changes, cause):
    with pytest.raises(ReadingError, match=cause):
        nec.yagi(**{"frequency_hz": 1e9, "length_mm": 140} | changes)


def test_without_pynec_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyNEC", None)
    monkeypatch.delitem(sys.modules, nec.__name__)
    with pytest.raises(InputError, match=r"labauto\[nec\]"):
        importlib.import_module(nec.__name__)
