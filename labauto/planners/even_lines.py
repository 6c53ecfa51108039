"""A raster's rows as lines, for a scan that reads while it moves."""

import math

import numpy as np

from .._basics.arrays import Floats
from ..planning import LineCost
from ..spaces import Space


def even_lines(space: Space, along: int, places: Floats, cost: LineCost) -> Floats:
    """Return the ends of lines along an axis, cut at the keep-outs, of shape (n, 2, 2)."""
    lines: list[list[list[float]]] = []
    for row, place in enumerate(places.tolist()):
        pieces = _clear_pieces(space, along, place)
        # An even number of passes leaves the probe at the start, so every line begins on one side.
        if row % 2 and cost.passes % 2:
            pieces = [piece[::-1] for piece in pieces[::-1]]
        lines += [[[at, place][:: -1 if along else 1] for at in piece] for piece in pieces]
    return np.reshape(lines, (-1, 2, 2))


def positions_on(ends: Floats, cost: LineCost) -> int:
    lengths_mm = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return sum(math.ceil(length / cost.spacing_mm - 1e-6) + 1 for length in lengths_mm)


def _clear_pieces(space: Space, along: int, place: float) -> list[tuple[float, float]]:
    across, pieces = 1 - along, []
    start, end = float(space.low[along]), float(space.high[along])
    boxes = [box for box in space.keep_outs if box.low[across] < place < box.high[across]]
    for box in sorted(boxes, key=lambda box: box.low[along]):
        pieces.append((start, min(box.low[along], end)))
        start = max(start, box.high[along])
    return [(low, high) for low, high in [*pieces, (start, end)] if low < high]
