"""Every output of a scan shows the same levels, blank areas, hot spots and warnings."""

import base64
import html
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray
from kit.runs import SCAN, command, write
from kit.scan_runs import column, raster, read_csv, write_scan
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import labauto
from labauto.analysis.scan_result import ScanResult
from labauto.analysis.scans import read_scan
from labauto.models.field_map import FieldMap
from labauto.store import Run
from labauto.views.live import Watcher

DEMO = Path(__file__).parents[2] / "sequences" / "nearfield.toml"
ONE = {"procedure.frequencies": ["100 MHz"], "planner.step": "4 mm"}
LINES = ONE | {"procedure.motion": "continuous", "planner.step": "6 mm"}
STEP = "1 mm"
"""That of a coarse picture of 40 mm."""


def two_sources(x, y, frequency_hz):
    return 1 + 9 * np.exp(-((x - 10) ** 2 + (y - 9) ** 2) / 30) + 6 * np.exp(-((x - 31) ** 2) / 20)


def measured(folder, changes):
    path = folder / "a.run"
    return path, command("run", write(folder, SCAN, changes), "--dry-run", "--out", path, "--json")


def made(folder, kind):
    """Return a run, and what the terminal said if it was measured."""
    if kind in ("complete", "cut short"):
        return measured(folder, ONE | ({"stop.points": 33} if kind == "cut short" else {}))
    if kind == "continuous":
        return measured(folder, LINES | {"stop.points": 60})
    if kind == "derived":
        before = write_scan(folder / "b.run", two_sources, frequencies=[1e8], points=grid(11, 9))
        after = measured(folder, ONE | {"stop.points": 44})[0]
        return labauto.difference(before, after, folder / "d.run").path, None
    points = grid(85, 61) if kind == "dense" else grid(21, 16)
    if kind == "imported":
        points = [(x, y) for x, y in points if np.hypot(x - 22, y - 15) > 9]
    rows = "".join(f"{x},{y},{20 * np.log10(two_sources(x, y, 0))}\n" for x, y in points)
    (folder / "in.csv").write_text("x_mm,y_mm,level_dbuv\n" + rows)
    return labauto.import_scan(folder / "in.csv", folder / "a.run").path, None


def grid(columns, rows):
    return raster(np.linspace(0, 40, columns), np.linspace(0, 30, rows))


def on_grid(x, y, levels):
    picture = np.full((31, 41), np.nan)
    picture[np.rint(y).astype(int), np.rint(x).astype(int)] = levels
    return picture


def shown_by(page):
    """Return the first of a page's maps as colours, and its hot spots."""
    maps = page.partition("<h2>Maps</h2>")[2]
    content = re.search(r'class="layer" href="data:image/png;base64,([^"]*)', maps)[1]
    table = re.search(r"<h2>(?:Hot spots|Largest changes)</h2>.*?</table>", page, re.S)[0]
    width = 5 + ("Likeliest source" in table)
    cells = np.reshape(re.findall(r"<td[^>]*>(.*?)</td>", table), (-1, width))[:, :5]
    return np.array(Image.open(io.BytesIO(base64.b64decode(content))))[::-1], cells[:, 2:].astype(
        float
    )


@pytest.mark.parametrize(
    "kind", ["complete", "cut short", "continuous", "imported", "dense", "derived"]
)
def test_every_output_gives_the_same_answer(tmp_path, mocker, coarse_pictures, kind):
    run, said = made(tmp_path, kind)
    results = labauto.open_run(run)
    spots = np.array([(s.x_mm, s.y_mm, s.level_db) for s in results.hot_spots()])
    rows = read_csv(results.export(tmp_path / "m.csv", STEP))
    levels = on_grid(*(column(rows, name) for name in ("x_mm", "y_mm", "level_db")))
    assert len(spots) and np.isnan(levels).any() == (kind not in ("complete", "dense"))
    assert ScanResult(Run(run)).interpolation.is_linear(0) == (kind == "dense")
    same = pytest.approx(levels, abs=1e-5, nan_ok=True)

    with xarray.open_dataset(results.export(tmp_path / "m.nc", STEP)) as dataset:
        assert dataset.level_db.values[..., 0] == same
        stated = dataset.uncertainty_db.values[..., 0][~np.isnan(levels)]
        assert stated == pytest.approx(column(rows, "uncertainty_db"), abs=1e-5)
        assert dataset.attrs.get("warnings", "").splitlines() == results.warnings()
    book = openpyxl.load_workbook(results.export(tmp_path / "m.xlsx", "2 mm"), read_only=True)
    x, y, _, _, coarse = np.array([row[:5] for row in book["Map"].values][1:], float).T
    assert on_grid(x, y, coarse)[::2, ::2] == pytest.approx(levels[::2, ::2], abs=1e-5, nan_ok=True)
    xml = labauto.import_scan(results.export(tmp_path / "m.xml", "2 mm"), tmp_path / "x.run")
    assert read_scan(Run(xml.path)).level_db[:, 0] == pytest.approx(coarse, abs=1e-5)

    saved = mocker.spy(Figure, "savefig")
    results.export(tmp_path / "m.png")
    figure = saved.call_args.args[0]
    axes = figure.axes[2 if kind == "derived" else 0]  # after the maps before and after
    image, rings = axes.images[0], axes.lines
    if kind == "derived":  # what the table marks, a picture leaves blank
        marks = [row["ignored"] in ("True", "true", "1", "1.0") for row in rows]
        levels[on_grid(column(rows, "x_mm"), column(rows, "y_mm"), marks) == 1] = np.nan
    assert image.get_array().filled(np.nan) == same
    assert np.array([ring.get_xydata()[0] for ring in rings]) == pytest.approx(spots[:, :2])
    assert all(text[:30] in figure.get_supxlabel() for text in results.warnings())

    watcher = Watcher(run)
    watcher._drawings.latest(None, wait_s=120)
    colours = colormaps[image.cmap.name](image.norm(image.get_array()), bytes=True)
    for page in (labauto.report(run).read_text(encoding="utf-8"), watcher._read(Run(run)).page()):
        pixels, listed = shown_by(page)
        pixels[(pixels == (204, 204, 204, 255)).all(axis=-1)] = 0  # a change that is ignored
        assert np.array_equal(pixels[..., 3] == 0, np.isnan(levels))
        assert np.abs(pixels.astype(int) - colours).max() <= 4
        assert listed == pytest.approx(spots, abs=0.051)
        assert all(text in html.unescape(page) for text in results.warnings())

    assert command("status", run, "--json").json["warnings"] == results.warnings()
    if said:
        in_json = [(s["x_mm"], s["y_mm"], s["level_db"]) for s in said.json["hot_spots"]]
        printed = re.findall(r"MHz +(\S+) +(\S+) +(\S+)", said.err)
        assert np.array(in_json) == pytest.approx(spots)
        assert np.array(printed, float) == pytest.approx(spots, abs=0.051)
        assert said.json["warnings"] == results.warnings()


