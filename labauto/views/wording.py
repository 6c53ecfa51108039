"""A run's progress in words, for the terminal and for pages."""

from ..store import Status
from ..units import format_duration

_ENDINGS = {
    "points": "it has the points asked for",
    "time": "its time is up",
    "error": "the error target is met",
    "converged": "more points would not help",
    "exhausted": "the plan is complete",
}


def describe_state(status: Status) -> str:
    return status.state + (f", since {_ENDINGS[status.stopped_by]}" if status.stopped_by else "")


def describe_progress(status: Status) -> str:
    parts = [f"{status.points:,} points"]
    if status.failed_points:
        parts.append(f"{status.failed_points:,} failed")
    if status.state == "finished" or status.seconds_left is None:
        parts.append(f"{format_duration(status.bench_seconds)} of bench time")
    else:
        parts.append(f"about {format_duration(status.seconds_left)} left")
    if status.estimated_error is not None:
        parts.append(f"estimated error {100 * status.estimated_error:.1f} %")
    return ", ".join(parts)
