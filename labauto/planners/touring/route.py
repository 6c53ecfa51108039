"""Short open routes through points, which keep clear of keep-outs where they can."""

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...models.patchwork.patches import distance_scale
from ...spaces import Space

LIFT_MM = 40.0
"""The travel that lifting the probe over a keep-out is taken to be worth."""
_MOST_AT_ONCE = 600
_SWEEPS = 6


def shortest_route(start: Floats, points: Floats, space: Space) -> Floats:
    """Order points by nearest neighbour, then improve by 2-opt and by moving single points."""
    from scipy.spatial.distance import cdist

    scale = distance_scale(space)
    if len(points) > _MOST_AT_ONCE:
        along = points[:, np.ptp(points / scale, axis=0).argmax()]
        halves = np.array_split(points[np.argsort(along, kind="stable")], 2)
        near, far = sorted(halves, key=lambda half: np.linalg.norm((half.mean(0) - start) / scale))
        first = shortest_route(start, near, space)
        return np.vstack([first, shortest_route(first[-1], far, space)])

    stops = np.vstack([start, points])
    # A last stop that is no distance from any other leaves the route's end free.
    lengths = np.pad(cdist(stops / scale, stops / scale), (0, 1))
    for box in space.keep_outs:
        lengths[:-1, :-1] += LIFT_MM * box.crossed_by(stops[:, None], stops[None])
    lengths = np.maximum(lengths, lengths.T)
    order = _nearest_first(lengths)
    for _ in range(_SWEEPS):
        if not _uncross(order, lengths) | _relocate(order, lengths):
            break
    return stops[order[1:-1]]


def detours(route: Floats, points: Floats) -> Floats:
    """Return how much longer each point would make the route, if visited on a nearby leg."""
    from scipy.spatial import KDTree

    starts, ends = route[:-1], route[1:]
    lengths = np.linalg.norm(ends - starts, axis=1)
    # Marks along the legs let a point find a long leg that passes close by.
    counts = np.ceil(lengths / (lengths.mean() or 1.0)).astype(int) + 1
    legs = np.repeat(np.arange(len(lengths)), counts)
    fractions = (np.arange(len(legs)) - (np.cumsum(counts) - counts)[legs] + 0.5) / counts[legs]
    marks = starts[legs] + fractions[:, None] * (ends - starts)[legs]
    near = legs[KDTree(marks).query(points, np.arange(1, min(len(marks), 4) + 1))[1]]
    there, back = (np.linalg.norm(each[near] - points[:, None], axis=2) for each in (starts, ends))
    return np.min(there + back - lengths[near], axis=1)


def _nearest_first(lengths: Floats) -> Indices:
    order, visited = [0], np.zeros(len(lengths) - 1)
    for _ in range(len(visited) - 1):
        visited[order[-1]] = np.inf
        order.append(int(np.argmin(lengths[order[-1], :-1] + visited)))
    return np.array([*order, len(visited)])


def _uncross(order: Indices, lengths: Floats) -> bool:
    """Reverse stretches of the route, in place, wherever that shortens it."""
    changed = False
    legs = lengths[order[:-1], order[1:]]
    for leg in range(len(order) - 3):
        swapped = (
            lengths[order[leg]][order[leg + 2 : -1]] + lengths[order[leg + 1]][order[leg + 3 :]]
        )
        savings = legs[leg + 2 :] - swapped
        best = int(savings.argmax())
        if legs[leg] + savings[best] > 1e-9:
            order[leg + 1 : leg + best + 3] = order[leg + best + 2 : leg : -1].copy()
            legs, changed = lengths[order[:-1], order[1:]], True
    return changed


def _relocate(order: Indices, lengths: Floats) -> bool:
    """Move single stops to other legs, in place, wherever that shortens the route."""
    changed = False
    legs = lengths[order[:-1], order[1:]]
    for place in range(1, len(order) - 1):
        stop = order[place]
        to_stop = lengths[stop][order]
        added = to_stop[:-1] + to_stop[1:] - legs
        added[place - 1 : place + 1] = np.inf
        best = int(added.argmin())
        saved = legs[place - 1] + legs[place] - lengths[order[place - 1], order[place + 1]]
        if saved - added[best] > 1e-9:
            order[:] = np.insert(np.delete(order, place), best + (best < place), stop)
            legs, changed = lengths[order[:-1], order[1:]], True
    return changed
