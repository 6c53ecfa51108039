"""A map of a plane, for the `area_map` macro."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats, Mask
from ..analysis.grids import Grid
from ..planning import Raised
from ..spaces import Space
from .board_overlay import Overlay
from .colours import ColourScale
from .frames import Frame, Ruler, extent_of

MOST_DOTS = 3000


@dataclass(frozen=True)
class Layer:
    """Values in colour."""

    uri: str
    bar_uri: str
    ruler: Ruler
    corners: Floats

    @classmethod
    def of(
        cls, grid: Grid, values: Floats, scale: ColourScale, label: str, ignored: Mask | None = None
    ) -> Self:
        """Paint one value for each of the grid's points. Those that are `ignored` are grey."""
        ruler = Ruler(label, scale.low, scale.high)
        greyed = None if ignored is None else grid.spread(ignored.astype(float)) > 0
        return cls(scale.paint(grid.spread(values), greyed), scale.bar(), ruler, grid.corners)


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
    at_least: Sequence[Sequence[float]] = ()
    at_most: Sequence[Sequence[float]] = ()
    spots: Sequence[Sequence[float]] = ()
    """Numbered from 1."""
    raised: Sequence[Raised] = ()
    overlay: Overlay | None = None
    labels: Sequence[tuple[str, Floats]] = ()

    @property
    def area(self) -> dict[str, float]:
        return self.frame.box(extent_of(self.space))

    @property
    def raised_boxes(self) -> list[dict[str, float]]:
        return [self.frame.box(np.array([it.box.low, it.box.high])) for it in self.raised]

    @property
    def keep_outs(self) -> list[dict[str, float]]:
        return [self.frame.box(np.array([box.low, box.high])) for box in self.space.keep_outs]
