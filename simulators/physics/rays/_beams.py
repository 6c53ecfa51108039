"""Rays merged by image source, so that one launch serves receivers that are named later.

A beam is a row of ten numbers: an image source, its count of reflections, and the low and high
corners of a box about the headings of all the cones that came from it.
"""

import math

import numpy as np

from labauto._basics.arrays import Complexes, Floats, Indices

from ._bouncing import Walls, shoot
from ._fields import Radio, path_gain
from ._jit import kernel, part
from ._launch import direction, is_ray, spread
from ._vectors import Vector, load, minus, norm, unit

BEAM_COLUMNS = 10
_GRAIN_M = 1e-6
_OPEN_BEAMS = 25_000


@kernel
def cast(
    walls: Walls, source: Vector, steps: int, first: int, last: int, legs: Floats, beams: Floats
) -> int:
    """Write a beam for each leg of a batch of rays, and return their count."""
    count = 0
    for ray in range(first, last):
        if is_ray(ray, steps):
            margin = math.asin(spread(ray, steps, np.float64(0)))
            for leg in range(shoot(walls, source, direction(ray, steps), len(legs) - 1, legs)):
                beams[count, 3] = leg
                for axis in range(3):
                    beams[count, axis] = legs[leg, axis]
                    beams[count, 4 + axis] = legs[leg, 3 + axis] - margin
                    beams[count, 7 + axis] = legs[leg, 3 + axis] + margin
                count += 1
    return count


@part
def _slot(beams: Floats, slots: Indices, image: Vector, reflections: float) -> int:
    """Return the slot of the beam from an image source, or else the free slot for it."""
    key = int(reflections)
    for axis in range(3):
        # The odd offset keeps round coordinates away from the edges of the grains.
        key = (key + math.floor(image[axis] / _GRAIN_M + 0.382)) * 6364136223846793005
    for probe in range(len(slots)):
        slot = ((key >> 32) + probe) & (len(slots) - 1)
        row = slots[slot] - 1
        if row < 0 or (
            beams[row, 3] == reflections and norm(minus(load(beams, row, 0), image)) < _GRAIN_M
        ):
            break
    return slot


@kernel
def merge(fresh: Floats, beams: Floats, count: int, slots: Indices) -> int:
    """Merge `fresh` into the first `count` of `beams`, and return the new count, or -1 if full.

    `slots` is a hash table of rows plus one, whose size is a power of two above that of `beams`.
    """
    for each in range(len(fresh)):
        slot = _slot(beams, slots, load(fresh, each, 0), fresh[each, 3])
        row = slots[slot] - 1
        if row >= 0:
            for low in range(4, 7):
                beams[row, low] = min(beams[row, low], fresh[each, low])
                beams[row, low + 3] = max(beams[row, low + 3], fresh[each, low + 3])
        elif count == len(beams):
            return -1
        else:
            for column in range(BEAM_COLUMNS):
                beams[count, column] = fresh[each, column]
            count += 1
            slots[slot] = count
    return count


def opened(beams: Floats) -> Floats:
    """Return the beams, with those of fewest reflections opened to every heading.

    The rays that met a mirror need not outline all that it lights. Trying a beam everywhere finds
    the rest, and takes so little time that only intricate meshes need their beams kept narrow.
    """
    beams = beams[np.argsort(beams[:, 3], kind="stable")]
    beams[:_OPEN_BEAMS, 4:7], beams[:_OPEN_BEAMS, 7:] = -np.inf, np.inf
    return beams


@part
def _within(beams: Floats, row: int, heading: Vector) -> bool:
    inside = True
    for axis in range(3):
        inside &= beams[row, 4 + axis] <= heading[axis] <= beams[row, 7 + axis]
    return inside


@kernel
def illuminate(
    walls: Walls, radio: Radio, beams: Floats, receiver: Vector, gains: Complexes, routes: Indices
) -> int:
    """Write the gain and route of each path to a receiver, and return their count."""
    count = 0
    for row in range(len(beams)):
        image = load(beams, row, 0)
        if _within(beams, row, unit(minus(receiver, image))):
            gain, route = path_gain(walls, radio, receiver, image, int(beams[row, 3]))
            if route:
                gains[count], routes[count] = gain, route
                count += 1
    return count
