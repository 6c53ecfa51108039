"""The geometry of one ray among the triangles, which is the same at every frequency."""

import math
from typing import NamedTuple

import numpy as np

from labauto._basics.arrays import Floats, Indices

from ._jit import part
from ._surfaces import ABSORBER, Mesh
from ._tree import Tree, after, build, enters, nearer_child, slowness
from ._vectors import Vector, dot, load, mirrored, plus

_OVERLAP = 1e-9
"""By this share of its size a triangle overlaps the next, so that no ray slips between them."""


class Walls(NamedTuple):
    """A mesh, indexed. Triangles are numbered in the tree's order."""

    tree: Tree
    planes: Floats
    """Three linear forms n · x - offset each: the height above it, and two barycentric weights."""
    materials: Indices
    """-1 for an absorber."""
    gap_m: float
    """How far short of a wall a ray turns, so that rounding cannot put it on the other side."""


def index(mesh: Mesh) -> Walls:
    corners = mesh.triangles_m
    one, other = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    normals = np.cross(one, other)
    areas = np.linalg.norm(normals, axis=1)
    kept = np.flatnonzero(areas > 1e-12 * (one**2 + other**2).sum(axis=1))
    tree, order = build(corners[kept].min(axis=1), corners[kept].max(axis=1))
    kept = kept[order]
    area = areas[kept, None]
    normal = normals[kept] / area
    forms = np.stack(
        [normal, np.cross(other[kept], normal) / area, np.cross(normal, one[kept]) / area], axis=1
    )
    planes = np.concatenate([forms, forms @ corners[kept, 0, :, None]], axis=2).reshape(-1, 12)
    numbers = [-1 if material == ABSORBER else n for n, material in enumerate(mesh.materials)]
    materials = np.array(numbers, np.int64)[mesh.material_numbers[kept]]
    extent_m = np.ptp(tree.boxes[1].reshape(2, 3), axis=0).max()
    return Walls(tree, planes, materials, float(1e-10 * extent_m + 1e-13 * abs(tree.boxes).max()))


@part
def first_hit(walls: Walls, start: Vector, heading: Vector, reach: float) -> tuple[int, float]:
    """Return the first triangle within `reach`, or -1, and the distance gone."""
    (boxes, splits, starts), planes = walls.tree, walls.planes
    slow, found, node = slowness(heading), -1, 1
    while node:
        if node == 1 or enters(boxes, node, walls.gap_m, start, slow, reach):
            leaf = node - len(splits)
            if leaf < 0:
                node = nearer_child(splits, node, heading)
                continue
            for each in range(starts[leaf], starts[leaf + 1]):
                normal = load(planes, each, 0)
                distance = (planes[each, 3] - dot(normal, start)) / dot(normal, heading)
                if 0 < distance < reach:
                    at = plus(start, distance, heading)
                    u = dot(load(planes, each, 4), at) - planes[each, 7]
                    v = dot(load(planes, each, 8), at) - planes[each, 11]
                    if (u >= -_OVERLAP) & (v >= -_OVERLAP) & (u + v <= 1 + _OVERLAP):
                        found, reach = each, distance
        node = after(splits, node, heading)
    return found, reach


@part
def reflect(
    walls: Walls, triangle: int, distance: float, start: Vector, heading: Vector, image: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return the ray's new start and heading, and the image source that it now comes from."""
    normal = load(walls.planes, triangle, 0)
    short = walls.gap_m if distance > 2 * walls.gap_m else distance / 2
    return (
        plus(start, distance - short, heading),
        mirrored(heading, normal, 0.0),
        mirrored(image, normal, walls.planes[triangle, 3]),
    )


@part
def shoot(walls: Walls, source: Vector, heading: Vector, reflections: int, legs: Floats) -> int:
    """Follow a ray, write each leg's image source and heading to `legs`, and return their count."""
    start = image = source
    for leg in range(reflections + 1):
        for axis in range(3):
            legs[leg, axis], legs[leg, axis + 3] = image[axis], heading[axis]
        if leg < reflections:
            triangle, distance = first_hit(walls, start, heading, math.inf)
            if triangle < 0 or walls.materials[triangle] < 0:
                return leg + 1
            start, heading, image = reflect(walls, triangle, distance, start, heading, image)
    return reflections + 1
