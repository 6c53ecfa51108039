"""A board's copper, parts and edges, as pictures and pages draw them through a map."""

import io
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .._basics.arrays import Floats
from ..analysis.scan_result import ScanResult
from .frames import Frame, extent_of
from .page import data_uri

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from PIL.Image import Image
    from shapely import Geometry

    from ..layouts.board import Layout

_PIXELS = 1400
_TINT = (120, 200, 215)
"""It shows on both ends of every colour scale, and is in none of them."""
_OPACITY = {"track": 105, "pad": 90, "via": 70, "pour": 60}
_LETTER = np.array([0.022, 0.04])
"""A label's width for each letter, and its height, as shares of the picture's width."""
_LABELLED = 0.07
"""The share of the picture's width from which a part is labelled."""


def overlay_of(result: ScanResult) -> "Overlay | None":
    if result.layout is None:
        return None
    return _overlay(result.layout, tuple(extent_of(result.space).ravel().tolist()))


@lru_cache(maxsize=2)  # the live page asks again with every drawing
def _overlay(layout: "Layout", bounds: tuple[float, ...]) -> "Overlay":
    return Overlay(layout, np.reshape(bounds, (2, 2)))


@dataclass(frozen=True, eq=False)
class Overlay:
    layout: "Layout"
    corners: Floats

    @cached_property
    def copper(self) -> "Image":
        """That of the probe's side. A pour shows by its edge alone, or it would tint the map."""
        from PIL import Image, ImageChops, ImageDraw, ImageFilter

        (left, _), (_, top) = self.corners
        scale = _PIXELS / np.ptp(self.corners, axis=0).max()
        width, height = np.maximum(np.ptp(self.corners, axis=0) * scale, 1).round().astype(int)
        opacity = Image.new("L", (width, height))
        pen = ImageDraw.Draw(opacity)
        facing = [each for each in self.layout.copper if each.layer == self.layout.side]
        for kind in ("pour", "via", "pad", "track"):
            for each in (it for it in facing if it.kind == kind):
                for line in _lines(each.shape):
                    pixels = ((line - (left, top)) * (scale, -scale) - 0.5).ravel().tolist()
                    if kind == "track":
                        pen.line(pixels, _OPACITY[kind], max(round(each.width_mm * scale), 1))
                    else:
                        pen.polygon(pixels, _OPACITY[kind])
            if kind == "pour":
                opacity.paste(ImageChops.subtract(opacity, opacity.filter(ImageFilter.MinFilter())))
        picture = Image.new("RGB", opacity.size, _TINT)
        picture.putalpha(opacity)
        return picture

    @cached_property
    def copper_uri(self) -> str:
        content = io.BytesIO()
        self.copper.save(content, "PNG")
        return data_uri(content.getvalue(), "image/png")

    @cached_property
    def parts(self) -> list[Floats]:
        bodies = (part.body for part in self.layout.parts if part.side == self.layout.side)
        return [line for body in bodies for line in _lines(body.simplify(0.04))]

    @cached_property
    def edges(self) -> list[Floats]:
        return list(_lines(self.layout.outline))

    def labels(self, named: Collection[str | None]) -> list[tuple[str, Floats]]:
        """Place the references of the named parts, then of the largest, where there is room."""
        import shapely

        view, width = shapely.box(*self.corners.ravel()), np.ptp(self.corners[:, 0])
        wanted = [
            part
            for part in self.layout.parts
            if part.reference in named
            or (part.side == self.layout.side and part.body.area >= (_LABELLED * width) ** 2)
        ]
        placed: list[tuple[str, Floats, Floats]] = []
        for part in sorted(wanted, key=lambda it: (it.reference not in named, -it.body.area)):
            if not part.reference or (seen := part.body.envelope.intersection(view)).is_empty:
                continue
            left, bottom, right, _ = seen.bounds
            half = _LETTER * (len(part.reference), 1) * width / 2
            # Below the part, since its middle is where a hot spot's mark is likeliest to be.
            at = np.array([(left + right) / 2, bottom - half[1]])
            at = np.minimum(np.maximum(at, self.corners[0] + half), self.corners[1] - half)
            if all((abs(at - other) > half + size).any() for _, other, size in placed):
                placed.append((part.reference, at, half))
        return [(text, at) for text, at, _ in placed]

    def path(self, lines: list[Floats]) -> str:
        """Return an SVG path in millimetres."""
        return "".join("M" + " ".join(f"{x:.2f} {y:.2f}" for x, y in line) for line in lines)

    def transform(self, frame: Frame) -> str:
        """Return the SVG transform from millimetres to a chart's coordinates."""
        scale = frame.height / (frame.y.high - frame.y.low)
        left, top = -frame.x.low * scale, frame.y.high * scale
        return f"matrix({scale:.7g} 0 0 {-scale:.7g} {left:.7g} {top:.7g})"

    def draw(self, axes: "Axes", named: Collection[str | None] = ()) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.patheffects import withStroke

        (left, bottom), (right, top) = self.corners
        axes.imshow(np.asarray(self.copper), extent=(left, right, bottom, top), zorder=1.2)
        for lines, width in ((self.parts, 0.5), (self.edges, 1.0)):
            for colour, wider, alpha in (("black", 0.8, 0.3), ("white", 0.0, 0.75)):
                style = LineCollection(lines, color=colour, lw=width + wider, alpha=alpha)
                axes.add_collection(style, autolim=False)
        halo = [withStroke(linewidth=2, foreground="#1c2430")]
        for text, (x, y) in self.labels(named):
            label = axes.text(x, y, text, color="white", size=8, ha="center", va="center")
            label.set(path_effects=halo, parse_math=False, in_layout=False)


def _lines(shape: "Geometry") -> Iterator[Floats]:
    import shapely

    if hasattr(shape, "geoms"):
        for piece in shape.geoms:
            yield from _lines(piece)
    elif len(points := shapely.get_coordinates(getattr(shape, "exterior", shape))) > 1:
        yield points
