"""The space that a planner chooses from: named axes, less any keep-out boxes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ._basics import limits
from ._basics.arrays import Floats, Mask
from .errors import InputError
from .units import unit_of

Configuration: TypeAlias = Mapping[str, float | str]
"""Named values to set, each number in the unit that ends its name: `{"x_mm": 5.0}`."""
SAME_HEIGHT_MM = 0.1
"""Heights this close count as one plane."""
_END = "end_"


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    levels: tuple[float, ...] = ()
    """The values that a raster visits, where the user has named them."""

    def divided(self, *, count: int | None = None, step: float | None = None) -> "Axis":
        """Return the axis with `count` even levels, or levels a `step` apart. Both ends are in."""
        if step is not None:
            if step <= 0:
                raise InputError("A step must be above zero.")
            steps = (self.high - self.low) / step
            limits.refuse_above(limits.POINTS, steps, "steps", "Use a larger step.")
            inner = self.low + step * np.arange(max(math.ceil(steps - 1e-6), 1))
        elif count is not None and count >= 2:
            limits.refuse_above(limits.POINTS, count, "points", "Ask for fewer.")
            inner = np.linspace(self.low, self.high, count)[:-1]
        else:
            raise InputError("An axis needs at least 2 points.")
        return replace(self, levels=(*inner.tolist(), self.high))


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

    def objection(self, point: Iterable[float]) -> str | None:
        """Say why one point is not allowed, if it is not."""
        point = tuple(point)
        for axis, value in zip(self.axes, point, strict=True):
            if not axis.low <= value <= axis.high:
                return (
                    f"{axis.name} = {value:g} is outside the range {axis.low:g} to {axis.high:g}."
                )
        if any(box.contains(np.array(point)) for box in self.keep_outs):
            return f"({', '.join(f'{value:g}' for value in point)}) is inside a keep-out zone."
        return None

    def check(self, configuration: Configuration) -> None:
        """Raise `InputError` unless the configuration is an allowed point of this space."""
        if configuration.keys() != set(self.names):
            raise InputError(f"planner: It gave {list(configuration)}, not {list(self.names)}.")
        if objection := self.objection(float(configuration[name]) for name in self.names):
            raise InputError(f"planner: {objection}")

    def line(self, start: Iterable[float], end: Iterable[float]) -> Configuration:
        """Ask for a straight line: `x_mm`, `y_mm`, `end_x_mm` and `end_y_mm`."""
        names = (*self.names, *(_END + name for name in self.names))
        return dict(zip(names, map(float, (*start, *end)), strict=True))

    def ends(self, configuration: Configuration) -> Floats | None:
        """Return a line's start and end, of shape (2, d), or None if it is not a line."""
        if not self.axes or configuration.keys() != self.line(self.low, self.high).keys():
            return None
        return np.array([[configuration[end + n] for n in self.names] for end in ("", _END)], float)

    def check_line(self, ends: Floats) -> None:
        """Raise `InputError` unless the whole of a line is allowed."""
        for point in self.configurations(ends):
            self.check(point)
        said = " to ".join(f"({', '.join(f'{value:g}' for value in end)})" for end in ends)
        if np.array_equal(*ends):
            raise InputError(f"planner: The line from {said} has no length.")
        if any(box.crossed_by(*ends) for box in self.keep_outs):
            raise InputError(f"planner: The line from {said} crosses a keep-out zone.")

    def to_unit_cube(self, points: Floats) -> Floats:
        return (points - self.low) / (self.high - self.low)

    def from_unit_cube(self, fractions: Floats) -> Floats:
        # The minimum only undoes rounding: low + 1.0 * (high - low) can exceed high by one bit.
        return np.minimum(self.low + fractions * (self.high - self.low), self.high)

    def configurations(self, points: Floats) -> list[Configuration]:
        return [dict(zip(self.names, point, strict=True)) for point in points.tolist()]

    def points(self, configurations: Iterable[Configuration]) -> Floats:
        rows = [[float(each[name]) for name in self.names] for each in configurations]
        return np.array(rows, float).reshape(len(rows), len(self.axes))
