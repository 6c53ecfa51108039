import shutil

import pytest
from kit.layouts import write_gerbers

from labauto.analysis.run_layouts import given_layout
from labauto.errors import InputError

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
    assert "share their origin" in given_layout(folder).read().warnings[0]
