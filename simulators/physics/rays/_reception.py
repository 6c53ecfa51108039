"""Reception spheres and double-count removal (Kasdorf 2024, sections 2.2 and 3.3.2).

Kasdorf runs the three classes of rays one after another, each looking up what the earlier ones
received. Here a ray works out for itself whether a neighbour of an earlier class receives the same
wavefront, so batches share nothing and can run in any order. The same wavefront means the same
image source, as well as the same number of reflections.
"""

import math
from typing import NamedTuple

from labauto._basics.arrays import Complexes, Floats

from ._bouncing import Walls, shoot
from ._fields import SAME_PLACE, Radio, path_gain
from ._jit import kernel, part
from ._launch import direction, is_ray, neighbour, rank, spread
from ._tree import Tree, after, enters, nearer_child, slowness
from ._vectors import Vector, cross, dot, load, minus, mirrored, norm, unit


class Cones(NamedTuple):
    steps: int
    angle: float
    """In radians, or zero for each ray's own."""
    remove_double_counts: bool


@part
def _catches(heading: Vector, radius_per_m: float, offset: Vector) -> bool:
    """Tell whether a ray passes through the sphere at `offset` from its image source."""
    miss = cross(heading, offset)
    return dot(heading, offset) > 0 and dot(miss, miss) <= radius_per_m**2 * dot(offset, offset)


@part
def _counted_already(
    walls: Walls, cones: Cones, ray: int, legs: Floats, leg: int, offset: Vector, spare: Floats
) -> bool:
    launched = offset
    for back in range(leg, 0, -1):
        # A wall's normal lies along the line between a source and its image.
        normal = unit(minus(load(legs, back, 0), load(legs, back - 1, 0)))
        launched = mirrored(launched, normal, 0.0)
    for which in range(6):
        other = neighbour(ray, which, cones.steps)
        heading = direction(other, cones.steps)
        if (
            rank(other, cones.steps) < rank(ray, cones.steps)
            and _catches(heading, spread(other, cones.steps, cones.angle), launched)
            and shoot(walls, load(legs, 0, 0), heading, leg, spare) > leg
            and norm(minus(load(spare, leg, 0), load(legs, leg, 0))) <= SAME_PLACE * norm(offset)
        ):
            return True
    return False


@part
def _deepest(boxes: Floats, node: int, image: Vector, heading: Vector) -> float:
    """Return how far along a ray the farthest corner of a node's box lies."""
    depth = 0.0
    for axis in range(3):
        depth += (boxes[node, axis + 3 * (heading[axis] > 0)] - image[axis]) * heading[axis]
    return depth


@kernel
def receive(
    walls: Walls,
    radio: Radio,
    cones: Cones,
    first: int,
    last: int,
    tree: Tree,
    receivers: Floats,
    legs: Floats,
    spare: Floats,
    gains: Complexes,
) -> None:
    """Add to `gains` what a batch of rays brings. `legs` and `spare` each have room for one ray.

    A cone is not cut off where its central ray meets a wall, since the rest of it may go on.
    """
    boxes, splits, starts = tree
    for ray in range(first, last):
        if not is_ray(ray, cones.steps):
            continue
        radius_per_m = spread(ray, cones.steps, cones.angle)
        slope = radius_per_m / math.sqrt(1 - radius_per_m**2)
        count = shoot(walls, radio.source, direction(ray, cones.steps), len(legs) - 1, legs)
        for leg in range(count):
            image, heading = load(legs, leg, 0), load(legs, leg, 3)
            slow, node = slowness(heading), 1
            while node:
                depth = _deepest(boxes, node, image, heading)
                if enters(boxes, node, slope * depth, image, slow, depth):
                    leaf = node - len(splits)
                    if leaf < 0:
                        node = nearer_child(splits, node, heading)
                        continue
                    for each in range(starts[leaf], starts[leaf + 1]):
                        receiver = load(receivers, each, 0)
                        offset = minus(receiver, image)
                        if _catches(heading, radius_per_m, offset) and not (
                            cones.remove_double_counts
                            and _counted_already(walls, cones, ray, legs, leg, offset, spare)
                        ):
                            gains[each] += path_gain(walls, radio, receiver, image, leg)[0]
                node = after(splits, node, heading)
