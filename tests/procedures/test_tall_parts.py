import csv
import io
import shutil

import numpy as np
import pytest
from kit.layouts import DEMO, DEMO_HEIGHTS, write_gerbers
from kit.runs import SCAN, dry_run, write
from PIL import Image, ImageDraw

import labauto
from labauto.analysis.alignment import align
from labauto.analysis.run_layouts import given_layout
from labauto.analysis.scan_result import ScanResult
from labauto.errors import InputError
from labauto.layouts.heights import obstacles
from labauto.sequence.resolved import load
from labauto.settings import FileContent
from labauto.simulators.devices.gantry import Gantry

BOARD = SCAN | {"procedure": {k: v for k, v in SCAN["procedure"].items() if k != "area"}}
ON_BOARD = {
    "instruments.scanner.limits.x": ["0 mm", "70 mm"],
    "procedure.layout": {"file": DEMO, "heights": DEMO_HEIGHTS},
    "procedure.frequencies": ["100 MHz"],
    "planner.step": "4 mm",
    "simulation.noise": False,
}
C5, J1 = (49.5, 29.5, 56.5, 36.5, 11.5), (0.8, 13, 4.2, 19, 8.5)
"""Their courtyards and their heights."""


def tall(table, layout=DEMO, side="top"):
    board = given_layout({"file": layout, "side": side}).read()
    found = obstacles(board, FileContent("h.csv", table.encode()), 3.0, 2.0)
    return {each.name: each.height_mm for each in found}


def test_a_reference_counts_before_a_footprint_and_that_before_a_wildcard():
    table = 'part,height (mm)\n*,9\nC*,1\nC_0805,3\n"c1, C2",4\nSO*,1\n?1,2\n'
    assert tall(table) == {"C1": 4, "C2": 4, "C3": 3}
    assert tall(table.replace("SO*,1\n", "")).items() >= {"U2": 9, "U3": 9}.items()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("U1,1", r"no height for Y1 .*C1, C2, C3 \(C_0805\)"),
        ("*,1\nC55,12", 'row 3: no part or footprint is called "c55"'),
        ("*,1\nC5,", "row 3.*no value"),
        ("*,-1", "below zero"),
    ],
)
def test_a_part_of_unknown_height_is_never_taken_to_be_flat(rows, cause):
    with pytest.raises(InputError, match=cause):
        tall(f"part,height (mm)\n{rows}\n")


def test_the_leads_of_the_other_sides_parts_are_in_the_way_too():
    assert tall("part,height (mm)\nC4,1\n", side="bottom") == {"leads of C5": 3, "leads of J1": 3}


def test_gerbers_do_not_show_how_wide_a_tall_part_is(tmp_path):
    folder = write_gerbers(tmp_path / "fab")
    with pytest.raises(InputError, match="how wide R2 may be"):
        tall("part,height (mm)\nR1,1\nR2,9\n", folder)
    assert tall("part,height (mm),radius (mm)\nR1,1,\nR2,9,4\n", folder) == {"R2": 9}


def test_a_layout_with_no_heights_is_warned_of_before_anything_moves(tmp_path):
    changes = ON_BOARD | {"procedure.layout": {"file": DEMO}, "planner.step": "60 mm"}
    assert "will be hit" in labauto.check(write(tmp_path, BOARD, changes)).warnings[0]


@pytest.fixture
def moves(monkeypatch):
    """Every move that the simulated stage truly makes, homing included, in board coordinates."""
    seen, start = [], Gantry.__init__

    def spy(self, *arguments):
        start(self, *arguments)
        arguments[-1].travel_watchers.append(seen.append)

    monkeypatch.setattr(Gantry, "__init__", spy)
    return seen


def assert_clear(moves):
    """The clearance is 1 mm, less what a motor's step may take of it."""
    ends = [[[at[f"{axis}_mm"] for axis in "xyz"] for at in (it.start, it.end)] for it in moves]
    x, y, z = np.linspace(*np.swapaxes(ends, 0, 1), 200).reshape(-1, 3).T
    assert len(moves) > 20 and z.min() < 3.1
    for left, near, right, far, top in (C5, J1):
        over = (x > left - 0.97) & (x < right + 0.97) & (y > near - 0.97) & (y < far + 0.97)
        assert (z[over] >= top + 0.97).all()


