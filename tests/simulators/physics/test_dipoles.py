import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.antennas import LIGHT_MM_S, thin_dipole

from labauto.simulators.physics.dipoles import Dipoles

WAVELENGTH = LIGHT_MM_S / 1e9


def test_half_wave_dipoles_have_the_textbook_self_and_mutual_impedance():
    matrix = Dipoles([WAVELENGTH / 2] * 2, [0, WAVELENGTH / 2], 1e-3).impedances(1e9)
    assert matrix[0] == pytest.approx([73.1 + 42.5j, -12.5 - 29.9j], abs=0.05)


@given(st.floats(0.1, 0.75))
def test_a_dipole_of_any_length_matches_the_closed_form(wavelengths):
    angles = np.arange(5, 360, 20.0)
    pattern, s11 = Dipoles([wavelengths * WAVELENGTH], [0], 1e-3).respond(1e9, angles)
    gain, expected = thin_dipole(wavelengths * WAVELENGTH, 1e-3, 1e9, angles)
    assert s11 == pytest.approx(expected, abs=1e-4)
    assert abs(pattern) ** 2 == pytest.approx(gain, rel=1e-3)


def test_nothing_is_radiated_off_the_ends_of_the_wires():
    pattern, _ = Dipoles([140, 150], [0, -60], 1).respond(1e9, np.array([90.0, 270.0]))
    assert abs(pattern).max() < 1e-12


def test_unequal_elements_are_reciprocal():
    matrix = Dipoles([138, 160, 110], [0, -40, 70], 0.5).impedances(1e9)
    assert matrix == pytest.approx(matrix.T, abs=1e-6)
