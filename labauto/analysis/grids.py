"""An even grid over a run's whole area."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats, Indices, Mask, Values
from ..errors import InputError, blaming
from ..spaces import Space
from ..units import parse, unit_of
from .support import Support

_FEWEST_PIXELS, _MOST_PIXELS = 160, 400
"""Along a picture's longer side."""


@dataclass(frozen=True)
class Grid:
    """Arrays over a grid have its axes reversed, (y, x) for a plane, as a picture has."""

    axes: dict[str, Floats]
    allowed: Mask
    """False inside keep-outs, and where the readings give no support."""
    points: Floats
    """The allowed nodes, of shape (m, d), with the first axis running fastest."""

    def spread(self, values: Values) -> Values:
        """Lay out one row per allowed node over the grid, with NaN elsewhere."""
        blank = False if values.dtype == bool else np.nan
        spread = np.full(self.allowed.shape + values.shape[1:], blank, values.dtype)
        spread[self.allowed] = values
        return spread

    @property
    def corners(self) -> Floats:
        """Those of a picture with one pixel on each node."""
        ends = np.array([(nodes[0], nodes[-1]) for nodes in self.axes.values()]).T
        half = np.diff(ends, axis=0) / np.maximum(np.array(self.allowed.shape[::-1]) - 1, 1) / 2
        half[half == 0] = 4 * half.max() or 0.5  # a scan along a line still needs some width
        return ends + half * [[-1], [1]]

    def nearest(self, points: Floats) -> tuple[Indices, ...]:
        """Return the index of the node nearest to each point."""
        return tuple(
            np.searchsorted((nodes[1:] + nodes[:-1]) / 2, along)
            for nodes, along in zip(self.axes.values(), points.T, strict=True)
        )[::-1]


def grid_over(space: Space, step: str | float, support: Support, values_per_node: int = 1) -> Grid:
    """Span the space from edge to edge, shortening the step where it does not divide a side.

    The step is a quantity such as "0.5 mm", or a number in the axes' unit.
    """
    grid = _grid(space, np.full(len(space.axes), _step_size(space, step)), support, values_per_node)
    if not len(grid.points):
        raise InputError(f"At a step of {step}, no node is near a reading. Choose a smaller step.")
    return grid


def picture_grid(space: Space, support: Support, height_mm: float = 0.0) -> Grid:
    """Return a grid that shows what a probe at this height can resolve."""
    sides = np.where(space.scale > 0, space.scale, 1.0)
    steps = np.clip(height_mm / 2 or np.inf, sides / _MOST_PIXELS, sides / _FEWEST_PIXELS)
    return _grid(space, steps, support, 1)


def _grid(space: Space, steps: Floats, support: Support, values_per_node: int) -> Grid:
    # Capped so that an absurd step reaches the refusal below, and does not overflow first.
    spans = (space.high - space.low) / np.maximum(steps, (space.high - space.low) / 1e15)
    counts = [math.ceil(span - 1e-9) + 1 for span in spans]
    cells = math.prod(counts) * values_per_node
    limits.refuse_above(limits.MAP_CELLS, cells, "map cells", "Choose a larger step.")
    axes = {
        axis.name: np.array([float(f"{at:.10g}") for at in _nodes(axis.low, axis.high, count)])
        for axis, count in zip(space.axes, counts, strict=True)
    }
    nodes = np.stack(np.meshgrid(*reversed(axes.values()), indexing="ij")[::-1], axis=-1)
    allowed = support.covers(nodes.reshape(-1, len(axes))).reshape(nodes.shape[:-1])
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
