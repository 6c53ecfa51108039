"""The order and the sense in which to read some lines."""

import numpy as np

from ..._basics.arrays import Floats
from ...spaces import Space
from ..touring.route import LIFT_MM

_SWEEPS = 8


def ordered(start: Floats, ends: Floats, space: Space, comes_back: bool) -> Floats:
    """Order lines of shape (n, 2, 2) by nearest neighbour and 2-opt, turning them as needed.

    With `comes_back`, reading a line leaves the probe where the line starts.
    """

    def hops(froms: Floats, tos: Floats) -> Floats:
        lifts = sum(box.crossed_by(froms, tos) for box in space.keep_outs)
        return np.linalg.norm(tos - froms, axis=-1) + LIFT_MM * lifts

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


def stretched(route: Floats, tried: Floats, space: Space) -> Floats:
    """Read on the way: lengthen a line where the hop to or from it runs nearly along it."""
    route = route.copy()
    for index in range(len(route) - 1):
        for line, side, goal in ((index, 1, route[index + 1, 0]), (index + 1, 0, route[index, 1])):
            end, outward = route[line, side], np.sign(route[line, side] - route[line, 1 - side])
            further = np.where(outward != 0, goal, end)
            if (further - end) @ outward > np.linalg.norm(goal - further):
                others = np.concatenate([tried, np.delete(route, line, axis=0)])
                if _is_free(np.array([end, further]), others, space):
                    route[line, side] = further
    return route


def _is_free(ends: Floats, others: Floats, space: Space) -> bool:
    """Tell whether a line along an axis is clear of the keep-outs, and repeats no other line."""
    low, high = ends.min(axis=0), ends.max(axis=0)
    meets = np.all((others.min(axis=1) <= high) & (others.max(axis=1) >= low), axis=1)
    is_parallel = np.all((others[:, 0] == others[:, 1]) == (low == high), axis=1)
    return not np.any(meets & is_parallel) and not any(b.crossed_by(*ends) for b in space.keep_outs)
