import shutil

import numpy as np
import pytest
from kit.layouts import gerber, write_gerbers

from labauto.analysis.run_layouts import given_layout
from labauto.errors import InputError
from labauto.layouts.heights import obstacles
from labauto.settings import FileContent

ROWS = [("R1", 110, 55, "top"), ("R2", 130, 55, "top"), ("C1", 105, 65, "bottom")]
POSITIONS = {
    "kicad-pos.csv": "Ref,Val,Package,PosX,PosY,Rot,Side\n"
    + "".join(f'"{ref}","1k","R_0603",{x},{y},0,{side}\n' for ref, x, y, side in ROWS),
    "inches.pos": "### Footprint positions ###\n## Unit = inches, Angle = deg.\n"
    "# Ref  Val  Package  PosX  PosY  Rot  Side\n"
    + "".join(
        f"{r}  1 k  R_0603  {x / 25.4:.5f}  {y / 25.4:.5f}  0.0  {s}\n" for r, x, y, s in ROWS
    )
    + "## End\n",
    "own-origin-cpl.csv": "Designator,Mid X,Mid Y,Layer,Rotation\n"
    + "".join(f"{ref},{x - 100}mm,{y - 50}mm,{side[0].upper()},0\n" for ref, x, y, side in ROWS),
    "negated-pos.csv": "Ref;PosX;PosY;Side\n"
    + "".join(f"{r};{x if s == 'top' else -x},0;{y},0;{s}\n" for r, x, y, s in ROWS),
    "Pick Place.txt": "Altium Designer Pick and Place Locations\nUnits used: mil\n\n"
    "Designator Comment Layer Footprint Center-X(mil) Center-Y(mil) Rotation Description\n"
    + "".join(
        f'{r} 1k {s.title()}Layer 0603 {x / 0.0254:.2f} {y / 0.0254:.2f} 0 "a b"\n'
        for r, x, y, s in ROWS
    ),
}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("name", POSITIONS)
def test_every_kind_of_position_file_puts_the_parts_on_their_pads(tmp_path, name, named):
    folder = write_gerbers(tmp_path / "fab", named)
    (folder / name).write_text(POSITIONS[name], encoding="utf-8")
    layout = given_layout(folder).read()
    assert layout.corners.tolist() == [[0, 0], [40, 20]] and not layout.warnings
    assert len(layout.parts) == 3 and set(layout.nets) == ({"GND", "CLK"} if named else set())
    for reference, x, y, side in ROWS:
        part = layout.find_part(reference)
        assert part.side == side
        assert part.body.centroid.coords[0] == pytest.approx((x - 100, y - 50), abs=0.01)
        assert 2.5 < part.body.bounds[2] - part.body.bounds[0] < 3.2


