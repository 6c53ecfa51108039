"""Finds a line that lies above or below its neighbours, as if the device had changed for a time."""

from collections.abc import Collection

import numpy as np

from ..._basics.arrays import Floats, Indices
from .levels import Levels

_REACH = 5.0
"""In heights."""
_FEWEST_SAMPLES = 6
_MOST = 0.8
"""Of a line's samples, the share that must be off in the same direction."""
_OFF = 0.75
"""In tolerances. A step between two lines puts each only half as far off."""


def find_stripe(levels: Levels, tolerance_db: float, checked: Collection[int]) -> list[int]:
    """Judge the latest line and those beside it. Return a row of the odd one and of each neighbour.

    A trace that runs along the lines looks the same, so only a second reading can tell.
    """
    along, beside = _lines_beside(levels)
    if len(beside) < 3:
        return []
    offsets_mm = np.array([offset_mm for offset_mm, _ in beside])
    latest = int(np.abs(offsets_mm).argmin())
    best, found = 1.0, []
    for middle in range(max(latest - 1, 1), min(latest + 2, len(beside) - 1)):
        lines = [rows for _, rows in beside[middle - 1 : middle + 2]]
        near, far = np.diff(offsets_mm[middle - 1 : middle + 2])
        if min(near, far) < 1e-3 or all(levels.numbers[rows[0]] in checked for rows in lines):
            continue
        # The field's own curvature grows with the gaps.
        allowed_db = _OFF * tolerance_db * max(near * far / levels.height_mm**2, 1.0)
        for column in range(levels.level_db.shape[1]):
            before, own, after = (
                _resampled(along[lines[1]], along[rows], levels.level_db[rows, column])
                for rows in lines
            )
            misfits_db = own - (far * before + near * after) / (near + far)
            if np.isfinite(misfits_db).sum() < _FEWEST_SAMPLES:
                continue
            low, high = np.nanquantile(misfits_db, [1 - _MOST, _MOST])
            if (score := max(low, -high) / allowed_db) > best:
                at = along[lines[1]][np.nanargmax(before + own + after)]
                best, found = score, [rows[np.abs(along[rows] - at).argmin()] for rows in lines]
    return list(map(int, found))


def _lines_beside(levels: Levels) -> tuple[Floats, list[tuple[float, Indices]]]:
    """Return each row's place along the latest line, and the offset and rows of parallel lines."""
    own = levels.points[levels.numbers == levels.numbers[-1]]
    if len(own) < _FEWEST_SAMPLES:
        return np.empty(0), []
    length_mm = np.linalg.norm(own[-1] - own[0])
    x, y = (own[-1] - own[0]) / length_mm
    along, across = ((levels.points - own[0]) @ np.array([[x, -y], [y, x]])).T
    is_near = (np.abs(across) <= _REACH * levels.height_mm) & (along > 0) & (along < length_mm)
    lines = [np.flatnonzero(levels.numbers == n) for n in np.unique(levels.numbers[is_near])]
    parallel = [
        (float(across[rows[0]]), rows[np.argsort(along[rows])])
        for rows in lines
        if len(rows) >= _FEWEST_SAMPLES and np.ptp(across[rows]) < 0.1 * levels.height_mm
    ]
    return along, sorted(parallel, key=lambda line: line[0])


def _resampled(wanted: Floats, along: Floats, level_db: Floats) -> Floats:
    return np.interp(wanted, along, level_db, left=np.nan, right=np.nan)
