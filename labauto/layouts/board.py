"""A board's design, whichever program it came from. Lengths are in millimetres, and y runs up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
import shapely
from shapely import Geometry

from .._basics.arrays import Floats
from ..errors import InputError, first_few, suggest

Side: TypeAlias = Literal["top", "bottom"]
Layer: TypeAlias = Literal["top", "bottom", "inner"]
UNLISTED = "unlisted"
"""The footprint of through-hole pads in Gerbers that no row of the position file explains."""


@dataclass(frozen=True)
class Part:
    reference: str
    footprint: str
    side: Side
    position: shapely.Point
    """As a position file gives it: not always the middle."""
    body: Geometry
    """What it covers of the board."""
    extent: Geometry | None = None
    """All of it that is drawn, or None where the design has no drawing and `body` is a guess."""
    leads: Geometry | None = None
    """The pads whose leads go through the board."""
    is_electrical: bool = True
    """False for such things as a mounting hole, or a part that is marked as not fitted."""
    is_placed: bool = True
    """False where the position file's origin is a guess."""


@dataclass(frozen=True)
class Copper:
    kind: Literal["track", "pad", "via", "pour"]
    layer: Layer
    shape: Geometry
    """Of a track, its centre line."""
    net: str = ""
    width_mm: float = 0.0
    part: str = ""
    """The reference of a pad's part."""


@dataclass(frozen=True, eq=False)
class Layout:
    outline: Geometry
    """The board's edges, as lines."""
    parts: Sequence[Part]
    copper: Sequence[Copper]
    side: Side = "top"
    """Which side faces the probe."""
    warnings: tuple[str, ...] = ()

    @property
    def corners(self) -> Floats:
        """The outline's lowest corner, then its highest, to the nanometre."""
        return np.reshape(self.outline.bounds, (2, 2)).round(6) + 0.0

    def seen_from(self, side: Side, corner: tuple[float, float] = (0.0, 0.0)) -> Self:
        """Turn the board over left to right for the bottom, and put its lower left at `corner`."""
        left, bottom, right, _ = self.outline.bounds
        start, sense = ((left, bottom), (1, 1)) if side == "top" else ((right, bottom), (-1, 1))

        def moved(shapes: Sequence[Geometry | None]) -> list[Geometry]:
            held = np.array(shapes, object)
            return list(shapely.transform(held, lambda points: (points - start) * sense + corner))

        parts = []
        for part in self.parts:
            at, body, extent, leads = moved([part.position, part.body, part.extent, part.leads])
            parts.append(replace(part, position=at, body=body, extent=extent, leads=leads))
        shapes = moved([each.shape for each in self.copper])
        copper = [replace(it, shape=shape) for it, shape in zip(self.copper, shapes, strict=True)]
        return replace(
            self, outline=moved([self.outline])[0], parts=parts, copper=copper, side=side
        )

    @cached_property
    def nets(self) -> dict[str, list[Copper]]:
        nets: dict[str, list[Copper]] = {}
        for each in self.copper:
            if each.net:
                nets.setdefault(each.net, []).append(each)
        return nets

    def find_net(self, name: str) -> str:
        """Return a net's full name, given that or the name without its sheet, as in /cpu/CLK."""
        found = [name] if name in self.nets else [n for n in self.nets if n.endswith(f"/{name}")]
        if len(found) > 1:
            raise InputError(f'Several nets are called "{name}". Use {first_few(found, 5)}.')
        if not self.nets:
            raise InputError("The layout names no nets. Plot the Gerbers with X2 net attributes.")
        if not found:
            raise InputError(f'The layout has no net "{name}". {_nearest(name, list(self.nets))}')
        return found[0]

    def find_part(self, reference: str) -> Part:
        for part in self.parts:
            if part.reference == reference:
                return part
        remedy = _nearest(reference, [part.reference for part in self.parts])
        raise InputError(f'The layout has no part "{reference}". {remedy}')


def _nearest(name: str, names: list[str]) -> str:
    """Suggest a name in its own letter case, and never list the hundreds that a board has."""
    spelt = {each.lower(): each for each in names}
    remedy = suggest(name, spelt)
    if remedy.startswith("Did you mean"):
        return f'Did you mean "{spelt[remedy[14:-2]]}"?'
    return f"It has {first_few(sorted(names), 8) or 'none'}."