def test_a_zip_with_its_position_file_beside_it_is_seen_from_below(tmp_path):
    archive = shutil.make_archive(tmp_path / "fab", "zip", write_gerbers(tmp_path / "fab"))
    (tmp_path / "p.csv").write_text(POSITIONS["kicad-pos.csv"], encoding="utf-8")
    layout = given_layout({"file": archive, "positions": tmp_path / "p.csv", "side": "bottom"})
    assert layout.read().find_part("C1").position.coords[0] == (35, 15)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("pos.csv", "Ref,PosX,PosY,Side\nR1,500,300,top\n", "do not lie on the board"),
        ("pos.csv", "Ref,PosX,PosY\nR1,110,55\n", "row 2: give the part's side"),
        ("a.gko", "", "no outline"),
        ("a.gtl", "", "no top copper"),
        ("a.gtl", "%FSLAX33Y33*%\n%MOMM*%\nX1", "a.gtl cannot be read"),
    ],
)
def test_a_set_that_does_not_fit_together_is_refused(tmp_path, name, text, cause):
    folder = write_gerbers(tmp_path / "fab")
    (folder / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        given_layout(folder)


def test_positions_that_miss_their_pads_are_warned_of(tmp_path):
    folder = write_gerbers(tmp_path / "fab", named=False)
    (folder / "top-pos.csv").write_text("Ref,X,Y\nR1,113,58\nR2,133,58\n", encoding="utf-8")
    assert "Few of the top parts" in given_layout(folder).read().warnings[0]


def plain_set(folder, rows, top=(), bottom=(), holes=()):
    """As a fabricator's plug-in writes it: no attributes and no footprints. Lengths are in mm."""

    def flashes(points):
        return "".join(
            f"X{round(1e3 * x) + 100000}Y{round(1e3 * y) + 50000}D03*\n" for x, y in points
        )

    write_gerbers(folder)
    for name, pads in (("a.gtl", top), ("a.gbl", bottom)):
        body = f"%ADD12C,1.7*%\nD11*\n{flashes(pads)}D12*\n{flashes(holes)}"
        (folder / name).write_text(gerber(body), encoding="utf-8")
    lines = ["Designator,Mid X,Mid Y,Layer", *(",".join(map(str, row)) for row in rows)]
    (folder / "positions.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder


@pytest.mark.parametrize("seed", range(6))
def test_positions_from_any_origin_are_slid_onto_their_pads(tmp_path, seed):
    random, side = np.random.default_rng(seed), ("top", "bottom")[seed % 2]
    places = np.mgrid[3:38:4.6, 3:18:4.6].reshape(2, -1).T + random.uniform(-0.5, 0.5, (32, 2))
    turns = np.exp(1j * random.choice([0, np.pi / 4, np.pi / 2], len(places)))
    arms = 0.8 * np.column_stack([turns.real, turns.imag])
    stated = places * (-1 if seed % 4 == 1 else 1, 1) + random.uniform(-300, 300, 2)
    rows = [(f"R{n}", x, y, side) for n, (x, y) in enumerate(stated)]
    folder = plain_set(tmp_path / "fab", rows, **{side: [*places - arms, *places + arms]})
    layout = given_layout(folder).read()
    found = [part.position.coords[0] for part in layout.parts]
    assert np.abs(found - places).max() < 0.01 and "moved together" in layout.warnings[0]


def test_parts_with_no_pads_are_taken_from_the_corner_if_only_that_is_on_the_board(tmp_path):
    layout = given_layout(plain_set(tmp_path / "fab", [("SP1", 1, 7, "top")])).read()
    assert layout.parts[0].position.coords[0] == (1, 7) and layout.warnings
    with pytest.raises(InputError, match="keep-outs could be misplaced"):
        obstacles(layout, FileContent("h.csv", b"part,height (mm)\n*,1"), 3.0, 2.0)


def test_pads_that_are_drawn_in_pieces_count_once(tmp_path):
    places = np.random.default_rng(0).uniform(-0.5, 0.5, (32, 2))
    places += np.mgrid[3:38:4.6, 3:18:4.6].reshape(2, -1).T
    pads = np.vstack([np.add(places, (arm, 0)) for arm in (-1.2, 1.2)])
    rows = [(f"C{n}", x + 1.9, y - 0.7, "top") for n, (x, y) in enumerate(places)]
    folder = plain_set(tmp_path / "fab", rows, pads)
    corners = (pads[:, None] + [(-0.5, -0.25), (0.5, -0.25), (0.5, 0.25), (-0.5, 0.25)]) + (100, 50)
    rounding = "".join(f"X{1e3 * x:.0f}Y{1e3 * y:.0f}D03*" for x, y in corners.reshape(-1, 2))
    text = (folder / "a.gtl").read_text(encoding="utf-8").replace("M02", f"D10*{rounding}M02")
    (folder / "a.gtl").write_text(text, encoding="utf-8")
    found = [part.position.coords[0] for part in given_layout(folder).read().parts]
    assert np.abs(found - places).max() < 0.01


def test_a_chip_of_no_stated_size_covers_its_pads_and_not_its_neighbours(tmp_path):
    pins = [(20 + dx, 10 + dy) for dx in (-3, 3) for dy in (-3, -1, 1, 3)]
    beside = [(x, 10 + dy) for x in (14, 26) for dy in (-0.8, 0.8)]
    rows = [("U1", 20, 10, "top"), ("C1", 14, 10, "top"), ("C2", 26, 10, "top")]
    body = given_layout(plain_set(tmp_path / "fab", rows, pins + beside)).read().parts[0].body
    assert body.bounds == pytest.approx((16.5, 6.75, 23.5, 13.25), abs=0.3)


def test_a_through_hole_part_that_the_position_file_omits_is_not_taken_to_be_flat(tmp_path):
    holes = [(x + 2.54 * pin, 17) for x in (3, 25) for pin in range(4)]
    rows = [("R1", 10, 5, "top"), ("J1", 3, 17, "top")]
    folder = plain_set(tmp_path / "fab", rows, [(9.2, 5), (10.8, 5)], holes=holes)

    def tall(rows, side="top"):
        table = FileContent("h.csv", f"part,height (mm),radius (mm)\n{rows}".encode())
        found = obstacles(given_layout({"file": folder, "side": side}).read(), table, 3.0, 2.0)
        return {each.name: each.bounds[::2] for each in found}

    with pytest.raises(InputError, match=r"unlisted-1 at \(28.8, 17.0\)"):
        tall("*,1,")
    with pytest.raises(InputError, match='no part or footprint is called "j2"'):
        tall("R1,1,\nJ1,1,\nunlisted,0,\nJ2,9,5")
    assert tall("*,1,\nunlisted-1,9,2") == {"unlisted-1": pytest.approx((23.9, 33.7), abs=0.05)}
    assert tall("unlisted,0,", "bottom") == {"leads of J1": pytest.approx((28.53, 37.85))}


def test_heights_for_a_layout_with_no_parts_are_refused(tmp_path):
    layout = given_layout(write_gerbers(tmp_path / "fab", named=False)).read()
    with pytest.raises(InputError, match="no parts"):
        obstacles(layout, FileContent("h.csv", b"part,height (mm)\nR_0603,1"), 3.0, 2.0)
