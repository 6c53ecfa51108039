"""The order and the sense in which to read some lines."""

import numpy as np

from ..._basics.arrays import Floats
from ...spaces import Space

_LIFT_MM = 40.0
"""The travel that lifting the probe over a keep-out is taken to be worth."""
_SWEEPS = 8


def ordered(start: Floats, ends: Floats, space: Space, comes_back: bool) -> Floats:
    """Order lines of shape (n, 2, 2) by nearest neighbour and 2-opt, turning them as needed.

    With `comes_back`, reading a line leaves the probe where the line starts.
    """

    def hops(froms: Floats, tos: Floats) -> Floats:
        lifts = sum(box.crossed_by(froms, tos) for box in space.keep_outs)
        return np.linalg.norm(tos - froms, axis=-1) + _LIFT_MM * lifts

    left, here, route = ends, start, []
    while len(left):
        line, side = divmod(int(hops(here, left).argmin()), 2)
        route.append(left[line, ::-1] if side else left[line])
        left, here = np.delete(left, line, axis=0), route[-1][0 if comes_back else 1]
    lines = np.array(route).reshape(-1, 2, 2)
    exits = lines[:, 0 if comes_back else 1]
    for _ in range(_SWEEPS):
        is_changed = False
        for first in range(len(lines)):
            before = exits[first - 1] if first else start
            entry, lasts, nexts = lines[first, 0], exits[first:], lines[first + 1 :, 0]
            savings = hops(before, entry) - hops(before, lasts)
            savings[:-1] += hops(lasts[:-1], nexts) - hops(entry, nexts)
            if savings[best := int(savings.argmax())] > 1e-6:
                stretch = lines[first : first + best + 1]
                stretch[:] = (stretch[::-1] if comes_back else stretch[::-1, ::-1]).copy()
                is_changed = True
        if not is_changed:
            break
    return lines
