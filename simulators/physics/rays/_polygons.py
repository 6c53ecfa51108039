"""Flat polygons cut into triangles, by clipping ears."""

import numpy as np

from labauto._basics.arrays import Floats

_Point = list[float]


def triangulate(corners: Floats) -> list[tuple[int, int, int]] | None:
    """Return triangles that cover a polygon, convex or not, or None if it crosses itself."""
    local = corners - corners[0]
    normal = np.cross(local, np.roll(local, -1, axis=0)).sum(axis=0)
    up = int(abs(normal).argmax())
    plane = [(up + 1) % 3, (up + 2) % 3]
    flat: list[_Point] = local[:, plane if normal[up] > 0 else plane[::-1]].tolist()
    slack = 1e-12 * float(abs(local).max()) ** 2
    ring, triangles, failures = list(range(len(flat))), [], 0
    while len(ring) > 2:
        a, b, c = (flat[each] for each in ring[:3])
        turn = _turn(a, b, c)
        if turn >= -slack and (
            turn <= slack or not any(_covers(a, b, c, flat[each], slack) for each in ring[3:])
        ):
            triangles.append((ring[0], ring[1], ring[2]))
            del ring[1]
            failures = 0
        elif (failures := failures + 1) > len(ring):
            return None
        ring.append(ring.pop(0))
    return triangles


def _turn(a: _Point, b: _Point, c: _Point) -> float:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _covers(a: _Point, b: _Point, c: _Point, point: _Point, slack: float) -> bool:
    inside = min(_turn(a, b, point), _turn(b, c, point), _turn(c, a, point)) >= -slack
    return inside and point not in (a, b, c)
