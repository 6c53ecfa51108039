"""Gathers the short list of warnings that a run's results carry."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..measuring import DEVICE_IS_BACK
from .entries import Header, Status

CUT_SHORT = "The plan is cut short"
STOPS_AT_POINTS = (
    "The motion is continuous, but this planner stops at every point, which is several times "
    'slower. Use the planner "lines" or "raster".'
)
_FEW = 10

# Every run file has these as plain warnings, so they are known by their words. Keep those.
PAUSED = "Paused. `labauto resume` continues the run."
NO_READING, TRYING_AGAIN = "No reading at {}. {}", "{} Trying again in {} s."
_PASSED = (PAUSED, "Paused. `labauto resume` carries on.", DEVICE_IS_BACK)
_GROUPS = {
    re.compile(re.escape(wording).replace(r"\{\}", ".*"), re.S): summary
    for wording, summary in (
        (NO_READING, "{count:,} points gave no reading. The first: {first}"),
        (TRYING_AGAIN, "{count:,} attempts failed and were repeated. The first: {first}"),
    )
}
"""A night of these must not crowd out a warning about the answer, so they come last, as one."""


@dataclass(frozen=True)
class Tally:
    """What a run file holds, beyond its status."""

    turns: int
    waiting: int
    """The records that were set aside and not yet measured again."""
    overloaded: int
    lacks_log: bool
    logged: Sequence[tuple[str, int]]
    """Each distinct warning of the event log, in order, and how often it came."""


def gather(status: Status, header: Header, tally: Tally, recall: Callable[[str], Any]) -> list[str]:
    """Return the warnings, the gravest first. `recall` reads the procedure's notebook."""
    has_lines, found = header.problem.lines is not None, []
    if tally.waiting:
        found.append(
            f"{tally.waiting:,} readings were set aside, and are yet to be measured again."
        )
    if tally.lacks_log:
        found.append(
            "This is a copy of a run that was killed or still running. Its log "
            f"({status.path.name}-wal) is missing, so it may lack the last readings. Copy it "
            "again after `labauto status` on the original, or resume it."
        )
    if tally.overloaded:
        found.append(
            f"{tally.overloaded:,} of the {'lines' if recall('lines') else 'points'} overloaded, "
            f"and the true level there is at least that shown. {recall('overload')}"
        )
    if status.state in ("finished", "interrupted"):
        found += recall("warnings") or ()
        if status.stopped_by != "no-signal":
            found += _shortfalls(header, tally.turns, status.estimated_error)
    found += _summarise(tally.logged)
    if has_lines and _FEW <= status.points <= tally.turns:
        found.append(STOPS_AT_POINTS)
    if status.state == "finished" and not cut_short(tally.turns, header.plan_size):
        found += recall("gap_warnings") or ()
    return found


def cut_short(points: int, plan_size: int | None, what: str = "points") -> list[str]:
    if plan_size is None or points >= plan_size:
        return []
    return [f"{CUT_SHORT}, after {points:,} of its {plan_size:,} {what}."]


def _shortfalls(header: Header, turns: int, error: float | None) -> list[str]:
    """Warn of what a run that ends after so many points has not done."""
    is_raster = header.settings.get("planner", {}).get("kind") == "raster"
    what = "lines" if header.problem.lines and is_raster else "points"
    found, target = cut_short(turns, header.plan_size, what), header.budget.error
    if target and (error is None or error > target):
        found.append(f"The error target of {100 * target:g} % is not met.")
    return found


def _summarise(logged: Sequence[tuple[str, int]]) -> list[str]:
    warnings = [
        text + f" ({count:,} times)" * (count > 1)
        for text, count in logged
        if text not in _PASSED and not any(pattern.fullmatch(text) for pattern in _GROUPS)
    ]
    for pattern, summary in _GROUPS.items():
        if members := {text: count for text, count in logged if pattern.fullmatch(text)}:
            first, count = next(iter(members)), sum(members.values())
            warnings.append(first if count == 1 else summary.format(count=count, first=first))
    return warnings
