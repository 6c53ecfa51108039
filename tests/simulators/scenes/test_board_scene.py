import numpy as np
import pytest
from kit.probed import Probed

from labauto.errors import InputError

LINE = {"path": [["0 mm", "-2 m"], ["0 mm", "2 m"]], "current": "2 mA", "permittivity": 1}


def own(*traces, **keys):
    return {"board": {"traces": list(traces), **keys}}


def picture(bench, area, frequency_hz):
    xs, ys = (np.linspace(*ends, 25) for ends in area)
    return np.array([abs(bench.at(x, y).wave(frequency_hz)) for x in xs for y in ys])


@pytest.mark.parametrize(("pose", "z"), [({}, 3), ({"z_mm": 0.5}, 0.5), ({"z_mm": 9}, 9)])
def test_a_long_line_reads_amperes_law_through_a_probe_factor_of_20_db(pose, z):
    bench = Probed(own(LINE), height=3.0, frequencies=[1e9]).at(0, 0, **pose)
    field_a_m = 2e-3 / (2 * np.pi) * (1e3 / z - 1e3 / (z + 3.2))
    assert bench.dbm(1e9) == pytest.approx(10 * np.log10((field_a_m / 10) ** 2 / 0.05), abs=0.02)


def test_the_probe_turns_with_the_positioner():
    bench = Probed(own(LINE), frequencies=[1e9])
    straight = bench.at(0, 0).dbm(1e9)
    assert bench.at(0, 0, angle_deg=60).dbm(1e9) == pytest.approx(straight - 6.02, abs=0.01)


def test_a_load_gives_the_standing_wave_ratio_of_line_theory():
    bench = Probed(own(LINE | {"load": "150 ohm"}), frequencies=[1e9])
    along = [abs(bench.at(0, y).wave(1e9)) for y in range(-80, 80)]
    assert max(along) / min(along) == pytest.approx(3, 0.01)


def test_a_clock_shows_only_in_the_bins_of_its_harmonics():
    bench, bins = Probed(own(LINE | {"clock": "48 MHz"})).at(0, 0), np.arange(30, 200, 5) * 1e6
    trace = np.abs(bench.scene.signal(bins, 5e6, 0))
    assert (bins[trace > 0] / 1e6).tolist() == [50, 95, 145, 190]
    assert trace[trace > 0] / trace.max() == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4], 0.01)


def test_a_network_analyzer_sees_the_phase_of_a_travelling_wave_at_any_frequency():
    bench, tone = Probed(own(LINE)), np.array([299_792_458 / 0.2])
    near, far = (bench.at(0, y).scene.s_parameter("S21", tone, 0)[0] for y in (0, 50))
    assert far / near == pytest.approx(-1j, abs=0.01)


@pytest.mark.parametrize("board", [{}, {"random": 4}])
@pytest.mark.parametrize(("area", "height"), [([(0, 100), (0, 70)], 2), ([(-900, -500)] * 2, 15)])
def test_a_ready_made_board_fits_the_area_and_differs_by_frequency(board, area, height):
    bench = Probed({"board": board}, area, height=height, frequencies=[1e8, 3e8])
    low, high = (picture(bench, area, frequency_hz) for frequency_hz in (1e8, 3e8))
    assert -40 < 20 * np.log10(max(low.max(), high.max())) < -20
    assert np.corrcoef(low, high)[0, 1] < 0.95
    assert bench.wave(2e8) == 0


def test_with_no_frequencies_the_built_in_board_emits_clock_harmonics():
    bench = Probed({}).at(14, 25)
    assert bench.dbm(100e6) > -60 and bench.dbm(300e6) > -70 and bench.wave(110e6) == 0


def test_the_board_drifts_as_the_fault_says():
    bench = Probed({"faults": [{"kind": "dut-drifts"}]}).at(14, 25)
    assert bench.dbm(1e8, now=1800) == pytest.approx(bench.dbm(1e8) - 3)


@pytest.mark.parametrize(
    ("simulation", "complaint"),
    [
        (own(LINE, random=1), "either random"),
        (own(LINE | {"load": "shorted"}), '"short"'),
        (own(LINE | {"load": "-50 ohm"}), "resistance"),
        (own(LINE | {"clock": "1 MHz", "frequencies": ["2 MHz"]}), "either frequencies"),
        (own({"path": [["1 mm", "1 mm"]] * 2}), "0 mm long"),
        (own({"path": [["0 mm", "0 mm"], ["1 km", "0 mm"]]}), "up to 5000 mm"),
        (own(loops=[{"centre": ["0 mm", "0 mm"], "radius": "1 km"}]), "radius"),
    ],
)
def test_a_wrong_board_is_refused(simulation, complaint):
    with pytest.raises(InputError, match=complaint):
        Probed(simulation)
