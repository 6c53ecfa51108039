"""A map of a plane, for the `area_map` macro."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Mask
from ..planning import Problem
from ..spaces import Space
from .colours import ColourScale
from .frames import Frame, Ruler, extent_of

MOST_DOTS = 3000
_LEAST_REACH = 0.03
"""Of the area's longer side."""
_WIDEST_GAP_IN_HEIGHTS = 2.5


@dataclass(frozen=True)
class Layer:
    """Values in colour."""

    uri: str
    bar_uri: str
    ruler: Ruler


@dataclass(frozen=True)
class AreaMap:
    title: str
    space: Space
    frame: Frame
    caption: str = ""
    layer: Layer | None = None
    path: Floats | None = None
    readings: Floats | None = None
    failed: Sequence[Sequence[float]] = ()
    spots: Sequence[Sequence[float]] = ()
    """Numbered from 1."""

    @property
    def area(self) -> dict[str, float]:
        return self.frame.box(extent_of(self.space))

    @property
    def keep_outs(self) -> list[dict[str, float]]:
        return [self.frame.box(np.array([box.low, box.high])) for box in self.space.keep_outs]


class Pixels:
    """The cells of a map that the readings cover. Far beyond them, a model only guesses."""

    def __init__(self, problem: Problem, readings: Floats, along: int) -> None:
        space = problem.space
        low, high = extent_of(space)
        scale = np.full(2, (high - low).max()) if space.is_physical else high - low
        counts = np.maximum(np.round(along * (high - low) / scale).astype(int), 1)
        fractions = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1)
        centres = np.clip(low + fractions * (high - low), space.low, space.high)
        gap = _WIDEST_GAP_IN_HEIGHTS * (problem.source_distance_mm or 0) / scale[0]
        self._covered = _covered(centres / scale, readings / scale, max(gap, _LEAST_REACH))
        self.points: Floats = centres[self._covered]
        self.allowed: Mask = space.allows(self.points)
        self.is_partial = bool(space.allows(centres[~self._covered]).any())

    def layer(self, values: Floats, scale: ColourScale, label: str) -> Layer:
        """Paint one value for each of `points`."""
        picture = np.full(self._covered.shape, np.nan)
        picture[self._covered] = values
        return Layer(scale.paint(picture), scale.bar(), Ruler(label, scale.low, scale.high))


def _covered(centres: Floats, readings: Floats, least_reach: float) -> Mask:
    """Tell which centres lie among the readings, or about one spacing beyond them."""
    from scipy.spatial import ConvexHull, KDTree, QhullError

    tree = KDTree(readings)
    spacing = np.quantile(tree.query(readings, [2])[0], 0.9) if len(readings) > 2 else 0.0
    gaps = tree.query(centres)[0]
    covered = gaps <= max(1.5 * spacing, least_reach, gaps.min())
    with suppress(QhullError):  # readings along a line enclose nothing
        sides = ConvexHull(readings).equations
        covered |= (centres @ sides[:, :2].T + sides[:, 2] <= 0).all(axis=-1)
    return covered
