import re

import numpy as np
import pytest
from kit.scan_runs import POINTS, hill, raster, wave, write_scan

from labauto.analysis.scan_result import ScanResult
from labauto.analysis.scans import read_scan
from labauto.errors import InputError
from labauto.files.arithmetic import combine_orientations, difference, subtract_background
from labauto.files.importing import import_scan
from labauto.spaces import Box
from labauto.store import Photo, Run

pytestmark = pytest.mark.usefixtures("coarse_pictures")

HILL = np.array([[hill(x, y, f) for f in (1e8, 2e8)] for x, y in POINTS])


@pytest.fixture
def make(tmp_path):
    return lambda name, *field, **options: write_scan(tmp_path / f"{name}.run", *field, **options)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.run"


def test_a_background_is_subtracted_in_power(make, out):
    noisy = make("on", lambda *at: np.hypot(hill(*at), 30))
    subtract_background(noisy, make("off", lambda *_: 30.0), out)
    assert read_scan(Run(out)).values == pytest.approx(HILL)


def test_where_nothing_is_left_the_level_is_the_stated_floor(make, out):
    result = subtract_background(make("on"), make("off", lambda *_: 1e3), out, floor="-20 dB")
    assert set(result.readings().level_db) == {40}
    assert result.warnings() == ["132 of 132 levels are at the floor."]
    assert "floor of -20 dB" in Run(out).header.origin


def test_leakage_is_subtracted_as_a_complex_value_if_asked(make, out):
    leaky, leakage = make("on", lambda *at: wave(*at) + 50j), make("off", lambda *_: 50j)
    with pytest.raises(InputError, match=r"plain\.run has no phase"):
        subtract_background(leaky, make("plain"), out, coherent=True)
    subtract_background(leaky, leakage, out, coherent=True)
    assert np.allclose(read_scan(Run(out)).values[:, 0], [wave(*at, 1e8) for at in POINTS])


def test_orientations_combine_to_the_magnitude_in_any_order_of_points(make, out):
    hx = make("hx", lambda *at: 0.6 * wave(*at))
    hy = make("hy", lambda *at: 0.8 * hill(*at), POINTS[::-1], frequencies=(2e8, 1e8))
    assert combine_orientations([hx, hy], out).warnings() == []
    assert read_scan(Run(out)).values == pytest.approx(HILL)


def test_a_difference_between_other_points_goes_through_the_map(make, out):
    before = make("before", points=raster(np.linspace(0, 20, 14), np.linspace(0, 10, 8)))
    after = make("after", lambda x, y, f: hill(x, y, f) * 10 ** ((x - 15) / 20))
    assert "map was used" in difference(before, after, out).warnings()[0]
    mapped = ScanResult(Run(out)).map("1 mm")
    assert (mapped.nodes.unit, Run(out).header.kind) == ("dB", "difference")
    assert np.abs(mapped.level_db[..., 1] - (mapped.grid.axes["x_mm"] - 15)).max() < 0.3


def test_the_warning_sizes_the_false_change_that_a_map_brings(make, out):
    def rippled(x, y, frequency_hz):
        return hill(x, y, frequency_hz) * (2 + np.sin(x) * np.cos(y))

    before = make("before", rippled, raster(np.linspace(0, 20, 12), np.linspace(0, 10, 12)))
    result = difference(before, make("after", rippled), out)
    stated_db = float(re.search(r"([\d.]+) dB at worst", result.warnings()[0])[1])
    assert stated_db / 3 < result.readings().level_db.abs().max() < 3 * stated_db


def test_marks_photos_and_keep_outs_carry_over(make, out):
    photo, box = Photo("top.png", (0, 20), (0, 10)), Box((3, 3), (5, 5))
    points = [point for point in POINTS if point != (4, 4)]
    options = {"simulated": True, "photo": photo, "inputs": {"top.png": b"png"}}
    before = make("before", points=points, keep_outs=(box,), **options)
    result = difference(before, make("after"), out)
    header = Run(out).header
    assert (header.simulated, header.photo, header.problem.space.keep_outs) == (True, photo, (box,))
    assert "before.run" in header.origin
    assert (result.status().points, set(result.readings().level_db)) == (len(points), {0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "dBm"}, "is in dBuV and .* in dBm"),
        ({"frequencies": (1e8, 3e8)}, "has 200 MHz, 100 MHz, and .* has 300 MHz, 100 MHz"),
        ({"frequencies": (1e8,)}, "same frequencies"),
        ({"z": 5.0}, "height of 3 mm and .* at 5 mm"),
        ({"points": raster([0, 5, 10], [0, 5, 10])}, "only x = 0 to 10 mm"),
    ],
)
def test_unlike_scans_are_refused(make, out, options, message):
    with pytest.raises(InputError, match=message):
        subtract_background(make("a"), make("b", **options), out)
    assert not out.exists()


def test_a_run_given_twice_and_a_difference_are_refused(make, out, tmp_path):
    run = make("a")
    with pytest.raises(InputError, match="given twice"):
        combine_orientations([run, run], out)
    change = difference(run, make("b"), tmp_path / "change.run").path
    with pytest.raises(InputError, match="holds a difference"):
        combine_orientations([run, change], out)


def test_a_real_boards_emission_outlives_its_background(shared, tmp_path, out):
    picked = ["371.117 MHz", "30 MHz"]
    on, off = (
        import_scan(shared / f"nearfield/{name}.csv", tmp_path / name, frequencies=picked).path
        for name in ("video-bridge-pcb", "video-bridge-pcb-background")
    )
    subtract_background(on, off, out)
    before, after = read_scan(Run(on)).level_db, read_scan(Run(out)).level_db
    assert after[:, 1].max() == pytest.approx(before[:, 1].max(), abs=0.5)
    assert np.median(before[:, 0] - after[:, 0]) > 8
