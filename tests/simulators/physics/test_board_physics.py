import numpy as np
import pytest
from scipy.constants import c, epsilon_0, mu_0

from labauto.simulators.physics.board import Board, Loop, Trace, probe
from labauto.simulators.physics.currents import Currents
from labauto.simulators.physics.random_boards import STYLES, random_board

ETA = np.sqrt(mu_0 / epsilon_0)
BENT = Board([Trace(((0, 0), (30, 0), (45, 20)), 2e-3, 0.5j), Loop((10, 15), 3)])


def test_a_long_matched_wire_in_air_has_the_tem_field_of_a_wire_and_its_image():
    board = Board([Trace(((0, -1000), (0, 1000)), 1.0, permittivity=1.0)], thickness_mm=1.5)
    x = np.linspace(-10, 10, 21)
    points = np.column_stack([x, 0 * x, 0 * x + 2])
    currents = board.currents(1e9, 2)
    per_metre = 1e3 / (2 * np.pi) * np.exp(-2j * np.pi * 1e9 / c)
    hx = per_metre * (2 / (x**2 + 4) - 5 / (x**2 + 25))
    hz = per_metre * (x / (x**2 + 25) - x / (x**2 + 4))
    for component, expected in {"Hx": hx, "Hz": hz, "Ez": ETA * hx, "Ex": -ETA * hz}.items():
        tolerance = 2e-3 * np.abs(expected).max()
        assert probe(currents, points, component) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("r", [0.02, 0.1, 3.0])
def test_a_short_current_has_the_field_of_a_hertzian_dipole(r):
    length, k, theta = 1e-4, 2 * np.pi * 1e9 / c, 1.0
    ends = np.array([[0, 0, -0.05], [0, 0, 0], [0, 0, 0.05]])
    dipole = Currents(1e9, ends, np.outer([0, 0.1, 0], [0, 0, 1 + 0j]), np.array([-1, 0, 1 + 0j]))
    outward = np.array([np.sin(theta), 0, np.cos(theta)])
    at, u = 1e3 * r * outward[None], 1 / (1j * k * r)
    wave = 1j * k * length * np.exp(-1j * k * r) / (4 * np.pi * r)
    assert dipole.magnetic(at, (0, 1, 0)) == pytest.approx(wave * np.sin(theta) * (1 + u), 1e-4)
    assert dipole.electric(at, (np.cos(theta), 0, -np.sin(theta))) == pytest.approx(
        ETA * wave * np.sin(theta) * (1 + u + u**2), 5e-3
    )


def test_a_loop_has_the_textbook_field_on_its_axis_less_that_of_its_image():
    z = np.array([1.0, 2.0, 5.0, 20.0])
    currents = Board([Loop((5, 7), 3, 1.0)], thickness_mm=1).currents(1e6, 1)
    on_axis = [1e3 * 9 / (2 * (9 + height**2) ** 1.5) for height in (z, z + 2)]
    points = np.column_stack([0 * z + 5, 0 * z + 7, z])
    assert probe(currents, points, "Hz") == pytest.approx(on_axis[0] - on_axis[1], 1e-4)


@pytest.mark.parametrize(("reflection", "null_mm"), [(-1, 37.5), (1, 75.0)])
def test_a_standing_wave_has_its_null_where_line_theory_puts_it(reflection, null_mm):
    trace = Trace(((0, 0), (0, 300)), reflection=reflection, permittivity=4.0)
    from_load = np.arange(20, 100, 0.25)
    points = np.column_stack([0 * from_load, 300 - from_load, 0 * from_load + 1])
    field = probe(Board([trace]).currents(c / 0.3, 1), points, "Hx")
    assert from_load[np.abs(field).argmin()] == pytest.approx(null_mm, abs=0.25)


def test_the_ground_plane_has_no_tangential_e_and_no_normal_h():
    currents, on_ground = BENT.currents(2e9, 1), np.array([[12.0, 3.0, -1.6]])
    assert abs(probe(currents, on_ground, "Ex")) < 1e-6 * abs(probe(currents, on_ground, "Ez"))
    assert abs(probe(currents, on_ground, "Hz")) < 1e-6 * abs(probe(currents, on_ground, "Hy"))


def test_the_fields_obey_amperes_law_beside_a_via():
    currents, at, step = BENT.currents(2e9, 1), np.array([[44.0, 21.0, 2.0]]), 0.02

    def slope(component, axis):
        shift = step * np.eye(3)[axis]
        ahead, behind = (probe(currents, at + sign * shift, component) for sign in (1, -1))
        return 1e3 * (ahead - behind) / (2 * step)

    expected = 2j * np.pi * 2e9 * epsilon_0 * probe(currents, at, "Ez")
    assert slope("Hy", 0) - slope("Hx", 1) == pytest.approx(expected, 5e-3)


def test_an_x_probe_turned_a_right_angle_reads_y():
    currents, at = BENT.currents(1e9, 2), np.array([[20.0, 1.0, 2.0]])
    assert probe(currents, at, "Hx", 90) == pytest.approx(probe(currents, at, "Hy"))


@pytest.mark.parametrize("style", STYLES)
def test_a_random_board_is_repeatable_and_sampled_finely_enough(style):
    drawn = random_board(3, style)
    assert drawn == random_board(3, style) != random_board(4, style)
    points = np.random.default_rng(0).random((300, 2)) * drawn.size_mm
    finer = drawn.board.currents(drawn.frequency_hz, drawn.height_mm / 3)
    exact = probe(finer, np.c_[points, np.full(300, drawn.height_mm)], drawn.component)
    assert drawn.field(points) == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())
