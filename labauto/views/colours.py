"""The colour scales of every map. All are perceptually uniform."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats, Mask
from ..analysis.scan_result import ScanResult
from .page import data_uri
from .wording import symbol_of

RANGE_DB = 40.0
"""How far below its peak a level's colours reach."""

_GREY = (204, 204, 204, 255)
_LEAST_REACH_DB = 3.0
"""Of a difference's colours, so that what did not change looks pale."""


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

    def paint(self, values: Floats, greyed: Mask | None = None) -> str:
        """Return a PNG's data URI, with the first row at the bottom. NaN is transparent."""
        from matplotlib import colormaps
        from PIL import Image

        fractions = (values[::-1] - self.low) / (self.high - self.low)
        pixels, picture = colormaps[self.colours](fractions, bytes=True), io.BytesIO()
        if greyed is not None:
            pixels[greyed[::-1]] = _GREY
        Image.fromarray(pixels).save(picture, "PNG")
        return data_uri(picture.getvalue(), "image/png")

    def bar(self) -> str:
        return self.paint(np.linspace(self.low, self.high, 128)[:, None])


def level_scale(result: ScanResult, column: int, *others: ScanResult) -> ColourScale:
    """The readings, and any others', set the scale. A difference has no change in the middle."""
    levels_db = np.nan_to_num(
        np.concatenate([it.readings.shown_db[:, column] for it in (result, *others)])
    )
    low, top = float(levels_db.min()), float(levels_db.max())
    if result.is_difference:
        reach = max(-low, top, _LEAST_REACH_DB)
        return ColourScale("RdBu_r", -reach, reach)
    weakest = min(float(it.readings.level_db[:, column].max()) for it in (result, *others))
    return ColourScale("inferno", min(max(low, weakest - RANGE_DB), top - 1), top)


def level_label(result: ScanResult) -> str:
    return f"{'Change' if result.is_difference else 'Level'} ({symbol_of(result.readings.unit)})"
