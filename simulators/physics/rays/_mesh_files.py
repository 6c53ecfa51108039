"""Meshes from Wavefront OBJ files, and from STL files in text or binary."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath

import numpy as np

from labauto._basics.arrays import Floats
from labauto._basics.limits import refuse_above
from labauto.errors import InputError, suggest
from labauto.settings import FileContent
from labauto.tables.text import decode
from labauto.units import convert

from ._polygons import triangulate
from ._surfaces import MOST_TRIANGLES, Material, Mesh

_MOST_CORNERS = 1_000
"""Of one face."""
_FARTHEST = 1e12
_STL_HEADER_BYTES = 84
_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_OBJ_WITHOUT_SURFACE = {
    *("vt", "vn", "vp", "p", "l", "o", "g", "s", "mg", "mtllib", "maplib", "usemap", "lod"),
    *("bevel", "c_interp", "d_interp", "shadow_obj", "trace_obj"),
}

_Named = tuple[Floats, list[str]]
"""Triangles, and the name of each one's material, which may be empty."""


def read_mesh(
    file: str | Path | FileContent,
    material: Material | None = None,
    *,
    named: Mapping[str, Material] | None = None,
    unit: str = "m",
) -> Mesh:
    """Read an OBJ or STL file whose coordinates are in `unit`.

    `named` gives the materials by the names after `usemtl` in an OBJ file, or after `solid` in a
    text STL file. `material` is that of all the other triangles.
    """
    content = file if isinstance(file, FileContent) else FileContent.read(file)
    reader = {".obj": _read_obj, ".stl": _read_stl}.get(PurePath(content.name).suffix.lower())
    if reader is None:
        raise InputError(f"{content.name} is not a mesh that can be read. Export OBJ or STL.")
    scale = convert(1.0, unit, "m")
    triangles, names = reader(content)
    if not names:
        raise InputError(f"{content.name} has no faces. Export the surfaces as polygons.")
    named, used = named or {}, set(names)
    if name := min(named.keys() - used, default=None):
        raise InputError(f'{content.name} has no material "{name}". {suggest(name, used - {""})}')
    materials = dict.fromkeys(used, material) if material else {}
    materials |= named
    if (name := min(used - materials.keys(), default=None)) is not None:
        what = f'uses "{name}", which' if name else "has faces with no name, which"
        raise InputError(
            f"{content.name} {what} no material is given for. Give one for every name, "
            "or a material for all the rest."
        )
    return Mesh(triangles * scale, [materials[name] for name in names])


def _statements(file: FileContent) -> Iterator[tuple[str, str, list[str]]]:
    """Yield each statement's place, for messages, its keyword in lower case, and its words."""
    carried = ""
    for number, line in enumerate(f"{decode(file)}\n".split("\n"), start=1):
        line = carried + re.sub(r"(^|\s)#.*", "", line).rstrip()
        carried = f"{line[:-1]} " if line.endswith("\\") else ""
        if not carried and (words := line.split()):
            yield f"{file.name}, line {number}", words[0].lower(), words[1:]


def _vertex(where: str, words: list[str]) -> list[float]:
    try:
        vertex = [float(word) for word in words[:3]]
    except ValueError:
        vertex = [math.nan]
    if len(vertex) != 3 or not all(abs(value) < _FARTHEST for value in vertex):
        raise InputError(
            f'{where}: "{" ".join(words)[:60]}" is not a vertex. '
            "Give three numbers, with decimal points and spaces between them."
        )
    return vertex


def _refuse_many(file: FileContent, count: int) -> None:
    refuse_above(MOST_TRIANGLES, count, f"triangles in {file.name}", "Simplify the mesh.")


def _read_obj(file: FileContent) -> _Named:
    vertices: list[list[float]] = []
    triangles: list[list[list[float]]] = []
    names, name = [], ""
    for where, keyword, words in _statements(file):
        if keyword == "v":
            vertices.append(_vertex(where, words))
        elif keyword == "f":
            fresh = _face(where, [_corner(where, word, vertices) for word in words])
            triangles += fresh
            names += [name] * len(fresh)
            _refuse_many(file, len(triangles))
        elif keyword == "usemtl":
            name = " ".join(words)
        elif keyword not in _OBJ_WITHOUT_SURFACE:
            raise InputError(
                f"{where}: {keyword[:30]!r} is not part of a polygon mesh. "
                "Export the OBJ file as polygons, with no free-form curves or surfaces."
            )
    return np.array(triangles), names


def _corner(where: str, word: str, vertices: list[list[float]]) -> list[float]:
    found = re.fullmatch(r"([-+]?[0-9]{1,12})(/.*)?", word)
    number = int(found[1]) if found else 0
    if not 0 < abs(number) <= len(vertices):
        raise InputError(
            f'{where}: "{word[:30]}" is none of the {len(vertices)} vertices above it, '
            "which count from 1. Export the file again."
        )
    return vertices[number - 1 if number > 0 else number]


def _face(where: str, corners: list[list[float]]) -> list[list[list[float]]]:
    if len(corners) == 3:
        return [corners]
    if not 3 < len(corners) <= _MOST_CORNERS:
        raise InputError(
            f"{where}: the face has {len(corners)} corners. Give 3 to {_MOST_CORNERS:,}."
        )
    if (pieces := triangulate(np.array(corners))) is None:
        raise InputError(f"{where}: the face crosses itself. Export the mesh as triangles.")
    return [[corners[each] for each in piece] for piece in pieces]


def _read_stl(file: FileContent) -> _Named:
    # Some programs start a binary file with "solid" too, so the size is the surer sign.
    count = int.from_bytes(file.data[80:_STL_HEADER_BYTES], "little")
    if len(file.data) == _STL_HEADER_BYTES + count * _STL_RECORD.itemsize:
        _refuse_many(file, count)
        corners = np.frombuffer(file.data, _STL_RECORD, offset=_STL_HEADER_BYTES)["corners"]
        if (bad := np.flatnonzero(~(abs(corners) < _FARTHEST).all(axis=(1, 2)))).size:
            raise InputError(
                f"{file.name}, triangle {bad[0] + 1}: a corner is not a number. Export it again."
            )
        return corners.astype(float), [""] * count
    if not re.search(rb"(?is)^\W*solid.*?(facet|endsolid)", file.data[:4000].replace(b"\0", b"")):
        raise InputError(
            f"{file.name} neither starts as text STL does, nor is as long as its header says that "
            "binary STL would be. If it is empty or was cut short, copy it again."
        )
    return _read_text_stl(file)


def _read_text_stl(file: FileContent) -> _Named:
    triangles, names, facet = [], [], []
    name, keyword = "", ""
    for where, keyword, words in _statements(file):
        if keyword == "vertex":
            facet.append(_vertex(where, words))
        elif keyword == "endfacet" or (facet and keyword != "endloop"):
            if len(facet) != 3 or keyword != "endfacet":
                raise InputError(
                    f"{where}: a facet needs three vertices, then endfacet. Export the file again."
                )
            triangles.append(facet)
            names.append(name)
            facet = []
            _refuse_many(file, len(triangles))
        elif keyword == "solid":
            name = " ".join(words)
        elif keyword not in ("facet", "outer", "endloop", "endsolid"):
            raise InputError(f"{where}: {keyword[:30]!r} is not STL. Export the file again.")
    if keyword != "endsolid":
        raise InputError(f"{file.name} ends without endsolid, so it was cut short. Copy it again.")
    return np.array(triangles), names
