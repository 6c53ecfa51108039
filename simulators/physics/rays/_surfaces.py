"""What reflects: materials, triangle meshes and boxes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from labauto._basics.arrays import Floats, Indices
from labauto._basics.limits import refuse_above
from labauto.errors import InputError

from ._antennas import coordinates

MOST_TRIANGLES = 2_000_000
_VACUUM_F_PER_M = 8.8541878128e-12


@dataclass(frozen=True)
class Material:
    """A smooth, non-magnetic surface, so thick that nothing passes through."""

    permittivity: float
    """Relative to a vacuum."""
    conductivity_s_per_m: float = 0.0

    def __post_init__(self) -> None:
        if not (isinstance(self.permittivity, Real) and 1 <= self.permittivity < math.inf):
            raise InputError(
                f"The relative permittivity is {self.permittivity!r}. Give a real number, 1 or "
                "more, and any loss as a conductivity."
            )
        if not 0 <= self.conductivity_s_per_m < math.inf:
            raise InputError(
                f"The conductivity is {self.conductivity_s_per_m} S/m. "
                "Give a finite one, zero or more: 1e7 S/m will do for a metal."
            )

    def complex_permittivity(self, frequency_hz: float) -> complex:
        """Return the relative permittivity with its loss, for time that goes as exp(+jωt)."""
        loss = self.conductivity_s_per_m / (2 * math.pi * frequency_hz * _VACUUM_F_PER_M)
        return complex(self.permittivity, -loss)


ABSORBER = Material(1.0)
"""Matched to the air, so it ends every ray that meets it."""


class Mesh:
    """Triangles that reflect on both sides. A ray that leaves them all behind is absorbed.

    `triangles_m` has the shape (n, 3, 3): three corners each. `materials` is one for them all, or
    one each. `Mesh()` is free space.
    """

    def __init__(
        self, triangles_m: ArrayLike = (), materials: Material | Sequence[Material] = ()
    ) -> None:
        empty = isinstance(triangles_m, list | tuple) and not triangles_m
        corners = np.empty((0, 3, 3)) if empty else coordinates(triangles_m, "A triangle's corner")
        if corners.shape[1:] != (3, 3):
            raise InputError(f"The triangles have the shape {corners.shape}. Give (n, 3, 3).")
        refuse_above(MOST_TRIANGLES, len(corners), "triangles", "Simplify the mesh.")
        each = [materials] * len(corners) if isinstance(materials, Material) else materials
        if len(each) != len(corners):
            raise InputError(
                f"There are {len(corners)} triangles and {len(each)} materials. "
                "Give one material, or one for each triangle."
            )
        numbers: dict[Material, int] = {}
        self.triangles_m: Floats = corners
        self.material_numbers: Indices = np.array(
            [numbers.setdefault(material, len(numbers)) for material in each], np.int64
        )
        """Each triangle's place in `materials`."""
        self.materials = tuple(numbers)


@dataclass(frozen=True)
class Box:
    """A room or tunnel with one corner at the origin: x across, y up and z along."""

    width_m: float
    height_m: float
    length_m: float
    material: Material
    open_ends: bool = False
    """A tunnel: what reaches either end is absorbed."""

    def __post_init__(self) -> None:
        if not all(0 < side < math.inf for side in self.size_m):
            raise InputError(f"The box measures {self.size_m} m. Give three sides above zero.")
        if not isinstance(self.material, Material):
            raise InputError(f"The box is of {self.material!r}. Give one like Material(5, 0.01).")

    @property
    def size_m(self) -> tuple[float, float, float]:
        return self.width_m, self.height_m, self.length_m

    def mesh(self) -> Mesh:
        corners = np.array(list(product((0, 1), repeat=3)))
        triangles = []
        for axis, side in product(range(2 if self.open_ends else 3), (0, 1)):
            wall = corners[corners[:, axis] == side] * self.size_m
            triangles += [wall[:3], wall[1:]]
        return Mesh(triangles, self.material)


def require_inside(box: Box | Mesh, points_m: Floats, what: str) -> None:
    """Refuse points on a box's wall or beyond it. An open end is inside; a mesh has no outside."""
    if isinstance(box, Mesh):
        return
    inside = (points_m > 0) & (points_m < box.size_m)
    if box.open_ends:  # a change of unit may round a position at the very end to beyond it
        inside[..., 2] = abs(points_m[..., 2] / box.length_m - 0.5) <= 0.5 + 1e-12
    if not inside.all():
        stray = points_m[~inside.all(axis=-1)][0]
        raise InputError(
            f"{what} at {tuple(stray.tolist())} m is not inside the box, which runs from the "
            f"origin to {box.size_m} m. Move it inside, clear of the walls."
        )
