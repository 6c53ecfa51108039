"""Where readings lie close enough together for a map to mean something."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from .._basics.arrays import Floats, Mask
from ..models.accuracy import WIDEST_GAP
from ..models.patchwork.patches import even_points, step_scale
from ..spaces import Space
from .lines import ScanLines

_PROBES = 40_000
_REACH = 1.75
"""In spacings. Points scattered at random leave smaller gaps than this, even in a corner."""
_MARGIN = 0.6
"""In spacings: how far a map goes into a gap among the readings."""
_FEW = 4


class Support:
    """The allowed space, without every empty ball that is wide for these readings.

    This is the alpha hull of Edelsbrunner, Kirkpatrick and Seidel (1983). The whole ball goes, so
    a map ends at the last readings, and not a gap's width beyond them.
    """

    def __init__(
        self,
        points: Floats,
        space: Space,
        height_mm: float | None = None,
        lines: ScanLines | None = None,
    ) -> None:
        """With `lines`, the spacing is that between them, and not that along them."""
        points, first = np.unique(points, axis=0, return_index=True)
        self._space = space
        self._scale = step_scale(points, space) if lines is None else np.ones(points.shape[1])
        self._readings = KDTree(points / self._scale)
        spacings = np.full((len(points), 2), 0.03 * ((space.high - space.low) / self._scale).max())
        if len(points) >= _FEW:
            spacings = self._readings.query(self._readings.data, [3, 4])[0]
        if lines is not None and lines.gaps is not None:
            across = lines.gaps[first]
            spacings = np.maximum(spacings, np.minimum(across, 2 * np.median(across))[:, None])
        coarsest = np.quantile(spacings[:, 1], 0.98)
        self._margins = _MARGIN * np.minimum(spacings[:, 0], coarsest)

        self.is_partial = False
        if self._is_all_within(_REACH * coarsest):
            return
        probes = even_points(space, _PROBES)
        gaps = self._readings.query(probes / self._scale)[0]
        is_empty = gaps > _REACH * coarsest
        self.is_partial = bool(is_empty.any())
        if self.is_partial:
            self._sides = _hull(self._readings.data)
        if height_mm and self.is_partial:
            # However close the readings along a line are, a field is as smooth as its height.
            heights = KDTree(points).query(probes)[0] / height_mm
            is_empty &= heights > np.where(
                self._encloses(probes) & bool(len(self._sides)), WIDEST_GAP, 1
            )
        self._centres, self._radii = KDTree(probes[is_empty] / self._scale), gaps[is_empty]
        self.is_partial = bool(is_empty.any())

    def covers(self, points: Floats) -> Mask:
        covered = np.ones(len(points), bool)
        if self.is_partial:
            gaps, nearest = self._readings.query(points / self._scale)
            distances, centre = self._centres.query(points / self._scale)
            covered = (gaps <= self._margins[nearest]) & self._encloses(points)
            covered |= distances >= self._radii[centre]
        for box in self._space.keep_outs:
            covered &= ~box.contains(points)
        return covered

    def _is_all_within(self, reach: float) -> bool:
        """Try to show, from a few cells, that no place is further than this from a reading."""
        low, high = self._space.low / self._scale, self._space.high / self._scale
        counts = np.ceil(3 * (high - low) / max(reach, 1e-12)).clip(1)
        if counts.prod() > _PROBES / 4:
            return False
        sides = (high - low) / counts
        cells = np.indices([int(count) for count in counts]).reshape(len(low), -1).T
        centres = low + sides * (cells + 0.5)
        return bool(self._readings.query(centres)[0].max() + np.linalg.norm(sides) / 2 < reach)

    def _encloses(self, points: Floats) -> Mask:
        beyond = (points / self._scale) @ self._sides[:, :-1].T + self._sides[:, -1]
        return (beyond <= 0.05 * np.median(self._margins)).all(axis=1)


def _hull(points: Floats) -> Floats:
    """Return the sides of the convex hull. Readings along one line have none."""
    if points.shape[1] == 1:
        return np.array([[-1, points.min()], [1, -points.max()]])
    try:
        return ConvexHull(points).equations
    except QhullError:
        return np.empty((0, points.shape[1] + 1))
