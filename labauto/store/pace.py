"""How much bench time a run has left."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from ..spaces import Configuration
from .entries import Estimate, Header

_FEWEST_RECORDS = 3
_SPANS = 32
_HELD_UP = 3.0
"""Times the usual pace."""
_POINTS_ORDER, _LINES_ORDER = 4 / 3, 3.0
"""The power of the points by which a map's error falls.

It is 1 for a second-order map, and smooth fields do better. Between lines, only gaps are left.
"""
_EARLIER, _STALLED = 2 / 3, 0.8
"""An error has stalled if it is above this share of what it was with that share of the points."""


@dataclass(frozen=True)
class Progress:
    now_s: float
    record_s: float
    """What a record takes."""
    records: int
    """Those that have had their turn, less any that are to be measured again."""
    points: int
    points_per_record: float
    estimates: Sequence[Estimate] = ()
    batch: Sequence[Configuration] = ()
    """What is left of the one under way."""


def numbers_to_time(records: int) -> list[int]:
    """Return the records whose times show the pace. The first holds the homing and set-up."""
    if records < _FEWEST_RECORDS:
        return []
    return sorted({(records - 1) * span // _SPANS for span in range(_SPANS + 1)})


def record_seconds(
    ended_s: Sequence[tuple[int, float]], has_warned: Callable[[float, float], bool]
) -> float | None:
    """Return the mean time of a record, leaving out waits for an instrument or the device."""
    spans = [(last - first, from_s, to_s) for (first, from_s), (last, to_s) in pairwise(ended_s)]
    if not spans:
        return None
    usual_s = median_low((to_s - from_s) / count for count, from_s, to_s in spans)
    kept = [
        (count, to_s - from_s)
        for count, from_s, to_s in spans
        if to_s - from_s <= _HELD_UP * usual_s * count or not has_warned(from_s, to_s)
    ]
    return sum(seconds for _, seconds in kept) / sum(count for count, _ in kept)


def seconds_left(header: Header, so_far: Progress) -> float | None:
    """Return the time to the nearest stop rule at the pace so far, if that can be foreseen."""
    budget, point_s = header.budget, so_far.record_s / so_far.points_per_record
    limit_s = math.inf if budget.seconds is None else budget.seconds - so_far.now_s
    if most := (header.planned_points if header.plan_size is None else budget.points):
        limit_s = min(limit_s, point_s * (most - so_far.points))
    if header.plan_size is not None:
        limit_s = min(limit_s, so_far.record_s * (header.plan_size - so_far.records))
    elif budget.error is not None:
        points, is_foreseen = _points_to_target(header, budget.error, so_far)
        # A limit that is far off says nothing of when the target will be met.
        if point_s * points < limit_s:
            return point_s * points if is_foreseen else None
    return max(limit_s, 0.0) if limit_s < math.inf else None


def _points_to_target(header: Header, target: float, so_far: Progress) -> tuple[float, bool]:
    """Return the points that are still needed, and whether that is more than a lower bound."""
    # The error is looked at only between batches.
    least = float(sum(_points_of(header, each) for each in so_far.batch))
    if not so_far.estimates or (error := (last := so_far.estimates[-1]).error) is None:
        return least, False
    order = _POINTS_ORDER if header.problem.lines is None else _LINES_ORDER
    needed = last.points * (error / target) ** (1 / order) - so_far.points
    earlier = [it.error for it in so_far.estimates if it.points <= _EARLIER * last.points]
    has_stalled = bool(earlier) and error > max(_STALLED * (earlier[-1] or math.inf), target)
    return max(needed, least), not has_stalled


def _points_of(header: Header, configuration: Configuration) -> float:
    problem = header.problem
    if problem.lines is None or (ends := problem.space.ends(configuration)) is None:
        return 1
    return 1 + math.dist(*ends) / problem.lines.spacing_mm
