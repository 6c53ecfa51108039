"""What a scan cannot show is said beside what it does."""

import numpy as np

import labauto


def imported(folder, source, step=2, frequency="100 MHz", is_read=lambda x, y: True):
    places = [(x, y) for x in range(0, 25, step) for y in range(0, 25, step) if is_read(x, y)]
    levels = 90 - 30 * np.log10(9 + np.square(np.subtract(places, source)).sum(axis=1))
    rows = "".join(f"{x},{y},{level}\n" for (x, y), level in zip(places, levels, strict=True))
    folder.mkdir(exist_ok=True)
    (table := folder / "a.csv").write_text("x_mm,y_mm,level_dbuv\n" + rows, encoding="utf-8")
    return labauto.import_scan(table, folder / "a.run", frequencies=[frequency], height="3 mm")


def test_a_hot_spot_at_the_edge_of_the_area_or_of_the_map_may_have_its_source_outside(tmp_path):
    beyond = imported(tmp_path / "a", (28, 12))
    in_a_gap = imported(tmp_path / "b", (20, 20), is_read=lambda x, y: x + y <= 24)
    assert all("outside the scanned" in each.hot_spots()[0].doubt for each in (beyond, in_a_gap))
    inside = imported(tmp_path / "c", (12, 12))
    assert inside.hot_spots()[0].doubt is None and not labauto.sources(inside.path).warnings


def test_a_frequency_that_was_probably_meant_in_megahertz_gets_a_warning(tmp_path):
    assert "100 Hz is very low" in imported(tmp_path, (12, 12), frequency="100 Hz").warnings()[0]


def test_the_sources_of_a_sparse_scan_say_that_the_peak_may_be_higher(tmp_path):
    (warning,) = labauto.sources(imported(tmp_path, (10, 10), step=4).path).warnings
    assert "4.0 mm apart" in warning and "several dB higher" in warning
