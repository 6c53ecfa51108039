"""Reads a KiCad board, of versions 5 to 9. The file's y runs down, and is negated here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from .._basics.arrays import Floats
from ..errors import InputError
from . import shapes
from .board import Copper, Layer, Layout, Part, Side
from .expressions import Node, children, number, numbers, parse, values

_DRAWINGS = [
    f"{owner}_{kind}"
    for owner in ("gr", "fp")
    for kind in ("line", "arc", "circle", "rect", "poly", "curve")
]
_OLDEST = 4
"""The number of the oldest format that has today's layers."""


@dataclass(frozen=True)
class _Place:
    """Where an item's own coordinates start, and how far they are turned anticlockwise."""

    x: float = 0.0
    y: float = 0.0
    angle_deg: float = 0.0

    def __call__(self, points: Floats) -> Floats:
        cos, sin = math.cos(math.radians(self.angle_deg)), math.sin(math.radians(self.angle_deg))
        return np.asarray(points) @ np.array([[cos, sin], [sin, -cos]]) + (self.x, -self.y)


def read_kicad(text: str) -> Layout:
    root = parse(text)
    try:
        return _Reader(root).read()
    except InputError:
        raise
    except (ValueError, IndexError, TypeError, AttributeError, shapely.GEOSException) as error:
        raise InputError(f"It is damaged ({error}). Save it again from KiCad.") from None


class _Reader:
    def __init__(self, root: Node) -> None:
        self._root = root
        if int(values(root, "version")[0]) < _OLDEST:
            raise InputError("Its format is too old. Open it in KiCad 5 or later, and save it.")
        self._nets = {"0": ""} | {each[1]: each[2] for each in children(root, "net")}
        self._layers: dict[str, Layer] = {"F.Cu": "top", "B.Cu": "bottom"}
        # KiCad 5 writes a copper layer under whatever name its user gave it.
        outer: dict[str, Layer] = {"0": "top", "31": "bottom"}
        for index, name, kind, *_ in values(root, "layers"):
            if kind != "user":
                self._layers.setdefault(name, outer.get(index, "inner"))
        self._edges: list[Geometry] = []
        self._copper: list[Copper] = []

    def read(self) -> Layout:
        root, here = self._root, _Place()
        self._drawings(root, here)
        parts = [part for it in children(root, "module", "footprint") if (part := self._part(it))]
        for track in children(root, "segment", "arc"):
            self._add_track(track, here(_points(track)))
        for via in children(root, "via"):
            disc = shapely.Point(here(np.array(numbers(via, "at"))))
            disc = disc.buffer(numbers(via, "size")[0] / 2, quad_segs=3)
            self._copper += [Copper("via", it, disc, self._net(via)) for it in self._on(via)]
        for zone in children(root, "zone"):
            for area in children(zone, "filled_polygon"):
                layer = (self._on(area) or self._on(zone) or ["inner"])[0]
                if layer != "inner":
                    pour = shapes.filled(here(_corners(area)))
                    self._copper.append(Copper("pour", layer, pour, self._net(zone)))
        if not self._edges:
            raise InputError("It has no outline. Draw one on the layer Edge.Cuts.")
        return Layout(shapes.outline_of(self._edges, self._copper), parts, self._copper)

    def _part(self, node: Node) -> Part | None:
        """Return None for a logo or a label, which has neither pads nor a courtyard."""
        place = _Place(*numbers(node, "at"))
        texts = children(node, "fp_text", "property")
        reference = next((it[2] for it in texts if it[1].lower() == "reference"), "")
        drawn = self._drawings(node, place)
        pads = [(pad, _pad_shape(pad, place)) for pad in children(node, "pad")]
        for pad, shape in pads:
            for layer in self._on(pad) if pad[2] != "np_thru_hole" else ():
                self._copper.append(Copper("pad", layer, shape, self._net(pad), part=reference))
        courtyard = [line for layer, line in drawn if layer.endswith(".CrtYd")]
        if not pads and not courtyard and not values(node, "model"):
            return None
        position = shapely.Point(place.x, -place.y)
        lands = [shape for _, shape in pads]
        extent = _hull([position] * (not pads) + lands + [line for _, line in drawn])
        body = shapes.enclosed(courtyard) if courtyard else shapely.Polygon()
        if body.is_empty:
            marks = [line for layer, line in drawn if layer.endswith((".Fab", ".SilkS", ".CrtYd"))]
            body = _hull(lands + marks or [position])
        # A thermal via is written as a through-hole pad, but is too fine to hold a lead.
        leads = [shape for pad, shape in pads if pad[2] == "thru_hole" and _drill_mm(pad) > 0.45]
        side: Side = "bottom" if self._on(node) == ["bottom"] else "top"
        return Part(
            reference,
            node[1].rpartition(":")[2],
            side,
            position,
            body,
            extent if drawn else None,
            shapely.GeometryCollection(leads) if leads else None,
            is_electrical="dnp" not in values(node, "attr")
            and len({self._net(pad) for pad, _ in pads} - {""}) > 0
            and "mountinghole" not in node[1].lower().replace("_", ""),
        )

    def _drawings(self, owner: Node, place: _Place) -> list[tuple[str, Geometry]]:
        """Take the edges and the copper among an item's drawings, and return all of them."""
        drawn = []
        for node in children(owner, *_DRAWINGS):
            if len(points := _points(node)) < 2:
                continue
            layer, points = values(node, "layer", "layers")[0], place(points)
            drawn.append((layer, shapely.LineString(points)))
            if layer == "Edge.Cuts":
                self._edges.append(drawn[-1][1])
            elif layer in self._layers and node[0].endswith("_poly"):
                area = shapes.filled(points)
                self._copper.append(Copper("pour", self._layers[layer], area, self._net(node)))
            elif layer in self._layers:
                self._add_track(node, points)
        return drawn

    def _add_track(self, node: Node, points: Floats) -> None:
        width_mm = (numbers(node, "width") or numbers(values(node, "stroke"), "width") or [0])[0]
        line = shapely.LineString(points)
        self._copper.append(Copper("track", self._on(node)[0], line, self._net(node), width_mm))

    def _on(self, node: Node) -> list[Layer]:
        names = values(node, "layer", "layers")
        if "*.Cu" in names or "F&B.Cu" in names:
            return ["top", "bottom"]
        return [self._layers[name] for name in names if name in self._layers]

    def _net(self, node: Node) -> str:
        """A net is given by its number, its name, or both."""
        given = values(node, "net") or ["0"]
        name = str(given[1] if len(given) > 1 else self._nets.get(given[0], given[0]))
        return name.replace("{slash}", "/")


