"""The colour scales of every map. All are perceptually uniform."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats
from .page import data_uri

RANGE_DB = 40.0
"""How far below its peak a level's colours reach."""


@dataclass(frozen=True)
class ColourScale:
    colours: str
    """Matplotlib's name for them."""
    low: float
    high: float

    @classmethod
    def of_levels(cls, levels_db: Floats) -> Self:
        top = float(np.nanmax(levels_db))
        return cls("inferno", min(max(float(np.nanmin(levels_db)), top - RANGE_DB), top - 1), top)

    @classmethod
    def of_changes(cls, changes_db: Floats) -> Self:
        """Diverging, with no change in the middle."""
        reach = max(float(np.nanmax(np.abs(changes_db))), 1.0)
        return cls("RdBu_r", -reach, reach)

    @classmethod
    def of_phase(cls) -> Self:
        return cls("twilight", -180.0, 180.0)

    @classmethod
    def of_values(cls, values: Floats) -> Self:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        return cls("viridis", low, high if high > low else low + (abs(low) or 1.0))

    def paint(self, values: Floats) -> str:
        """Return a PNG's data URI, with the first row at the bottom. NaN is transparent."""
        from matplotlib import colormaps
        from PIL import Image

        fractions = (values[::-1] - self.low) / (self.high - self.low)
        picture = io.BytesIO()
        Image.fromarray(colormaps[self.colours](fractions, bytes=True)).save(picture, "PNG")
        return data_uri(picture.getvalue(), "image/png")

    def bar(self) -> str:
        return self.paint(np.linspace(self.low, self.high, 128)[:, None])