def test_a_picture_has_161_pixels_along_its_longer_side(tmp_path):
    run = write_scan(tmp_path / "a.run", two_sources, frequencies=[1e8], points=grid(5, 4))
    assert ScanResult(Run(run)).picture(0).level_db.shape == (121, 161, 1)


def test_a_raster_cut_short_says_so_beforehand_and_shows_nothing_beyond(tmp_path):
    cut = {"planner.kind": "raster", "planner.step": "3mm", "stop.points": 100}
    assert "cut short, after 100 of" in labauto.check(DEMO, overrides=cut).warnings[0]
    status = labauto.run(DEMO, tmp_path / "a.run", dry_run=True, overrides=cut)
    assert "cut short, after 100 of" in status.warnings[0]
    rows = read_csv(labauto.export(status.path, tmp_path / "m.csv", "1 mm"))
    assert column(rows, "y_mm").max() == 6
    assert column(rows, "level_db").max() < read_scan(Run(status.path)).level_db.max() + 1


def test_a_warning_goes_when_its_cause_does_and_travels_into_what_is_derived(tmp_path):
    run = measured(tmp_path, ONE | {"stop.points": 33})[0]
    other = write_scan(tmp_path / "b.run", two_sources, frequencies=[1e8], points=grid(11, 9))
    derived = labauto.difference(run, other, tmp_path / "d.run")
    assert derived.warnings()[0].startswith("a.run: The plan is cut short")
    assert derived.readings().y_mm.max() < 10
    assert labauto.resume(run, overrides={"stop.points": 1000}).warnings == ()


def test_lines_far_apart_are_mapped_between_but_not_beyond_even_from_an_export(tmp_path):
    rows = [
        f"{x},{y},{20 * np.log10(two_sources(x, y, 0))}\n"
        for y in (0, 2.7, 6, 8.8, 12, 27.4, 30)
        for x in np.linspace(0, 40, 101)
    ]
    (tmp_path / "in.csv").write_text("x_mm,y_mm,level_dbuv\n" + "".join(rows))
    nodes = ScanResult(Run(labauto.import_scan(tmp_path / "in.csv", tmp_path / "a.run").path))
    nodes = nodes.map("1 mm").nodes
    x, y = nodes.positions[:, :2].T
    assert (y <= 12).sum() == 41 * 13 and not np.any((y > 15) & (y < 24))
    true_db = 20 * np.log10(two_sources(x, y, 0))
    assert nodes.level_db[y <= 12, 0] == pytest.approx(true_db[y <= 12], abs=0.3)


def test_a_hand_held_trail_gets_no_made_up_nulls(shared, tmp_path):
    trail = labauto.import_scan(shared / "cases/hand-held.csv", tmp_path / "a.run")
    levels = trail.map("5 mm").level_db
    assert -56 < levels.min() < levels.max() < -33 and levels.isnull().mean() > 0.7


def test_each_trace_of_the_demo_is_one_hot_spot_and_the_map_is_fitted_once(tmp_path, mocker):
    fits = mocker.spy(FieldMap, "__init__")
    said = command(
        "run", DEMO, "--dry-run", "--out", tmp_path / "a.run", "--set", "stop.points=260"
    )
    sizes = [len(call.args[1]) for call in fits.call_args_list]
    assert sizes.count(260) == 1 and re.search(r"error [\d.]+ % \(±[\d.]+ dB\)", said.out)
    spots = labauto.open_run(tmp_path / "a.run").hot_spots()
    at_300 = [(s.x_mm, s.y_mm) for s in spots if s.frequency_hz == 3e8]
    assert sum(abs(x - 43) < 4 and y > 30 for x, y in at_300) == 1
    assert sum(x > 65 for x, y in at_300) == 1


def test_a_scan_with_no_frequency_has_its_hot_spot(tmp_path):
    rows = [f"{x},{y},{-50 if x == y == 2 else -60}\n" for x, y in raster([0, 2, 4], [0, 2, 4])]
    (tmp_path / "in.csv").write_text("x_mm,y_mm,level_dbm\n" + "".join(rows))
    (spot,) = labauto.import_scan(tmp_path / "in.csv", tmp_path / "a.run").hot_spots()
    assert (spot.x_mm, spot.y_mm, spot.level_db) == (2, 2, -50)
