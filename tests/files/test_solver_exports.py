"""Files of the solvers' shapes, written from a closed-form field."""

import cmath
import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.runs import command, warnings_of

from labauto.analysis.scans import read_scan
from labauto.errors import InputError
from labauto.files.export import export
from labauto.files.importing import import_scan
from labauto.formats.solvers import find_export, read_export
from labauto.settings import FileContent
from labauto.store import Run

PLANE = list(product((0, 2, 4), (0, 2), (3,)))
NAN = complex("nan+nanj")


def vector(x, y, z):
    """In A/m. At (0, 0, 3) its components are 0.3, 0.4 and 1.2 long, and it is 1.3."""
    return [(0.1 * z + x) * 1j, 0.4 * cmath.exp(0.3j * y), -1.2 + y]


def pairs(values):
    return [part for value in values for part in (complex(value).real, complex(value).imag)]


def lines(points, values, per_mm=1e-3):
    rows = ([*(each * per_mm for each in point), *values(*point)] for point in points)
    return "".join("  ".join(f"{n:.9e}" for n in row).replace("nan", "Nan") + " \n" for row in rows)


def complex_vector(x, y, z):
    return pairs(vector(x, y, z))


GRID = "Grid Output Min: [0mm 0mm 3mm] Max: [4mm 2mm 3mm] Grid Size: [2mm 2mm 0mm]"


def hfss(kind='Complex Vector data "<Hx,Hy,Hz>"', values=complex_vector, head=GRID, per_mm=1e-3):
    return f"{head}\nX, Y, Z, {kind}\n{lines(PLANE, values, per_mm)}"


def cst(names=None, values=complex_vector, points=PLANE, unit="mm", per_mm=1):
    names = names or [f"H{axis}{part} [A/m]" for axis in "xyz" for part in ("Re", "Im")]
    headings = "".join(f"{each:>17}" for each in [*(f"{a} [{unit}]" for a in "xyz"), *names])
    return f"{headings}\n{'-' * 150}\n{lines(points, values, per_mm)}"


def block(hertz=1e8, scale=1, more=""):
    names = ["X", "Y", "Z", *(f"{part}(H{axis})" for axis in "xyz" for part in ("Re", "Im"))]
    return (
        f"\n#Request Name: Top\n#Frequency:   {hertz:.8E}\n#Coordinate System: Cartesian\n{more}"
        "#No. of X Samples: 3\n#No. of Y Samples: 2\n#No. of Z Samples: 1\n"
        "#Result Type: Magnetic Field Values\n#No. of Header Lines: 1\n#    "
        + "    ".join(f'"{name}"' for name in names)
        + f"\n{lines(PLANE, lambda *at: [scale * n for n in complex_vector(*at)])}"
    )


def feko(*blocks):
    head = "##File Type: Magnetic near field\n##File Format: 7\n** From a test\n"
    return head + "".join(blocks or [block()])


def read(text, component=None, names=None, unit=None):
    found = find_export(FileContent("in.txt", text.encode()))
    return read_export(found, names and names.split(","), component, unit)


def polar(x, y, z):
    return [n for v in vector(x, y, z) for n in (abs(v), math.degrees(cmath.phase(v)))]


def triplets(*point):
    return complex_vector(*point)[::2] + complex_vector(*point)[1::2]


