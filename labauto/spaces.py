"""The space that a planner chooses from: named axes, less any keep-out boxes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .arrays import Floats, Mask
from .units import unit_of

Configuration: TypeAlias = Mapping[str, float | str]
"""Named values to set, each number in the unit that ends its name: `{"x_mm": 5.0}`."""


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    levels: tuple[float, ...] = ()
    """The values that a raster visits, where the user has named them."""


@dataclass(frozen=True)
class Box:
    """A box, given by its corners in the order of the space's axes. Its faces are outside it."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    def contains(self, points: Floats) -> Mask:
        return np.all((points > self.low) & (points < self.high), axis=-1)

    def crossed_by(self, starts: Floats, ends: Floats) -> Mask:
        """Tell which straight segments pass through the box (the slab method)."""
        starts, ends = np.broadcast_arrays(np.asarray(starts, float), np.asarray(ends, float))
        step = ends - starts
        still = step == 0
        between = (starts > self.low) & (starts < self.high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            to_low, to_high = (self.low - starts) / step, (self.high - starts) / step
        enters = np.where(still, np.where(between, -np.inf, np.inf), np.minimum(to_low, to_high))
        leaves = np.where(still, np.inf, np.maximum(to_low, to_high))
        return np.maximum(enters.max(axis=-1), 0) < np.minimum(leaves.min(axis=-1), 1)


@dataclass(frozen=True)
class Space:
    """Points are arrays of shape (n, d), in the axes' order and units.

    A procedure whose configurations cannot be interpolated has a space with no axes.
    """

    axes: tuple[Axis, ...] = ()
    keep_outs: tuple[Box, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @cached_property
    def low(self) -> Floats:
        return np.array([axis.low for axis in self.axes], float)

    @cached_property
    def high(self) -> Floats:
        return np.array([axis.high for axis in self.axes], float)

    @cached_property
    def is_physical(self) -> bool:
        """Whether every axis is a length, so that distances and directions mean something."""
        return bool(self.axes) and all(unit_of(name) == "mm" for name in self.names)

    @cached_property
    def scale(self) -> Floats:
        """What to divide each coordinate by before measuring distances. The longest side is 1."""
        spans = self.high - self.low
        return np.full_like(spans, spans.max()) if self.is_physical else spans

    def allows(self, points: Floats) -> Mask:
        allowed = np.all((points >= self.low) & (points <= self.high), axis=-1)
        for box in self.keep_outs:
            allowed &= ~box.contains(points)
        return allowed

    def from_unit_cube(self, fractions: Floats) -> Floats:
        # The minimum only undoes rounding: low + 1.0 * (high - low) can exceed high by one bit.
        return np.minimum(self.low + fractions * (self.high - self.low), self.high)

    def configurations(self, points: Floats) -> list[Configuration]:
        return [dict(zip(self.names, point, strict=True)) for point in points.tolist()]

    def points(self, configurations: Iterable[Configuration]) -> Floats:
        rows = [[float(each[name]) for name in self.names] for each in configurations]
        return np.array(rows, float).reshape(len(rows), len(self.axes))
