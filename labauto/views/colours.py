"""The colour scales of every map. All are perceptually uniform."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats
from ..analysis.scan_result import ScanResult
from .page import data_uri
from .wording import symbol_of

RANGE_DB = 40.0
"""How far below its peak a level's colours reach."""


@dataclass(frozen=True)
class ColourScale:
    colours: str
    """Matplotlib's name for them."""
    low: float
    high: float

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


def level_scale(result: ScanResult, column: int) -> ColourScale:
    """The readings set the scale. That of a difference has no change in the middle."""
    levels_db = result.readings.level_db[:, column]
    low, top = float(levels_db.min()), float(levels_db.max())
    if result.is_difference:
        reach = max(-low, top, 1.0)
        return ColourScale("RdBu_r", -reach, reach)
    return ColourScale("inferno", min(max(low, top - RANGE_DB), top - 1), top)


def level_label(result: ScanResult) -> str:
    return f"{'Change' if result.is_difference else 'Level'} ({symbol_of(result.readings.unit)})"
