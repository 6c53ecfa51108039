"""The polarised field that one wavefront brings to one receiver.

Kasdorf takes the field of the ray that happened to pass nearby. Here that ray only names an image
source, and the exact path is then followed back from the receiver, which reciprocity allows. That
gives true angles for Fresnel's coefficients, and drops a cone that reached round an obstacle.
"""

import cmath
import math
from typing import NamedTuple

from labauto._basics.arrays import Complexes

from ._antennas import DIPOLE_GAIN, PATTERNS
from ._bouncing import Walls, first_hit, reflect
from ._jit import part
from ._vectors import Vector, cross, dot, load, minus, norm, plus, times, unit

SAME_PLACE = 1e-5
"""Images this close, as a share of the path's length, are one: mesh files round their corners."""
_ISOTROPIC, _SHORT_DIPOLE = PATTERNS.index("isotropic"), PATTERNS.index("short-dipole")


class Radio(NamedTuple):
    source: Vector
    wavelength_m: float
    permittivities: Complexes
    """By material."""
    transmit: tuple[int, Vector]
    """An antenna's place in `PATTERNS`, and its axis."""
    receive: tuple[int, Vector]


@part
def _across(axis: Vector, heading: Vector) -> Vector:
    """Return a unit vector square to both, even if they are parallel."""
    square = cross(axis, heading)
    if dot(square, square) < 1e-20:
        square = cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.9 else (0.0, 0.0, 1.0))
    return unit(square)


@part
def _radiated(antenna: tuple[int, Vector], heading: Vector) -> Vector:
    """Return the polarisation of a wave that travels one way, times the square root of the gain.

    End on, an isotropic antenna has none of its own, and takes the limit from one side.
    """
    pattern, axis = antenna
    sine = norm(cross(axis, heading))
    if pattern == _ISOTROPIC:
        strength = 1.0
    elif pattern == _SHORT_DIPOLE or sine < 1e-7:
        strength = math.sqrt(1.5) * sine
    else:
        strength = math.sqrt(DIPOLE_GAIN) * math.cos(math.pi / 2 * dot(axis, heading)) / sine
    return times(cross(heading, _across(axis, heading)), strength)


@part
def _reflected(
    field: Vector, normal: Vector, arriving: Vector, leaving: Vector, permittivity: complex
) -> Vector:
    """Apply Fresnel's coefficients across and within the plane of incidence."""
    cosine = abs(dot(normal, arriving))
    inside = permittivity - 1 + cosine * cosine
    # The real part is positive, so this square root is safe, and far quicker than cmath's.
    real = math.sqrt((math.sqrt(inside.real**2 + inside.imag**2) + inside.real) / 2)
    root = complex(real, inside.imag / (2 * real))
    across = _across(normal, arriving)
    electric = dot(field, across) * (cosine - root) / (cosine + root)
    magnetic = dot(field, cross(across, arriving))
    magnetic *= (permittivity * cosine - root) / (permittivity * cosine + root)
    return plus(times(across, electric), magnetic, cross(across, leaving))


@part
def path_gain(
    walls: Walls, radio: Radio, receiver: Vector, image: Vector, reflections: int
) -> tuple[complex, int]:
    """Return the gain by way of an image source, and a hash of the triangles on the way.

    Both are zero if there is no such path.
    """
    length = norm(minus(image, receiver))
    heading = unit(minus(image, receiver))
    wave = _radiated(radio.receive, times(heading, -1.0))
    field = (complex(wave[0]), complex(wave[1]), complex(wave[2]))
    start = seen_at = receiver
    left, route = length - 4 * (reflections + 1) * walls.gap_m, 1
    for _ in range(reflections):
        triangle, distance = first_hit(walls, start, heading, left)
        if triangle < 0 or walls.materials[triangle] < 0:
            return 0j, 0
        start, leaving, seen_at = reflect(walls, triangle, distance, start, heading, seen_at)
        permittivity = radio.permittivities[walls.materials[triangle]]
        field = _reflected(field, load(walls.planes, triangle, 0), heading, leaving, permittivity)
        heading, left = leaving, left - distance
        route = (route + triangle) * 6364136223846793005 + 1442695040888963407
    if norm(minus(plus(seen_at, length, heading), radio.source)) > SAME_PLACE * length:
        return 0j, 0
    if first_hit(walls, start, heading, left)[0] >= 0:
        return 0j, 0
    waves = norm(minus(seen_at, radio.source)) / radio.wavelength_m
    coupling = dot(field, _radiated(radio.transmit, times(heading, -1.0)))
    return coupling * cmath.rect(1 / (4 * math.pi * waves), -2 * math.pi * waves), route
