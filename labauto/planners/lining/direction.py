"""Which way the lines should run: the way in which the field changes faster.

A loop probe sees mainly the traces that run one way. Lines that cross those can lie further apart.
"""

from collections.abc import Sequence

import numpy as np

from ..._basics.arrays import Floats, Values

_STEP = 0.5
"""In probe heights."""


def detail(lines: Sequence[tuple[Floats, Values]], height_mm: float) -> Floats | None:
    """Return, for each response, the mean squares of the field and of what coarse samples miss.

    Each line is its samples' points and responses. None if all of them are too short to tell.
    """
    squares = []
    for points, responses in lines:
        along = np.linalg.norm(points - points[0], axis=1)
        even = np.arange(0, along[-1], _STEP * height_mm)
        if len(even) > 6:
            values = np.column_stack([np.interp(even, along, each) for each in responses.T])
            cubic = (9 * (values[2:-4] + values[4:-2]) - values[:-6] - values[6:]) / 16
            squares.append(np.abs([values[3:-3], values[3:-3] - cubic]) ** 2)
    return np.concatenate(squares, axis=1).mean(axis=1) + 1e-300 if squares else None


def preference(along_x: Floats | None, along_y: Floats | None) -> float:
    """Return the logarithm of how much more detail lies along x than along y."""
    if along_x is None or along_y is None:
        return 0.0
    strength, missed = np.log(along_x) - np.log(along_y)
    # A line that happens to cross a strong source has more of both, which says less of the rest.
    return float(np.mean(missed - strength / 2))