ASKEW = {
    "instruments.scanner.rotation": "17 deg",
    "instruments.scanner.tilt.x": "1 deg",
    "instruments.scanner.origin": {"x": "-120 mm", "y": "-110 mm", "z": "-30 mm"},
}
TOUR = {"planner": {"kind": "tour"}, "stop.points": 50}


@pytest.mark.parametrize(
    "changes",
    [
        ASKEW | TOUR,
        ASKEW | TOUR | {"procedure.over_keep_outs": "rise"},
        ASKEW | {"procedure.motion": "continuous"},
        ASKEW
        | {"procedure.motion": "continuous", "planner": {"kind": "lines"}, "stop.time": "1 min"},
    ],
    ids=["tour", "rising tour", "continuous raster", "continuous lines"],
)
def test_the_stage_never_comes_near_a_tall_part_of_a_board_that_lies_askew(
    tmp_path, moves, changes
):
    dry_run(tmp_path, BOARD, ON_BOARD | changes)
    assert_clear(moves)


def test_a_continuous_scan_cannot_rise(tmp_path):
    changes = ON_BOARD | {"procedure.motion": "continuous", "procedure.over_keep_outs": "rise"}
    with pytest.raises(InputError, match="one height"):
        labauto.check(write(tmp_path, BOARD, changes))


def test_a_dry_run_on_the_users_routing_avoids_tall_parts_and_names_its_sources(tmp_path, moves):
    sources = {
        "procedure.frequencies": ["2 MHz", "100 MHz"],
        "simulation.board.traces": [{"net": "CLK", "frequencies": ["100 MHz"]}],
        "simulation.board.loops": [{"part": "L1", "frequencies": ["2 MHz"]}],
    }
    result = ScanResult(dry_run(tmp_path, BOARD, ON_BOARD | sources))
    assert (result.space.low.tolist(), result.space.high.tolist()) == ([0, 0], [60, 40])
    assert set(result.readings.positions[:, 2]) == {3} and len(result.space.keep_outs) == 2
    assert (result.hot_spots_at(0)[0].part, result.hot_spots_at(1)[0].net) == ("L1", "CLK")
    assert_clear(moves)


