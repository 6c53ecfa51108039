"""Makes parts of a position file's rows, which say where a part is but not how large."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, affinity

from .._basics.arrays import Floats
from ..errors import InputError
from .board import Copper, Part, Side
from .positions import Placement

_SAME_MM = 0.08
_ENOUGH = 0.4
"""The share of parts that must sit squarely on pads. Transistors and the like do not."""
_MARGIN_MM = 0.25


def place_parts(
    placements: Sequence[Placement], copper: Sequence[Copper], outline: Geometry
) -> tuple[list[Part], list[str]]:
    """Return the parts, and any warnings. Pads that name their part give its size."""
    parts, notes = list[Part](), list[str]()
    named: dict[str, list[Copper]] = {}
    for each in copper:
        if each.part and each.layer != "inner":
            named.setdefault(each.part, []).append(each)
    sides: tuple[Side, ...] = ("top", "bottom")
    for side in sides:
        rows = [each for each in dict.fromkeys(placements) if each.side == side]
        pads = [each.shape for each in copper if each.kind == "pad" and each.layer == side]
        if not rows:
            continue
        points, fits = _aligned(np.array([(it.x_mm, it.y_mm) for it in rows]), pads, outline, side)
        if not fits:
            notes.append(
                f"Few of the {side} parts' positions lie on pads, so parts may be named wrongly. "
                "Check that the position file and the Gerbers share their origin."
            )
        for row, at in zip(rows, shapely.points(points), strict=True):
            own = named.pop(row.reference, [])
            body = _around(own) if own else _guessed_body(row, at, pads)
            parts.append(Part(row.reference, row.footprint, side, at, body, leads=_leads(own)))
    # A position file often leaves out the through-hole parts, which are the tall ones.
    for reference, own in named.items():
        layers, body = {each.layer for each in own}, _around(own)
        is_wired = len({each.net for each in own}) > 1
        for side in sides:  # with pads on both, it could be on either
            if side in layers:
                parts.append(Part(reference, "", side, body.centroid, body, is_electrical=is_wired))
    return parts, notes


def _aligned(
    points: Floats, pads: Sequence[Geometry], outline: Geometry, side: Side
) -> tuple[Floats, bool]:
    """Try the origins in common use, and a bottom side whose x is negated."""
    left, bottom, right, top = outline.bounds
    senses = [(1, 1), (-1, 1)] if side == "bottom" else [(1, 1)]
    origins = [(0.0, 0.0), (left, bottom), (left, top)]
    choices = [points * sense + origin for origin in origins for sense in senses]
    if pads:
        centres = KDTree(shapely.bounds(pads).reshape(-1, 2, 2).mean(axis=1))
        shares = [_share_on_pads(choice, centres) for choice in choices]
        if max(shares) >= _ENOUGH:
            return choices[int(np.argmax(shares))], True
    board = shapely.box(left, bottom, right, top).buffer(2)
    if np.mean(shapely.intersects_xy(board, points)) < 0.8:
        raise InputError(
            f"The {side} parts' positions do not lie on the board. Write the position file and "
            "the Gerbers with the same origin, and the positions in mm."
        )
    return points, False


def _share_on_pads(points: Floats, centres: KDTree) -> float:
    """A part sits squarely if it is on a pad, or midway between two that are near it."""
    gaps, nearest = centres.query(points, [1, 2, 3])
    around = centres.data[np.minimum(nearest, centres.n - 1)]
    misses = centres.query(2 * points[:, None] - around)[0]
    return float(np.mean(((misses < _SAME_MM) & (gaps < 10)).any(axis=1)))


def _around(pads: Sequence[Copper]) -> Geometry:
    together = shapely.GeometryCollection([each.shape for each in pads]).convex_hull
    return together.buffer(_MARGIN_MM, join_style="mitre", mitre_limit=2)


def _leads(pads: Sequence[Copper]) -> Geometry | None:
    if len({each.layer for each in pads}) < 2:
        return None
    return shapely.GeometryCollection([each.shape for each in pads])


def _guessed_body(row: Placement, at: shapely.Point, pads: Sequence[Geometry]) -> Geometry:
    """Take a square size from a name like QFN-32_5x5mm, or else reach to the nearest pad."""
    if size := re.search(r"[_-](\d+(?:\.\d+)?)x\1(?:x[\d.]+)?mm", row.footprint):
        half = float(size[1]) / 2 + _MARGIN_MM
        box = shapely.box(at.x - half, at.y - half, at.x + half, at.y + half)
        return affinity.rotate(box, row.angle_deg)
    gaps = shapely.distance(at, pads)
    if not len(gaps) or gaps.min() > 15:
        return at.buffer(0.5, quad_segs=2)
    nearest = pads[int(gaps.argmin())]
    both = shapely.GeometryCollection([nearest, affinity.rotate(nearest, 180, at)])
    half = max(gaps.min(), _MARGIN_MM)
    middle = shapely.box(at.x - half, at.y - half, at.x + half, at.y + half)
    return shapely.GeometryCollection([both, middle]).envelope
