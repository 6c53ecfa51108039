"""Foresees how much bench time a run still needs."""

from .entries import Header

_ERROR_FALLS_AS_POINTS_TO_THE = 1.0
"""A second-order map in two dimensions. Smooth fields do better, so this errs on the long side."""


def seconds_left(
    header: Header, points: int, bench_seconds: float, error: float | None
) -> float | None:
    """Return the time to the nearest stop rule at the pace so far, if any can be foreseen."""
    budget, ends = header.budget, []
    if budget.seconds is not None:
        ends.append(budget.seconds)
    if points and header.planned_points is not None:
        ends.append(bench_seconds * header.planned_points / points)
    if error is not None and budget.error is not None:
        ends.append(bench_seconds * (error / budget.error) ** (1 / _ERROR_FALLS_AS_POINTS_TO_THE))
    return max(min(ends) - bench_seconds, 0.0) if ends else None
