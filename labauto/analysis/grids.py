"""An even grid over a run's whole area."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats, Mask, Values
from ..errors import InputError, blaming
from ..spaces import Space
from ..units import parse, unit_of


@dataclass(frozen=True)
class Grid:
    """Arrays over a grid have its axes reversed, (y, x) for a plane, as a picture has."""

    axes: dict[str, Floats]
    allowed: Mask
    """False inside keep-outs."""
    points: Floats
    """The allowed nodes, of shape (m, d), with the first axis running fastest."""

    def spread(self, values: Values) -> Values:
        """Lay out one row per allowed node over the grid, with NaN inside keep-outs."""
        spread = np.full(self.allowed.shape + values.shape[1:], np.nan, values.dtype)
        spread[self.allowed] = values
        return spread


def grid_over(space: Space, step: str | float, values_per_node: int = 1) -> Grid:
    """Span the space from edge to edge, shortening the step where it does not divide a side.

    The step is a quantity such as "0.5 mm", or a number in the axes' unit.
    """
    size = _step_size(space, step)
    # Capped so that an absurd step reaches the refusal below, and does not overflow first.
    spans = [min((axis.high - axis.low) / size, 1e15) for axis in space.axes]
    counts = [math.ceil(span - 1e-9) + 1 for span in spans]
    cells = math.prod(counts) * values_per_node
    limits.refuse_above(limits.MAP_CELLS, cells, "map cells", "Choose a larger step.")
    axes = {
        axis.name: np.array([float(f"{at:.10g}") for at in _nodes(axis.low, axis.high, count)])
        for axis, count in zip(space.axes, counts, strict=True)
    }
    nodes = np.stack(np.meshgrid(*reversed(axes.values()), indexing="ij")[::-1], axis=-1)
    allowed = np.ones(nodes.shape[:-1], bool)
    for box in space.keep_outs:
        allowed &= ~box.contains(nodes)
    return Grid(axes, allowed, nodes[allowed])


def _nodes(low: float, high: float, count: int) -> Floats:
    nodes = np.linspace(low, high, count)
    return np.where(np.abs(nodes) < 1e-12 * (high - low), 0.0, nodes)


def _step_size(space: Space, step: str | float) -> float:
    units = {unit_of(name) for name in space.names}
    if len(units) != 1:
        axes = f"its axes ({', '.join(space.names)}) differ in unit" if units else "it has no axes"
        raise InputError(f"This run cannot be mapped with one step: {axes}. Export its readings.")
    with blaming("The map's step"):
        size = parse(step, units.pop()) if isinstance(step, str) else float(step)
    if not 0 < size < math.inf:
        raise InputError(f"The map's step is {step}. It must be above zero.")
    return size
