"""Where a scan's field is strongest."""

from dataclasses import dataclass

import numpy as np

from .scans import Scan

_NEIGHBOURS = 12
_APART = 1 / 8
"""Of the scan's diagonal. Peaks nearer than this are one source."""
_WITHIN_DB = 12.0


@dataclass(frozen=True)
class HotSpot:
    """A reading, not a modelled value."""

    frequency_hz: float
    x_mm: float
    y_mm: float
    level_db: float


def find_hot_spots(scan: Scan, per_frequency: int = 3) -> list[HotSpot]:
    """Return each frequency's separate local peaks, the frequency with the strongest first."""
    from scipy.spatial import KDTree

    points = scan.positions[:, :2]
    neighbours = KDTree(points).query(points, k=range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
    apart = _APART * np.linalg.norm(np.ptp(points, axis=0))
    spots = []
    for column in np.argsort(-scan.level_db.max(axis=0), kind="stable"):
        levels = scan.level_db[:, column]
        is_peak = (levels >= levels[neighbours].max(axis=1)) & (levels >= levels.max() - _WITHIN_DB)
        for _ in range(per_frequency):
            if not is_peak.any():
                break
            best = np.argmax(np.where(is_peak, levels, -np.inf))
            x_mm, y_mm = points[best].tolist()
            spots.append(HotSpot(float(scan.frequency_hz[column]), x_mm, y_mm, float(levels[best])))
            is_peak &= np.linalg.norm(points - points[best], axis=1) > apart
    return spots
