"""Reads a board from its Gerbers and position files."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from gerbonara import GerberFile, graphic_objects, graphic_primitives
from gerbonara.utils import MM
from shapely import Geometry, affinity

from .._basics.arrays import Floats
from ..errors import InputError, first_few
from ..settings import FileContent
from . import shapes
from .board import Copper, Layer, Layout, Side
from .gerber_files import is_gerber, is_positions, with_role
from .placing import place_parts
from .positions import read_positions

_LARGEST_PAD_MM2 = 6.0
"""Some programs draw a pad as they draw a pour."""


def read_gerbers(
    files: Sequence[FileContent], positions: Sequence[FileContent], side: Side
) -> Layout:
    """With no `positions`, those among the files are taken."""
    if not any(map(is_gerber, files)):
        raise InputError("It holds no Gerber files. Give a .kicad_pcb file, or the Gerbers.")
    copper: list[Copper] = []
    layers: tuple[Layer, ...] = ("top", "bottom", "inner")
    for layer in layers:
        found = list(with_role(files, layer))
        if layer != "inner" and len(found) > 1:
            names = first_few([file.name for file in found], 4)
            raise InputError(f"It has several {layer} copper layers: {names}. Keep one board's.")
        if layer == side and not found:
            suffix = ".gtl" if side == "top" else ".gbl"
            raise InputError(f"It has no {side} copper layer. End that file's name in {suffix}.")
        copper += [each for file in found for each in _copper(file, layer)]
    outline = _outline(files, copper)
    tables = positions or [file for file in files if is_positions(file) and _has_rows(file)]
    placements = [each for file in tables for each in read_positions(file)]
    parts, notes = place_parts(placements, copper, outline)
    if not placements:
        notes.append("The Gerbers came with no position file, so parts may be missing.")
    return Layout(outline, parts, copper, warnings=tuple(notes))


def _has_rows(file: FileContent) -> bool:
    """A side with no parts still gets a file, of headings alone."""
    rows = [row for row in file.data.splitlines() if row.strip() and not row.startswith(b"#")]
    return len(rows) > (0 if file.data.startswith(b"#") else 1)


def _outline(files: Sequence[FileContent], copper: Sequence[Copper]) -> Geometry:
    drawn = []
    for file in with_role(files, "outline"):
        pieces = [each for each in _copper(file, "top") if each.kind in ("track", "pour")]
        lines = [it.shape if it.kind == "track" else it.shape.boundary for it in pieces]
        if lines := [line for line in lines if line.geom_type == "LineString"]:
            drawn.append(shapes.outline_of(lines, copper))
    if not drawn:
        raise InputError("It has no outline. Plot the board's edges, and end that file in .gko.")
    if any(not np.allclose(each.bounds, drawn[0].bounds, atol=0.5) for each in drawn):
        names = first_few([file.name for file in with_role(files, "outline")], 4)
        raise InputError(f"Its outlines differ: {names}. Keep the one with the board's edges.")
    return drawn[0]


def _copper(file: FileContent, layer: Layer) -> list[Copper]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of outdated statements, which it reads all the same
            text = file.data.decode("utf-8-sig", errors="replace")
            if "M02" not in text and "M00" not in text and "M2*" not in text:
                raise ValueError("it ends too early")
            return list(_pieces(GerberFile.from_string(text).objects, layer))
    except Exception as error:  # the library raises errors of many kinds
        raise InputError(f"{file.name} cannot be read: {error}. Plot it again.") from None


def _pieces(objects: Sequence[Any], layer: Layer) -> Iterator[Copper]:
    """What is drawn to erase is left out, so a pour may show without its clearances."""
    stamps: dict[int, Geometry] = {}
    for each in objects:
        if not each.polarity_dark:
            continue
        attributes = each.attrs if isinstance(each.attrs, dict) else {}  # a region has none
        net, part = (_unescaped(attributes.get(key, ("",))[0]) for key in (".N", ".P"))
        net = "" if net == "N/C" else net
        if isinstance(each, graphic_objects.Flash):
            if id(each.aperture) not in stamps:
                centred = replace(each, x=0, y=0).to_primitives(MM)
                stamp = [_area(it) for it in centred if it.polarity_dark]
                stamps[id(each.aperture)] = shapely.union_all(shapely.make_valid(stamp))
            x, y = MM(each.x, each.unit), MM(each.y, each.unit)
            is_via = "ViaPad" in dict(each.aperture.attrs or ()).get(".AperFunction", ())
            if not (shape := affinity.translate(stamps[id(each.aperture)], x, y)).is_empty:
                yield Copper("via" if is_via else "pad", layer, shape, net, part=part)
        elif isinstance(each, graphic_objects.Region):
            if layer != "inner" and len(each.outline) > 1:
                area = _area(next(each.to_primitives(MM)))
                yield Copper("pad" if area.area < _LARGEST_PAD_MM2 else "pour", layer, area)
        else:
            stroke = each.as_primitive(MM)
            yield Copper("track", layer, shapely.LineString(_along(stroke)), net, stroke.width)


def _area(primitive: Any) -> Geometry:
    if isinstance(primitive, graphic_primitives.Circle):
        return shapely.Point(primitive.x, primitive.y).buffer(primitive.r, quad_segs=4)
    if isinstance(primitive, graphic_primitives.Rectangle):
        x, y, half_x, half_y = primitive.x, primitive.y, primitive.w / 2, primitive.h / 2
        box = shapely.box(x - half_x, y - half_y, x + half_x, y + half_y)
        return affinity.rotate(box, math.degrees(primitive.rotation))
    if isinstance(primitive, graphic_primitives.ArcPoly):
        points = []
        for start, end, (clockwise, centre) in primitive.segments:
            is_straight = clockwise is None
            points += [start] if is_straight else list(shapes.arc_to(centre, start, end, clockwise))
        return shapes.filled(np.reshape(points + points[:1], (-1, 2)))
    return shapely.LineString(_along(primitive)).buffer(primitive.width / 2, quad_segs=4)


def _along(stroke: Any) -> Floats:
    start, end = (stroke.x1, stroke.y1), (stroke.x2, stroke.y2)
    if isinstance(stroke, graphic_primitives.Arc):
        return shapes.arc_to((stroke.cx, stroke.cy), start, end, stroke.clockwise)
    return np.array([start, end])


def _unescaped(name: str) -> str:
    """Gerber writes a comma, or a letter beyond ASCII, as a backslash, a u and four digits."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), name).strip('"')
