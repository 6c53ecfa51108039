"""Foresees how much bench time a run still needs."""

from .entries import Header

_FEWEST_POINTS = 3


def seconds_left(
    header: Header, points: int, first_s: float, now_s: float, error: float | None
) -> float | None:
    """Return the time to the nearest stop rule at the pace so far, if any can be foreseen.

    `first_s` is when the first point ended. It holds the homing and set-up, so it sets no pace.
    """
    if points < _FEWEST_POINTS:
        return None
    budget, pace_s, left = header.budget, (now_s - first_s) / (points - 1), []
    if budget.seconds is not None:
        left.append(budget.seconds - now_s)
    if header.planned_points is not None:
        left.append(pace_s * (header.planned_points - points))
    if error is not None and budget.error is not None:
        # A second-order map's error falls as one over the points. Smooth fields do better.
        left.append(pace_s * points * (error / budget.error - 1))
    return max(min(left), 0.0) if left else None
