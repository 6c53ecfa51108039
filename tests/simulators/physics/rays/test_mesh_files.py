import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.simulators.physics.rays import Material, read_mesh

BRICK, STEEL = Material(4.0, 0.02), Material(1.0, 1e7)
TRIANGLE = [[0, 0, 0], [2, 0, 0], [0, 1.5, 0]]
OBJ = "v 0 0 0\nv 2 0 0\nv 0 1.5 0\nf 1 2 3\n"
STL = (
    "solid wall\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 2 0 0\nvertex 0 1.5e0 0\n"
    "endloop\nendfacet\nendsolid wall\n"
)
BINARY_STL = struct.pack("<80sI12fH", b"solid, but binary", 1, 0, 0, 1, *np.ravel(TRIANGLE), 0)


def read(name, data, material=BRICK, **options):
    content = FileContent(name, data.encode() if isinstance(data, str) else data)
    return read_mesh(content, material, **options)


def area(mesh):
    a, b, c = mesh.triangles_m.transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.obj", OBJ),
        ("a.OBJ", OBJ.replace("\n", "\r\n").encode("utf-16")),
        ("a.obj", "# für\nmtllib a.mtl\n".encode("cp1252") + OBJ.encode()),
        ("a.obj", OBJ.replace("f 1 2 3", "vn 0 0 1\nf -3//1 2/1/1 \\\n -1/1 # last")),
        ("a.stl", STL),
        ("a.stl", STL.upper().encode("utf-8-sig")),
        ("a.stl", STL.encode("utf-16")),
        ("a.stl", BINARY_STL),
    ],
)
def test_every_spelling_gives_the_same_triangle(name, data):
    assert read(name, data).triangles_m.tolist() == [TRIANGLE]


def test_a_path_is_read_in_the_unit_given(tmp_path):
    (tmp_path / "a.stl").write_bytes(BINARY_STL)
    assert read_mesh(tmp_path / "a.stl", BRICK, unit="in").triangles_m.max() == pytest.approx(
        0.0508
    )


def test_materials_go_by_name_and_the_rest_get_the_default():
    obj = read("a.obj", OBJ + "usemtl fire door\nf 3 2 1\n", named={"fire door": STEEL})
    stl = read("a.stl", STL + STL.replace("wall", "door"), named={"door": STEEL})
    for mesh in (obj, stl):
        assert [mesh.materials[each] for each in mesh.material_numbers] == [BRICK, STEEL]


@given(st.lists(st.integers(1, 9), min_size=1, max_size=8), st.integers(0, 20), st.booleans())
def test_a_concave_face_is_covered_exactly(heights, start, backwards):
    skyline = [(x + step, height) for x, height in enumerate(heights) for step in (0, 1)]
    outline = np.roll([(0, 0), *skyline, (len(heights), 0)], start, axis=0)[:: 1 - 2 * backwards]
    text = "".join(f"v {x} 3 {z}\n" for x, z in outline)
    text += "f " + " ".join(str(each + 1) for each in range(len(outline)))
    assert area(read("a.obj", text)) == pytest.approx(sum(heights))


@pytest.mark.parametrize(
    ("name", "data", "complaint"),
    [
        ("a.ply", OBJ, "OBJ or STL"),
        ("a.obj", "", "no faces"),
        ("a.obj", OBJ.replace("1.5", "1,5"), "line 3.*decimal points"),
        ("a.obj", OBJ.replace("1.5", "nan"), "line 3"),
        ("a.obj", OBJ.replace("f 1", "f 0"), "line 4.*count from 1"),
        ("a.obj", OBJ.replace("f 1", "f 4"), "none of the 3 vertices"),
        ("a.obj", OBJ.replace("f 1", "f"), "2 corners"),
        ("a.obj", OBJ + "v 3 3 0\nf 1 2 3 4", "line 6.*crosses itself"),
        ("a.obj", OBJ + "cstype bezier", "line 5.*free-form"),
        ("a.stl", STL.replace("vertex 2 0 0\n", ""), "line 7.*three vertices"),
        ("a.stl", STL.partition("endsolid")[0], "cut short"),
        ("a.stl", BINARY_STL[:-7], "cut short"),
        ("a.stl", BINARY_STL[:96] + struct.pack("<f", np.inf) + BINARY_STL[100:], "triangle 1"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_place(name, data, complaint):
    with pytest.raises(InputError, match=f"{name}.*{complaint}"):
        read(name, data)


def test_a_missing_or_misspelt_material_is_refused():
    with pytest.raises(InputError, match='uses "wall"'):
        read("a.stl", STL, None)
    with pytest.raises(InputError, match=r'no material "wal"\. Did you mean "wall"'):
        read("a.stl", STL, named={"wal": STEEL})


@pytest.mark.parametrize(("name", "data"), [("a.obj", OBJ), ("a.stl", STL), ("a.stl", BINARY_STL)])
def test_too_many_triangles_are_refused(monkeypatch, name, data):
    monkeypatch.setattr("labauto.simulators.physics.rays._mesh_files.MOST_TRIANGLES", 0)
    with pytest.raises(InputError, match="more than the limit"):
        read(name, data)


@given(
    st.sampled_from([("a.obj", OBJ.encode()), ("a.stl", STL.encode()), ("a.stl", BINARY_STL)]),
    st.integers(0, 130),
    st.binary(max_size=4),
)
def test_a_damaged_file_is_refused_or_gives_finite_triangles(sample, place, junk):
    name, data = sample
    with suppress(InputError):
        assert np.isfinite(read(name, data[:place] + junk + data[place + 2 :]).triangles_m).all()
