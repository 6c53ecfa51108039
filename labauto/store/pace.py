"""What a run still lacks: bench time, points of its plan, or accuracy."""

from .entries import Header

CUT_SHORT = "The plan is cut short"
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
        # That of lines falls as the cube, since only the gaps between them are left to close.
        order = 1 if header.problem.lines is None else 3
        left.append(pace_s * points * ((error / budget.error) ** (1 / order) - 1))
    return max(min(left), 0.0) if left else None


def cut_short(points: int, plan_size: int | None, what: str = "points") -> list[str]:
    if plan_size is None or points >= plan_size:
        return []
    return [f"{CUT_SHORT}, after {points:,} of its {plan_size:,} {what}."]


def shortfalls(header: Header, turns: int, error: float | None) -> list[str]:
    """Warn of what a run that ends after so many points has not done."""
    is_raster = header.settings.get("planner", {}).get("kind") == "raster"
    what = "lines" if header.problem.lines and is_raster else "points"
    found, target = cut_short(turns, header.plan_size, what), header.budget.error
    if target and (error is None or error > target):
        found.append(f"The error target of {100 * target:g} % is not met.")
    return found
