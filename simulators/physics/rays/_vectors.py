"""Vectors as tuples, which compiled code keeps in registers."""

import math
from typing import Any, TypeAlias

from labauto._basics.arrays import Floats

from ._jit import part

Vector: TypeAlias = tuple[Any, Any, Any]
"""Real, or complex for a field."""


@part
def load(table: Floats, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@part
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@part
def times(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@part
def plus(a: Vector, factor: Any, b: Vector) -> Vector:
    """Return a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@part
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@part
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@part
def unit(a: Vector) -> Vector:
    return times(a, 1 / norm(a))


@part
def mirrored(a: Vector, normal: Vector, offset: float) -> Vector:
    """Reflect a point in the plane normal · x = offset. For a direction, the offset is zero."""
    return plus(a, 2 * (offset - dot(a, normal)), normal)
