"""The two ways to trace: to receivers that are known beforehand, or once for any receiver.

The compiled modules are imported on first use, as numba is optional and slow to load.
"""

import math
import os
from numbers import Integral, Real
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from labauto._basics.arrays import Complexes, Floats
from labauto.errors import InputError

from ._antennas import (
    ISOTROPIC,
    PATTERNS,
    Antenna,
    point,
    receivers,
    require_antennas,
    wavelength_m,
)
from ._batches import in_batches
from ._surfaces import Box, Mesh, require_inside

if TYPE_CHECKING:
    from ._fields import Radio

_MOST_RAYS = 1_000_000_000
_MOST_REFLECTIONS = 1_000
_MOST_THREADS = 1_024
_MOST_BEAMS = 4_000_000
_BATCH_LEGS = 400_000
_BATCH_BEAMS = 50_000


def trace(
    surroundings: Mesh | Box,
    transmitter_m: ArrayLike,
    receivers_m: ArrayLike,
    frequency_hz: float,
    *,
    transmit: Antenna = ISOTROPIC,
    receive: Antenna = ISOTROPIC,
    rays: int = 100_000,
    reflections: int = 6,
    cone: Literal["per-ray", "constant"] | float = "per-ray",
    remove_double_counts: bool = True,
    threads: int | None = None,
) -> Complexes:
    """Return the complex gain to each receiver, by shooting and bouncing rays (Kasdorf 2024).

    `receivers_m` has any shape that ends in 3. `rays` is rounded up to the next 10 n² + 2. `cone`
    is the angle α that sizes the reception spheres: the widest between each ray and its own
    neighbours, the widest of all, or a number of radians. `threads` defaults to one a core, and
    does not change the result.

    Rays leave through the vertices of a subdivided icosahedron. One reaches a receiver if it passes
    within α d / √3 of it after a path of length d. Neighbouring cones overlap, so rays fall into
    three classes, and a ray yields to a neighbour of an earlier class with the same wavefront.
    Triangles and receivers are each held in a bounding-volume hierarchy. Unlike the dissertation:

    - A received ray only names an image source. The exact path is then followed back, which gives
      true lengths and Fresnel angles, and sharp shadows.
    - The same wavefront means the same image source, since neighbours can reflect equally often off
      different walls.
    - Across the icosahedron's edges, a ray's number breaks ties. Five rays ring each corner, so
      three classes cannot cover the sphere.
    """
    from . import _bouncing, _launch, _reception, _tree

    mesh, source = _placed(surroundings, transmitter_m)
    places = receivers(receivers_m, source)
    require_inside(surroundings, places, "A receiver")
    require_antennas(transmit, receive)
    threads = _checked_effort(rays, reflections, threads)
    steps = _launch.steps_for(rays)
    if cone in ("per-ray", "constant"):
        angle = _launch.constant_angle(steps) if cone == "constant" else 0.0
    elif isinstance(cone, Real) and 0 < float(cone) < math.pi / 2:
        angle = float(cone)
    else:
        raise InputError(f'cone is {cone!r}. Give "per-ray", "constant" or 0 to π/2 radians.')
    radio = _radio(mesh, source, frequency_hz, transmit, receive)
    cones = _reception.Cones(steps, angle, bool(remove_double_counts))
    walls, points = _bouncing.index(mesh), places.reshape(-1, 3)
    tree, order = _tree.build(points, points)
    points = points[order]

    def batch(first: int, last: int) -> Complexes:
        legs, spare = np.empty((2, reflections + 1, 6))
        gains = np.zeros(len(points), complex)
        _reception.receive(walls, radio, cones, first, last, tree, points, legs, spare, gains)
        return gains

    total = _launch.numbers_used(steps)
    size = min(_BATCH_LEGS // (reflections + 1), total // 64 + 1)
    gains = np.empty(len(points), complex)
    gains[order] = sum(in_batches(batch, total, size, threads))
    return gains.reshape(places.shape[:-1])


class Coverage:
    """A transmitter's rays, traced once and kept, to be asked about any place and frequency.

    Rays that come from the same image source merge into one beam, so nothing is counted twice and
    plain surroundings take little memory. The arguments are those of `trace`.
    """

    def __init__(
        self,
        surroundings: Mesh | Box,
        transmitter_m: ArrayLike,
        *,
        transmit: Antenna = ISOTROPIC,
        receive: Antenna = ISOTROPIC,
        rays: int = 100_000,
        reflections: int = 6,
        threads: int | None = None,
    ) -> None:
        from . import _beams, _bouncing, _launch

        self._mesh, self._source = _placed(surroundings, transmitter_m)
        require_antennas(transmit, receive)
        self._surroundings, self._antennas = surroundings, (transmit, receive)
        self._threads = _checked_effort(rays, reflections, threads)
        self._walls = _bouncing.index(self._mesh)
        steps, source = _launch.steps_for(rays), tuple(self._source.tolist())

        def batch(first: int, last: int) -> Floats:
            legs = np.empty((reflections + 1, 6))
            fresh = np.empty(((last - first) * len(legs), _beams.BEAM_COLUMNS))
            return fresh[: _beams.cast(self._walls, source, steps, first, last, legs, fresh)]

        total, size = _launch.numbers_used(steps), _BATCH_BEAMS // (reflections + 1)
        beams = np.empty((min(total * (reflections + 1), _MOST_BEAMS), _beams.BEAM_COLUMNS))
        slots, count = np.zeros(2 << len(beams).bit_length(), np.int32), 0
        for fresh in in_batches(batch, total, size, self._threads):
            if (count := _beams.merge(fresh, beams, count, slots)) < 0:
                raise InputError(
                    f"The rays split into more than the limit of {_MOST_BEAMS:,} beams. "
                    "Use fewer rays or reflections, or a plainer mesh."
                )
        self._beams = _beams.opened(beams[:count])

    def gain(self, receivers_m: ArrayLike, frequency_hz: float) -> Complexes:
        """Return the complex gain to each receiver, whatever has been asked before."""
        from . import _beams

        places = receivers(receivers_m, self._source)
        require_inside(self._surroundings, places, "A receiver")
        points = places.reshape(-1, 3)
        radio = _radio(self._mesh, self._source, frequency_hz, *self._antennas)

        def one(which: int, _: int) -> complex:
            gains, routes = (np.empty(len(self._beams), kind) for kind in (complex, np.int64))
            at = tuple(points[which].tolist())
            count = _beams.illuminate(self._walls, radio, self._beams, at, gains, routes)
            # Triangles that are all but coplanar give two beams, and only one path.
            return gains[np.unique(routes[:count], return_index=True)[1]].sum()

        gains = np.fromiter(in_batches(one, len(points), 1, self._threads), complex)
        return gains.reshape(places.shape[:-1])


def _placed(surroundings: Mesh | Box, transmitter_m: ArrayLike) -> tuple[Mesh, Floats]:
    source = point(transmitter_m, "The transmitter's position")
    if not isinstance(surroundings, Mesh | Box):
        raise InputError("The surroundings must be a Box or a Mesh. Open a file with read_mesh.")
    require_inside(surroundings, source, "The transmitter")
    return surroundings if isinstance(surroundings, Mesh) else surroundings.mesh(), source


def _checked_effort(rays: int, reflections: int, threads: int | None) -> int:
    """Refuse counts that make no sense, and return the number of threads to use."""
    threads = (os.cpu_count() or 1) if threads is None else threads
    for name, count, least, most in (
        ("rays", rays, 12, _MOST_RAYS),
        ("reflections", reflections, 0, _MOST_REFLECTIONS),
        ("threads", threads, 1, _MOST_THREADS),
    ):
        if not (isinstance(count, Integral) and least <= count <= most):
            raise InputError(f"{name} is {count!r}. Give a whole number from {least} to {most:,}.")
    return threads


def _radio(mesh: Mesh, source: Floats, frequency_hz: float, *antennas: Antenna) -> "Radio":
    from ._fields import Radio

    return Radio(
        tuple(source.tolist()),
        wavelength_m(frequency_hz),
        np.array([each.complex_permittivity(frequency_hz) for each in mesh.materials], complex),
        *((PATTERNS.index(antenna.pattern), antenna.axis) for antenna in antennas),
    )
