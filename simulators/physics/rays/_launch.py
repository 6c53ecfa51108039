"""Rays launched through a subdivided icosahedron (Kasdorf 2024, sections 2.2, 2.3 and 3.3.2).

With each edge cut into n steps, a ray is three whole weights, adding up to n, on the corners of a
face. Its number packs the face and two of the weights. A ray on an edge or a corner belongs to the
first face that has it, which leaves 10 n² + 2. Directions, neighbours and cone angles are worked
out from the number when needed, so the launch takes no memory however many rays it has.
"""

import math
from itertools import combinations, product

import numpy as np

from labauto._basics.arrays import Floats, Indices

from ._jit import part
from ._vectors import Vector, load, minus, norm, plus, times, unit

_GOLDEN = (1 + math.sqrt(5)) / 2


def _icosahedron() -> tuple[Floats, Indices]:
    rectangle = [(0.0, one, other * _GOLDEN) for one, other in product((1, -1), repeat=2)]
    corners = np.concatenate([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    faces = [
        face
        for face in combinations(range(12), 3)
        if all(math.dist(corners[a], corners[b]) < 2.1 for a, b in combinations(face, 2))
    ]
    # Any slant will do: it keeps whole rows of rays out of the planes that walls usually lie in.
    slant, _ = np.linalg.qr([[0.9, 0.31, -0.17], [-0.23, 0.8, 0.41], [0.37, -0.29, 0.7]])
    return corners @ slant, np.array(faces, np.int64)


def _adjacency(faces: Indices) -> tuple[Indices, Indices, Indices]:
    """Return the owner of any three corners, repeats allowed; the far corner of the face across
    from each corner of each face; and the five corners around each corner."""
    sets = [set(face) for face in faces.tolist()]
    owners = np.zeros((12, 12, 12), np.int64)
    for number in reversed(range(20)):
        owners[np.ix_(*[faces[number]] * 3)] = number
    across = [
        [next(min(other - face) for other in sets if face - other == {each}) for each in corners]
        for face, corners in zip(sets, faces.tolist(), strict=True)
    ]
    rings = [sorted({c for face in sets if hub in face for c in face} - {hub}) for hub in range(12)]
    return owners, np.array(across, np.int64), np.array(rings, np.int64)


_CORNERS, _FACES = _icosahedron()
_OWNERS, _ACROSS, _RINGS = _adjacency(_FACES)
_STEPS = np.array([[1, -1], [1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1]], np.int64)


def steps_for(rays: int) -> int:
    """Return the coarsest subdivision that launches at least so many rays."""
    return math.ceil(math.sqrt(max(rays - 2, 10) / 10))


def numbers_used(steps: int) -> int:
    """Return a bound on the rays' numbers. About half of those below it are rays: see `is_ray`."""
    return 20 * (steps + 1) ** 2


def constant_angle(steps: int) -> float:
    """Return the widest angle between neighbours, found at a face's centre (equation 2.4)."""
    return math.atan(2 * math.sqrt(3) / (_GOLDEN**2 * steps))


@part
def _unpack(ray: int, steps: int) -> tuple[int, int, int, int]:
    row = ray // (steps + 1)
    face = row // (steps + 1)
    a, b = row - face * (steps + 1), ray - row * (steps + 1)
    return face, a, b, steps - a - b


@part
def _pack(u: int, v: int, w: int, a: int, b: int, c: int) -> int:
    """Return the number of the ray with the weights a, b, c on the corners u, v, w."""
    held = u if a else v if b else w
    face = _OWNERS[u if a else held, v if b else held, w if c else held]
    ray = face
    for place in range(2):
        corner = _FACES[face, place]
        ray = ray * (a + b + c + 1) + a * (u == corner) + b * (v == corner) + c * (w == corner)
    return ray


@part
def is_ray(ray: int, steps: int) -> bool:
    face, a, b, c = _unpack(ray, steps)
    return c >= 0 and _pack(_FACES[face, 0], _FACES[face, 1], _FACES[face, 2], a, b, c) == ray


@part
def direction(ray: int, steps: int) -> Vector:
    face, a, b, c = _unpack(ray, steps)
    total = times(load(_CORNERS, _FACES[face, 0], 0), float(a))
    total = plus(total, float(b), load(_CORNERS, _FACES[face, 1], 0))
    return unit(plus(total, float(c), load(_CORNERS, _FACES[face, 2], 0)))


@part
def neighbour(ray: int, which: int, steps: int) -> int:
    """Return one of a ray's six neighbours. The twelve corners have five, and repeat one."""
    face, a, b, c = _unpack(ray, steps)
    u, v, w = _FACES[face, 0], _FACES[face, 1], _FACES[face, 2]
    if steps in (a, b, c):
        u = u if a else v if b else w
        v, a, b, c = _RINGS[u, which % 5], steps - 1, 1, 0
    else:
        a, b = a + _STEPS[which, 0], b + _STEPS[which, 1]
        c = steps - a - b
        # Past an edge, the face unfolds onto the next, whose far corner is at u + v - w or alike.
        if a < 0:
            u, a, b, c = _ACROSS[face, 0], 1, b - 1, c - 1
        elif b < 0:
            v, a, b, c = _ACROSS[face, 1], a - 1, 1, c - 1
        elif c < 0:
            w, a, b, c = _ACROSS[face, 2], a - 1, b - 1, 1
    return _pack(u, v, w, a, b, c)


@part
def rank(ray: int, steps: int) -> tuple[int, int]:
    """Return a ray's class, 0 to 2, and then its number. Of two neighbours the lower one counts.

    No two neighbours on a face share a class. That cannot hold over the whole sphere, as five rays
    ring each corner, so across some edges the number has to decide.
    """
    _, a, b, _ = _unpack(ray, steps)
    return (a + 2 * b) % 3, ray


@part
def spread(ray: int, steps: int, angle: float) -> float:
    """Return the reception sphere's radius per metre of path, α / √3 (equation 2.1).

    α is `angle`, or if that is zero, the widest angle between this ray and a neighbour.
    """
    if angle == 0:
        own, chord = direction(ray, steps), 0.0
        for which in range(6):
            length = norm(minus(direction(neighbour(ray, which, steps), steps), own))
            chord = length if length > chord else chord
        angle = 2 * math.asin(chord / 2)
    return angle / math.sqrt(3)
