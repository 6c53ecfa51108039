"""Short lines the other way, through the peaks that stand alone.

A small source has finer detail than a trace, and often two lobes with a null between them. If
that null runs along the lines, none of them meets it, and the map confidently paints one lobe.
"""

import numpy as np

from ..._basics.arrays import Floats
from .strips import Strips

_REACH = 2.5
_RING = (2.3, 3.2)
"""In probe heights, where the field around a lone peak has fallen away."""
_FALL = 0.6
_CLOSE = 1.0
"""In probe heights. A line this near has already shown the null."""


def lone_peaks(points: Floats, levels: Floats, lowest: float, height_mm: float) -> Floats:
    """Return the samples that are above `lowest` and tower over all around them."""
    from scipy.spatial import KDTree

    tree, padded, peaks = KDTree(points), np.pad(levels, 1), []
    for top in np.flatnonzero((levels > lowest) & (levels >= padded[2:]) & (levels > padded[:-2])):
        around = np.array(tree.query_ball_point(points[top], _RING[1] * height_mm))
        is_far = np.linalg.norm(points[around] - points[top], axis=1) > _RING[0] * height_mm
        if np.all(levels[around] <= np.where(is_far, _FALL, 1) * levels[top]):
            peaks.append(top)
    return points[peaks]


def crossings(strips: Strips, peaks: Floats, tried: Floats, height_mm: float) -> Floats:
    """Return the ends of lines that run the way of `strips`, through the peaks that have none."""
    lines, reach = strips.lines(tried), _REACH * height_mm
    count = len(lines)
    for v, u, _ in strips.lines(np.stack([peaks, peaks], axis=1)):
        is_beside = (lines[:, 1] <= u + reach) & (u - reach <= lines[:, 2])
        if not np.any(is_beside & (np.abs(lines[:, 0] - v) < _CLOSE * height_mm)):
            pieces = strips.whole_lines(np.array([v]))
            pieces = pieces[(pieces[:, 1] <= u) & (u <= pieces[:, 2])]
            pieces[:, 1:] = pieces[:, 1:].clip(u - reach, u + reach)
            lines = np.vstack([lines, pieces])
    return strips.ends(lines[count:])
