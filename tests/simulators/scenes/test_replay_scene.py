from itertools import product

import numpy as np
import pytest
from kit.probed import Probed
from scipy.interpolate import RectBivariateSpline

from labauto.errors import InputError

SQUARE = list(product((0, 10), (0, 10)))
TUNED = "x_mm,y_mm,frequency_hz,level_dbm"


@pytest.fixture
def replay(tmp_path):
    def build(heading, rows, faults=(), **procedure):
        file = tmp_path / "field.csv"
        lines = [heading, *(",".join(map(str, row)) for row in rows)]
        file.write_text("\n".join(lines), encoding="utf-8")
        return Probed({"replay": str(file), "faults": faults}, **procedure)

    return build


def test_a_shuffled_complex_grid_follows_fitpacks_bicubic_spline_and_peaks_at_minus_20_dbm(replay):
    random, xs, ys = np.random.default_rng(0), [0, 1, 3, 4, 7, 9], [0, 2, 4, 6, 8]
    re, im = random.normal(size=(2, 6, 5))
    rows = random.permutation(np.c_[list(product(xs, ys)), re.ravel(), im.ravel()])
    bench, scale = replay("x_mm,y_mm,re,im", rows), 0.1 / np.hypot(re, im).max()
    for x, y in random.random((20, 2)) * 8:
        expected = [RectBivariateSpline(xs, ys, part).ev(x, y) for part in (re, im)]
        found = bench.at(x, y).scene.s_parameter("S21", np.array([1e6, 7e9]), 0)
        assert found == pytest.approx(scale * complex(*expected))


@pytest.mark.parametrize(("column", "dbm"), [("level_dbm", 5.0), ("level_dbuv", -101.99)])
def test_a_level_with_a_unit_comes_back_as_that_level(replay, column, dbm):
    bench = replay(f"x_mm,y_mm,{column}", [(*at, 5) for at in SQUARE])
    assert bench.at(3, 4).dbm(1e9) == pytest.approx(dbm, abs=0.001)


@pytest.mark.parametrize(
    "places",
    [SQUARE, [(0, 4), (5, 4), (10, 4)], [*SQUARE, (3, 6), (8, 1), (3, 6)]],
    ids=["tiny grid", "line", "scattered with a repeat"],
)
def test_a_slope_in_linear_values_is_reproduced_on_any_layout(replay, places):
    bench = replay("x_mm,y_mm,level_dbm", [(x, y, 20 * np.log10(1 + x)) for x, y in places])
    assert bench.at(6.5, 4).wave(1e9) == pytest.approx(7.5, 1e-5)
    assert bench.at(10.01, 4).wave(1e9) == pytest.approx(11, 1e-5)


def test_positions_on_a_diagonal_answer_with_the_nearest(replay):
    bench = replay("x_mm,y_mm,level_dbm", [(0, 0, -10), (1, 1, -20), (2, 2, -30)])
    assert bench.at(1.2, 0.9).dbm(1e9) == pytest.approx(-20)


def test_frequencies_measured_at_different_positions_each_answer_and_others_are_silent(replay):
    rows = [(*at, 1e8, -30) for at in SQUARE] + [(*at, 2e8, -50) for at in [*SQUARE, (4, 5)]]
    bench = replay(TUNED, rows).at(5, 5)
    assert [bench.dbm(1.0005e8), bench.dbm(2e8)] == pytest.approx([-30, -50])
    assert bench.wave(1.5e8) == 0


def test_a_sweep_coarser_than_the_file_keeps_a_narrow_emission(replay):
    rows = [
        (*at, mhz * 1e6, -30 if mhz == 123 else -90) for at in SQUARE for mhz in range(100, 200)
    ]
    bench = replay(TUNED, rows).at(5, 5)
    trace = bench.scene.signal(np.array([110e6, 120e6, 130e6]), 10e6, 0)
    assert 20 * np.log10(np.abs(trace)) == pytest.approx([-90, -30, -90])
    assert bench.dbm(123.4e6) == pytest.approx(-30)


def test_of_several_planes_the_one_nearest_the_probe_is_replayed(replay):
    rows = [(*at, z, -10 * z) for at in SQUARE for z in (2, 5)]
    bench = replay("x_mm,y_mm,z_mm,level_dbm", rows, height=4.5)
    assert bench.at(5, 5).dbm(1e9) == pytest.approx(-50)


def test_a_dead_device_is_silent(replay):
    bench = replay(TUNED, [(*at, 1e8, -30) for at in SQUARE], faults=[{"kind": "dut-dies"}])
    assert bench.at(5, 5).dbm(1e8) < -200


@pytest.mark.parametrize(
    ("procedure", "complaint"),
    [
        ({"frequencies": [1e8, 1.1e8]}, "no field at 110 MHz. Its nearest frequency is 100 MHz"),
        ({"area": [(0, 10), (-1, 10)]}, "y from 0 to 10 mm. Keep procedure.area within"),
    ],
)
def test_a_scan_that_the_file_does_not_cover_is_refused(replay, procedure, complaint):
    with pytest.raises(InputError, match=complaint):
        replay(TUNED, [(*at, 1e8, -30) for at in SQUARE], **procedure)


@pytest.mark.parametrize(
    ("level", "dbm"),
    [("60 dBuA/m", -46.99), ("-60 dBA/m", -46.99), ("130 dBuA/m", -20), ("-70 dBc", -20)],
)
def test_a_field_strength_or_a_ratio_arrives_within_the_receivers_range(replay, level, dbm):
    bench = replay("x_mm,y_mm,level", [(*at, level) for at in SQUARE])
    assert bench.at(3, 4).dbm(1e9) == pytest.approx(dbm, abs=0.001)


def test_a_grid_with_rounding_errors_in_its_positions_is_still_splined(replay):
    rows = [(x + y * 1e-14, y, 20 * np.log10(1 + x**3)) for x in range(5) for y in range(5)]
    assert replay("x_mm,y_mm,level_dbm", rows).at(0.5, 1.5).wave(1e9) == pytest.approx(1.125, 1e-5)
