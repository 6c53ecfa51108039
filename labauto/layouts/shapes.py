"""The geometry that both readers need: arcs as points, and an outline from loose lines."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from .._basics.arrays import Floats
from .board import Copper

_STEP = math.radians(5)
_GAP_MM = 0.1
"""Ends of the outline that are this close are taken to meet."""


def arc(centre: Sequence[float], start: Sequence[float], turn: float) -> Floats:
    """Return points from `start` through `turn` radians, with those furthest along each axis."""
    first = math.atan2(start[1] - centre[1], start[0] - centre[0])
    low, high = sorted((first, first + min(max(turn, -math.tau), math.tau)))
    steps = np.arange(math.floor(low / _STEP + 1e-6) + 1, math.ceil(high / _STEP - 1e-6))
    angles = np.array([low, *steps * _STEP, high])[:: 1 if turn >= 0 else -1]
    return centre + math.dist(centre, start) * np.column_stack([np.cos(angles), np.sin(angles)])


def arc_to(
    centre: Sequence[float], start: Sequence[float], end: Sequence[float], clockwise: bool
) -> Floats:
    """Return an arc between two points, which is a whole circle if they are the same."""
    first, last = (math.atan2(y - centre[1], x - centre[0]) for x, y in (start, end))
    sense = -1 if clockwise else 1
    points = arc(centre, start, sense * (sense * (last - first) % math.tau or math.tau))
    points[0], points[-1] = start, end
    return points


def arc_through(start: Sequence[float], middle: Sequence[float], end: Sequence[float]) -> Floats:
    a, b = complex(*middle) - complex(*start), complex(*end) - complex(*start)
    if abs(b) < 1e-9:
        return arc(((start[0] + middle[0]) / 2, (start[1] + middle[1]) / 2), start, math.tau)
    if abs(cross := (a.conjugate() * b).imag) < 1e-9:
        return np.array([start, end], float)
    centre = complex(*start) + (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * cross)
    return arc_to((centre.real, centre.imag), start, end, clockwise=cross < 0)


def filled(points: Floats) -> Geometry:
    return shapely.Polygon(points) if len(points) > 3 else shapely.MultiPoint(points).convex_hull


def enclosed(lines: Sequence[Geometry]) -> Geometry:
    """Return what the closed loops among some lines surround, and a little more."""
    pieces = shapely.get_parts(shapely.union_all(shapely.buffer(lines, _GAP_MM / 2, quad_segs=2)))
    return shapely.union_all([shapely.Polygon(it.exterior) for it in pieces if len(it.interiors)])


def outline_of(lines: Sequence[Geometry], copper: Sequence[Copper]) -> Geometry:
    """Leave out stray marks beside a closed outline. An open one is kept as it is drawn."""
    board = enclosed(lines)
    pads = [each.shape for each in copper if each.kind == "pad"]
    if pads and np.mean(shapely.intersects(board, pads)) > 0.5:
        lines = [line for line in lines if board.intersects(line)]
    return shapely.MultiLineString(list(lines))
