"""The Hilbert curve."""

import numpy as np

from ..._basics.arrays import Floats


def hilbert_curve(order: int) -> Floats:
    """Return the curve's 4**order vertices, which fill the unit square from (0, 0) to (1, 0)."""
    curve = np.zeros((1, 2))
    for level in range(order):
        side, flipped = 2**level, curve[:, ::-1]
        right, up = np.array([side, 0]), np.array([0, side])
        curve = np.vstack([flipped, curve + up, curve + up + right, side - 1 - flipped + right])
    return curve / (2**order - 1)