FORMS = {
    "hfss": hfss(),
    "hfss in the model's unit": hfss(head=f'{GRID} CS: "Top" Unit: "mm"', per_mm=1),
    "hfss in metres despite its unit": hfss(head=f'{GRID} Unit: "mm"'),
    "hfss at points": hfss(head='Unit: "mil"', per_mm=1 / 0.0254).replace("X, Y, Z, ", ""),
    "hfss smoothed": hfss('Complex Vector data "Smooth(<Hx,Hy,Hz>)"'),
    "cst": cst(),
    "cst in microns": cst(unit="um", per_mm=1000),
    "cst, real parts first": cst([f"{a}{p} [A/m]" for p in ("Re", "Im") for a in "xyz"], triplets),
    "polar": cst([n for a in "xyz" for n in (f"Abs(H{a}) [A/m]", f"Phase(H{a}) [deg]")], polar),
    "feko": feko(),
    "a row of units": "x y z Hx_re Hx_im Hy_re Hy_im Hz_re Hz_im\nm m m"
    + f"{' A/m' * 6}\n{lines(PLANE, complex_vector)}",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_each_component_and_the_total(form):
    for index, axis in enumerate("xyz"):
        new = read(FORMS[form], f"H{axis}")
        assert new.scan.positions == pytest.approx(np.array(PLANE), abs=1e-6)
        assert new.scan.values[:, 0] == pytest.approx([1e6 * vector(*at)[index] for at in PLANE])
        assert (new.scan.unit, new.warnings) == ("dBuA/m", ())
    assert read(FORMS[form], "total").scan.values[0, 0] == pytest.approx(1.3e6)
    with pytest.raises(InputError, match=r"holds Hx, Hy, Hz, H \(the total\)\. .* --component Hx"):
        read(FORMS[form])


@pytest.mark.parametrize(
    ("kind", "values", "unit", "warning"),
    [
        ('Complex data "Hx"', [0, 2], "dBuA/m", None),
        ('Scalar data "ComplexMag_E"', [2], "dBuV/m", None),
        ('Scalar data "CmplxMag(ScalarZ(<Ex,Ey,Ez>))"', [2], "dBuV/m", None),
        ('Scalar data "Mag_H"', [2], "dBuA/m", "at one instant"),
        ('Scalar data "Real(ScalarX(<Hx,Hy,Hz>))"', [-2], "dBuA/m", "at one instant"),
        ('Scalar data "*(Mag_E, 1000)"', [2e6], "dB", "is not known"),
    ],
)
def test_the_calculators_expression_gives_the_unit_and_the_meaning(kind, values, unit, warning):
    new = read(hfss(kind, lambda *_: values))
    assert (new.scan.unit, new.scan.level_db[0, 0]) == (unit, pytest.approx(126.0206))
    assert warning in new.warnings[0] if warning else not new.warnings


@pytest.mark.parametrize(
    "text",
    [
        hfss(values=lambda x, y, z: pairs([NAN] * 3) if x == 2 else complex_vector(x, y, z)),
        hfss(values=lambda x, y, z: [] if x == 2 else complex_vector(x, y, z)),
        cst(values=lambda x, y, z: [0] * 6 if x == 2 else complex_vector(x, y, z)),
    ],
)
def test_positions_inside_metal_are_left_out_with_a_word(text):
    for new in (read(text, "x"), read(text, names="x_mm,y_mm,-,re,im,...")):
        assert new.scan.values[:, 0] == pytest.approx([0.3e6j, 0.3e6j, 4.3e6j, 4.3e6j])
        assert new.warnings == ("2 positions have no field, as in metal, and were left out.",)


def test_a_frequency_and_a_plane_are_picked_and_the_component_reaches_the_xml(tmp_path):
    above = "#Origin: (0.002, 0.0, 0.002)\n"
    blocks = [block(1e8), block(3e8, 0.01), block(1e8, 0.1, above), block(3e8, 0.001, above)]
    (path := tmp_path / "a.hfe").write_text(feko(*blocks), encoding="utf-8")
    with pytest.raises(InputError, match="z = 3, 5 mm"):
        import_scan(path, tmp_path / "a.run", component="Hy")
    picks = ["--frequency", "300 MHz", "--height", "5 mm", "--component", "hy"]
    assert command("import", path, "--out", tmp_path / "a.run", *picks).status == 0
    scan = read_scan(run := Run(tmp_path / "a.run"))
    assert scan.positions.tolist() == [[x + 2, y, 5] for x, y, _ in PLANE]
    assert np.abs(scan.values) == pytest.approx(np.full((6, 1), 400))
    assert run.header.origin.endswith("Hy of a FEKO export.")
    assert not any("frequency" in each for each in warnings_of(run))
    again = import_scan(export(run.path, tmp_path / "a.zip"), tmp_path / "b.run")
    assert "<Field>Hy</Field>" in export(again.path, tmp_path / "b.xml").read_text("utf-8")


def test_named_columns_keep_the_frequencies_of_feko_apart():
    scan = read(feko(block(1e8), block(3e8, 0.01)), names="x_m,y_m,z_m,re,im,...").scan
    assert (len(scan), scan.frequency_hz.tolist(), scan.unit) == (6, [1e8, 3e8], "dBuA/m")
    assert scan.values[0] == pytest.approx([0.3e6j, 0.3e4j])


def test_an_hfss_file_that_is_cut_short_says_so():
    text = hfss().removesuffix(lines(PLANE[-1:], complex_vector))
    assert read(text, "Hx").warnings == ("The grid has 6 positions, but the file only 5.",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (feko(block(), block(scale=2)), "is repeated with another field"),
        (feko(block(more="#Spatial Units: mm\n")), "is in mm"),
        (feko().replace("Cartesian", "Spherical"), "coordinates are Spherical"),
        (feko().replace("Magnetic near field", "Far field"), 'type "Far field"'),
        (feko().replace("Field Values", "Vector Potential"), "holds Magnetic Vector Potential"),
        (feko().replace("X Samples: 3", "X Samples: 4"), "6 rows, but its header gives 8"),
        (hfss().replace("X, Y, Z", "R, Phi, Z"), "not on a Cartesian grid"),
        (hfss('Scalar data "CmplxPhase(ScalarX(<Hx,Hy,Hz>))"', lambda *_: [1]), "only a phase"),
        (hfss()[:-40], "row 8: it has 7 cells"),
        (cst().replace("[A/m]", "[V.s/m^2]"), "not a unit of field values"),
        (cst().replace("H", "E").replace("A/m", "V/m"), "but not Hx"),
        (cst(values=lambda *_: [0, 0, 1, 1, 1, 1]), "Hx is zero everywhere"),
    ],
)
def test_what_is_no_plane_of_one_field_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text, "Hx")


@given(
    st.lists(st.complex_numbers(min_magnitude=1e-9, max_magnitude=1e6), min_size=6, max_size=6),
    st.permutations(PLANE),
    st.sampled_from([("m", 1e-3), ("cm", 0.1), ("in", 1 / 25.4)]),
)
def test_each_value_stays_with_its_position_in_any_order_and_unit(values, points, unit):
    field = dict(zip(PLANE, values, strict=True))
    scan = read(cst(None, lambda *at: pairs([1, field[at], 1]), points, *unit), "y").scan
    assert scan.positions == pytest.approx(np.array(points), abs=1e-6)
    assert scan.values[:, 0] == pytest.approx([1e6 * field[at] for at in points])


@given(
    st.sampled_from([hfss(), cst(), feko(block(), block(2e8))]),
    st.integers(0, 700),
    st.integers(0, 60),
    st.text('\n ,#-0e[":', max_size=2),
)
def test_a_damaged_export_is_read_or_refused_but_never_crashes(text, at, cut, put):
    try:
        found = find_export(FileContent("in.txt", f"{text[:at]}{put}{text[at + cut :]}".encode()))
        assert not found or np.isfinite(read_export(found, None, "z", None).scan.level_db).all()
    except InputError as error:
        assert "in.txt" in str(error)