def test_readings_over_a_tall_part_are_marked_and_leave_the_plane_as_it_was(tmp_path, moves):
    loop = {"simulation.board.loops": [{"part": "C5"}], "simulation.board.component": "Hz"}
    run = dry_run(tmp_path / "a", BOARD, ON_BOARD | loop | {"procedure.over_keep_outs": "rise"})
    assert_clear(moves)
    with labauto.export(run.path, tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = {(float(it["x_mm"]), float(it["y_mm"])): it for it in csv.DictReader(file)}
    for at, z_mm in {(52, 32): 12.5, (0, 16): 9.5, (48, 32): 3}.items():
        assert (float(rows[at]["z_mm"]), float(rows[at]["raised_mm"])) == (z_mm, z_mm - 3)
    risen, skipped = ScanResult(run), ScanResult(dry_run(tmp_path / "b", BOARD, ON_BOARD | loop))
    assert "C5 at 12.5 mm" in risen.warnings[0]
    beside = np.array([(48.2, 33.0), (53.0, 28.3)])
    assert risen.at(beside).level_db == pytest.approx(skipped.at(beside).level_db, abs=0.01)
    over = risen.at(np.array([(52.0, 32.0)]))
    assert over.positions[0, 2] == 12.5
    assert over.level_db[0, 0] == pytest.approx(float(rows[52, 32]["level_db"]), abs=0.01)
    assert "keep-out beside it" in skipped.hot_spots[0].doubt
    taller = {"procedure.over_keep_outs": "rise", "procedure.clearance": "1.6 mm"}
    other = dry_run(tmp_path / "c", BOARD, ON_BOARD | loop | taller)
    compared = align([run, other])
    assert set(compared.scans[0].positions[:, 2]) == {3}
    assert "read at different heights" in compared.warnings[-1]


def test_a_scan_wholly_over_a_part_is_named_marked_and_repeated(tmp_path):
    over = ON_BOARD | {
        "procedure.area": {"x": ["50 mm", "56 mm"], "y": ["30 mm", "36 mm"]},
        "procedure.over_keep_outs": "rise",
        "planner.step": "2 mm",
        "simulation.board.loops": [{"part": "C5"}],
    }
    first = dry_run(tmp_path / "a", BOARD, over)
    result = ScanResult(dry_run(tmp_path / "b", BOARD, over, like=first.path))
    assert result.hot_spots[0].part == "C5" and "Read higher" in result.hot_spots[0].doubt
    assert not any("will not compare" in each for each in result.warnings)


def test_a_run_on_gerbers_carries_on_with_its_keep_outs_after_they_are_deleted(tmp_path):
    (tmp_path / "h.csv").write_text("part,height (mm),radius (mm)\nC1,9,4.5\n", encoding="utf-8")
    layout = {"file": write_gerbers(tmp_path / "fab").name, "side": "bottom", "heights": "h.csv"}
    run = dry_run(tmp_path, BOARD, {"procedure.layout": layout, "stop.points": 3})
    shutil.rmtree(tmp_path / "fab")
    (tmp_path / "h.csv").unlink()
    assert labauto.resume(run.path, overrides={"stop.points": 99}).state == "finished"
    read = {tuple(each) for each in ScanResult(run).points.round().tolist()}
    over_c1 = {(x, y) for x in (30, 40) for y in (10, 20)}
    assert read == {(x, y) for x in range(0, 41, 10) for y in (0, 10, 20)} - over_c1


PLACES = [["0 mm", "0 mm"], ["40 mm", "0 mm"], ["40 mm", "30 mm"], ["0 mm", "30 mm"]]


def seen(x, y):
    """A pinhole camera that leans back, so that the far edge is the shorter."""
    return [200 + 400 * (x - 20) / (50 + 0.6 * y), 150 - 400 * (0.8 * y - 12) / (50 + 0.6 * y)]


def photographed(folder, order=(0, 1, 2, 3)):
    picture = Image.new("RGB", (400, 300), "blue")
    square = [tuple(seen(x, y)) for x, y in ((5, 20), (15, 20), (15, 28), (5, 28))]
    ImageDraw.Draw(picture).polygon(square, "red")
    picture.save(folder / "top.png")
    pixels = [seen(*(float(text[:-3]) for text in PLACES[index])) for index in order]
    points = [{"pixel": pixel, "at": at} for pixel, at in zip(pixels, PLACES, strict=True)]
    return write(folder, SCAN, {"procedure.photo": {"file": "top.png", "points": points}})


def test_a_photo_taken_at_an_angle_is_straightened(tmp_path):
    sequence = load(photographed(tmp_path))
    photo = sequence.procedure.settings.photo.placed
    picture = np.array(Image.open(io.BytesIO(sequence.folder.inputs[photo.name])))
    rows, columns = np.nonzero((picture[..., 0] > 128) & (picture[..., 2] < 128))
    x = np.interp([columns.min(), columns.max() + 1], [0, picture.shape[1]], photo.x_mm)
    y = np.interp([rows.max() + 1, rows.min()], [0, picture.shape[0]], photo.y_mm[::-1])
    assert [*x, *y] == pytest.approx([5, 15, 20, 28], abs=0.35)


@pytest.mark.parametrize("order", [(1, 0, 3, 2), (0, 1, 3, 2)])
def test_points_that_would_mirror_or_fold_the_photo_are_refused(tmp_path, order):
    with pytest.raises(InputError, match="mirror or fold"):
        labauto.check(photographed(tmp_path, order))


def test_check_refuses_a_photo_that_is_no_image(tmp_path):
    (tmp_path / "top.jpg").write_bytes(b"%PDF-1.4")
    photo = {"file": "top.jpg", "x": ["0 mm", "40 mm"], "y": ["0 mm", "30 mm"]}
    with pytest.raises(InputError, match=r"procedure\.photo\.file: top\.jpg cannot be read"):
        labauto.check(write(tmp_path, SCAN, {"procedure.photo": photo}))
