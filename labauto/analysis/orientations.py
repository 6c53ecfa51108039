"""Which way the probe faced in a scan, and which scans that lets one compare or add."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..store import Run
from ..units import parse
from .scans import Scan

ANGLES = "angles_deg"
"""The notebook key under which a derived run keeps them."""
_SAME_DEG = 2.0
_STRONG_DB, _ALIKE_DB = 15.0, 1.0


def stated_angles(run: Run) -> list[float]:
    """Return the probe's angle, or several if the levels are the sum of several, or none."""
    procedure = run.header.settings.get("procedure", {})
    stated = procedure.get("angles") or [procedure[key] for key in ("angle",) if key in procedure]
    return [parse(each, "deg") for each in stated] or run.recall(ANGLES) or []


def shared_angles(runs: Sequence[Run], turn_deg: float = 180.0) -> list[float]:
    """Return the angles that runs have in common, or refuse. Half a turn changes only the sign.

    A probe that was never turned is at zero. An import may have been taken at any angle.
    """
    known = [(run, stated_angles(run) or [0.0] * bool(run.header.sequence)) for run in runs]
    known = [(run, angles) for run, angles in known if angles]
    for (first, ours), (second, theirs) in combinations(known, 2):
        are_sums = min(len(ours), len(theirs)) > 1  # which do not depend on the angles
        if len(ours) != len(theirs) or not (are_sums or _is_near(ours[0] - theirs[0], turn_deg)):
            raise InputError(
                f"{first.path} was taken with the probe at {_said(ours)} and {second.path} at "
                f"{_said(theirs)}, so they show different components. Give scans at one angle."
            )
    return known[0][1] if known else []


def crossed_angles(runs: Sequence[Run]) -> list[float]:
    """Return the angles of runs that are to be added, or refuse those that are not crossed."""
    stated = [(run, angles) for run in runs if (angles := stated_angles(run))]
    for (first, ours), (second, theirs) in combinations(stated, 2):
        if not all(_is_near(one - other - 90, 180) for one in ours for other in theirs):
            raise InputError(
                f"{first.path} was taken with the probe at {_said(ours)} and {second.path} at "
                f"{_said(theirs)}, so their sum would count one component twice. Give scans 90° "
                "apart. For a probe that lies flat, leave procedure.angle out."
            )
    return [angle for run in runs for angle in stated_angles(run) or [0.0]]


def twins(runs: Sequence[Run], scans: Sequence[Scan]) -> list[str]:
    """Warn of runs whose maps are so alike that the probe can hardly have been turned."""
    warnings = []
    for (first, one), (second, other) in combinations(zip(runs, scans, strict=True), 2):
        is_strong = one.level_db >= one.level_db.max() - _STRONG_DB
        if np.quantile(np.abs(one.level_db - other.level_db)[is_strong], 0.9) < _ALIKE_DB:
            warnings.append(
                f"{first.path.name} and {second.path.name} show the same field. If the probe was "
                "not turned between them, the sum is 3 dB too high and lacks a component."
            )
    return warnings


def _is_near(angle_deg: float, turn_deg: float) -> bool:
    return abs((angle_deg + turn_deg / 2) % turn_deg - turn_deg / 2) <= _SAME_DEG


def _said(angles: list[float]) -> str:
    return " and ".join(f"{each:g}°" for each in angles)
