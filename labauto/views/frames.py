"""The geometry of the charts that pages draw themselves, in SVG.

Unlike a `Plot`, such a chart can be clicked on, and its text keeps its size on any screen.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._basics.arrays import Floats
from ..spaces import Space
from .wording import label_of, scaled_unit

WIDTH = 1000.0
"""Of every chart, in its own coordinates. These run rightwards and downwards."""
_FLATTEST, _TALLEST, _USUAL = 0.25, 1.15, 0.7
_THINNEST = 0.04
"""Of its length: how wide a scan along a line is drawn."""


@dataclass(frozen=True)
class Ruler:
    """One axis of a chart."""

    label: str
    low: float
    high: float
    divisor: float = 1.0
    """From the values to the label's unit, such as 1e6 for MHz."""

    @classmethod
    def of_column(cls, name: str, low: float, high: float) -> Self:
        divisor, unit = scaled_unit(name, max(abs(low), abs(high)))
        return cls(label_of(name, unit), low, high, divisor)

    def fraction(self, values: Floats) -> Floats:
        return (values - self.low) / (self.high - self.low)

    def ticks(self, most: int = 6) -> list[tuple[float, str]]:
        """Return each tick's place in per cent, and its text."""
        from matplotlib.ticker import MaxNLocator

        steps = [1, 1.8, 9, 10] if (self.low, self.high) == (-180, 180) else [1, 2, 5, 10]
        locator = MaxNLocator(most, steps=steps)
        values = np.array(locator.tick_values(self.low / self.divisor, self.high / self.divisor))
        places = (100 * self.fraction(values * self.divisor)).round(2)
        return [
            (place, f"{value:z.9g}".replace("-", "−"))
            for place, value in zip(places.tolist(), values.tolist(), strict=True)
            if 0 <= place <= 100
        ]


@dataclass(frozen=True)
class Frame:
    x: Ruler
    y: Ruler
    height: float = _USUAL * WIDTH

    @classmethod
    def around(cls, space: Space, corners: Floats | None = None) -> Self:
        """Frame a plane, and any other `corners`. Lengths get equal axes."""
        points = extent_of(space) if corners is None else np.vstack([extent_of(space), corners])
        low, high = points.min(axis=0), points.max(axis=0)
        shape = _USUAL
        if space.is_physical:
            width, depth = high - low
            shape = float(np.clip(depth / width, _FLATTEST, _TALLEST))
            spare = np.maximum([depth / shape - width, width * shape - depth], 0) / 2
            low, high = low - spare, high + spare
        x, y = map(Ruler.of_column, space.names, low.tolist(), high.tolist())
        return cls(x, y, round(shape * WIDTH, 2))

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        return self.y.ticks(6 if self.height > WIDTH / 2 else 3)

    def place(self, points: Floats) -> list[list[float]]:
        """Return points of shape (n, 2) in the chart's coordinates."""
        x, y = np.reshape(points, (-1, 2)).T
        placed = [WIDTH * self.x.fraction(x), self.height * (1 - self.y.fraction(y))]
        return np.column_stack(placed).round(1).tolist()

    def box(self, corners: Floats) -> dict[str, float]:
        """Return the SVG attributes of the rectangle between two opposite corners."""
        (left, top), (right, bottom) = np.sort(self.place(corners), axis=0).tolist()
        return {"x": left, "y": top, "width": right - left, "height": bottom - top}

    def line(self, points: Floats) -> str:
        """Return an SVG path through the points."""
        return "M" * bool(len(points)) + " ".join(f"{x:g} {y:g}" for x, y in self.place(points))

    def dots(self, points: Floats) -> str:
        """Return an SVG path that round caps turn into a dot at each point."""
        return "".join(f"M{x:g} {y:g}h0" for x, y in self.place(points))


def extent_of(space: Space) -> Floats:
    """Return the low and high corners of a plane, with some width even if it is only a line."""
    spans = space.high - space.low
    least = (_THINNEST * spans.max() or 1.0) if space.is_physical else 0.0
    spare = np.maximum(least - spans, 0) / 2
    return np.array([space.low - spare, space.high + spare])