def _points(node: Node) -> Floats:
    """Return the line that a track or a drawing follows, in the file's own coordinates."""
    kind, start, end = node[0].rpartition("_")[2], numbers(node, "start"), numbers(node, "end")
    if kind == "arc":
        if middle := numbers(node, "mid"):
            return shapes.arc_through(start, middle, end)
        return shapes.arc(start, end, math.radians(numbers(node, "angle")[0]))  # about `start`
    if kind == "circle":
        return shapes.arc(numbers(node, "center") or start, end, math.tau)
    if kind == "rect":
        return np.array([start, (end[0], start[1]), end, (start[0], end[1]), start])
    if kind == "poly":
        return _corners(node)
    if kind == "curve":
        t = np.linspace(0, 1, 33)[:, None]
        weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
        return weights @ _corners(node)[:4]
    return np.array([start, end]).reshape(2, 2)


def _corners(node: Node) -> Floats:
    """Return a closed polygon, whose sides may be arcs."""
    points: list[list[float]] = []
    for each in children(values(node, "pts"), "xy", "arc"):
        if each[0] == "xy":
            points.append([number(each[1]), number(each[2])])
        else:
            points += _points(each).tolist()
    return np.reshape(points + points[:1], (-1, 2))


def _pad_shape(pad: Node, footprint: _Place) -> Geometry:
    x, y, angle_deg = (*numbers(pad, "at"), 0.0)[:3]
    x, y = footprint(np.array([x, y]))
    place = _Place(x, -y, angle_deg)  # a pad's angle includes its footprint's
    half = np.array(numbers(pad, "size")) / 2
    offset = numbers(values(pad, "drill"), "offset") or [0.0, 0.0]
    if pad[3] in ("circle", "oval"):
        reach = half - half.min()
        axis = shapely.LineString(place(np.array([-reach, reach]) + offset))
        return axis.buffer(half.min(), quad_segs=4) if half.min() else axis.centroid
    shape = shapely.Polygon(place(half * [(-1, -1), (1, -1), (1, 1), (-1, 1)] + offset))
    if pad[3] == "custom":
        return shapely.GeometryCollection([shape, *_custom_pieces(pad, place)])
    return shape


def _custom_pieces(pad: Node, place: _Place) -> Iterator[Geometry]:
    for node in children(values(pad, "primitives"), *_DRAWINGS):
        if len(points := _points(node)) > 1:
            if node[0].endswith(("_poly", "_rect")):
                yield shapely.make_valid(shapes.filled(place(points)))
            else:
                width_mm = max((numbers(node, "width") or [0])[0], 0.01)
                yield shapely.LineString(place(points)).buffer(width_mm / 2, quad_segs=2)


def _drill_mm(pad: Node) -> float:
    sizes = [each for each in values(pad, "drill") if isinstance(each, str) and each != "oval"]
    return max(map(number, sizes), default=0.0)


def _hull(pieces: list[Geometry]) -> Geometry:
    return shapely.GeometryCollection(pieces).convex_hull
