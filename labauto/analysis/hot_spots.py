"""Where a scan's field is strongest: one reading for each source."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Mask
from .grids import Grid
from .interpolation import linear

_MOST, _WITHIN_DB = 5, 12.0
_DIP_DB = 4.0
"""How far the map must fall between two peaks for them to be two sources."""
_DOME_DB = 0.2
_RATIO_COUNTS = 2.0
_LEAST_CHANGE_DB, _MOST_CHANGES = 1.0, 2
_APART = 2.1
"""In probe heights. One trace can give two lobes, a height to either side of it."""


@dataclass(frozen=True)
class HotSpot:
    """A reading, not a modelled value."""

    frequency_hz: float
    x_mm: float
    y_mm: float
    level_db: float
    at_least: bool = False
    """Whether the receiver was overloaded, so that the true level may be higher."""
    at_most: bool = False
    """Whether an overloaded reading was subtracted, so that the true level may be lower."""
    part: str | None = None
    """The reference of the likeliest part, where there is a layout and a part is near."""
    net: str | None = None
    other_parts: tuple[str, ...] = ()
    """Those that are nearly as likely."""
    other_nets: tuple[str, ...] = ()
    doubt: str | None = None
    """Any other reason to distrust the names or the level."""

    @property
    def source(self) -> str:
        """The names and the doubt, in words."""
        parts = " or ".join(filter(None, (self.part, *self.other_parts)))
        nets = " or ".join(filter(None, (self.net, *self.other_nets)))
        names = "; ".join(filter(None, (parts, nets and f"net {nets}")))
        return ". ".join(filter(None, (names, self.doubt)))


def peaked_db(points: Floats, levels_db: Floats, is_clipped: Mask) -> Floats:
    """Give the flat top that an overload leaves a slight peak, at its middle."""
    from scipy.spatial import KDTree

    if is_clipped.all() or not is_clipped.any():
        return levels_db
    depth = KDTree(points[~is_clipped]).query(points)[0]
    return levels_db + _DOME_DB * depth / (depth.max() or 1.0)


def find_peaks(
    points: Floats, levels_db: Floats, grid: Grid, map_db: Floats, height_mm: float
) -> list[int]:
    """Return the readings, strongest first, from which no ridge leads to a stronger one."""
    from scipy.ndimage import label

    nodes = grid.nearest(points)
    surface = np.nan_to_num(map_db, nan=-np.inf)
    np.fmax.at(surface, nodes, levels_db)
    is_strong = levels_db >= levels_db.max() - _WITHIN_DB
    is_seen, peaks = np.zeros_like(is_strong), list[int]()
    while (is_strong & ~is_seen).any() and len(peaks) < _MOST:
        best = int(np.argmax(np.where(is_seen, -np.inf, levels_db)))
        regions = label(surface >= levels_db[best] - _DIP_DB, np.ones((3, 3)))[0][nodes]
        is_joined = regions == regions[best]
        distances = np.linalg.norm(points[peaks] - points[best], axis=1)
        if not (is_joined & is_seen).any() and (distances > _APART * height_mm).all():
            peaks.append(best)
        is_seen |= is_joined & (levels_db >= levels_db[best] - _DIP_DB)
    return peaks


def find_changes(
    points: Floats, change_db: Floats, size_db: Floats, grid: Grid, height_mm: float
) -> list[int]:
    """Return the readings with the largest rises, then those with the largest falls.

    `size_db` is the field that was gained or lost. It counts too, since the ratio is the same all
    over the board where one source was turned down.
    """
    weight = size_db + _RATIO_COUNTS * np.abs(change_db)
    rows = list[int]()
    for sign in (1, -1):
        if (counts := sign * change_db >= _LEAST_CHANGE_DB).any():
            ranked = np.where(counts, weight, weight[counts].max() - 2 * _WITHIN_DB)
            mapped = grid.spread(linear(points, ranked[:, None], grid.points)[:, 0])
            rows += find_peaks(points, ranked, grid, mapped, height_mm)[:_MOST_CHANGES]
    return rows
