"""Makes parts of a position file's rows, which say where a part is but not how large."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, affinity

from .._basics.arrays import Floats
from .board import UNLISTED, Copper, Part, Side
from .origins import SAME_MM, aligned
from .positions import Placement

_SIDES: tuple[Side, ...] = ("top", "bottom")
_MARGIN_MM = 0.25
_FARTHEST_PAD_MM = 20.0
_LARGEST_VIA_MM = 0.95
_PITCH_MM = 2.6
"""Through-hole pads that are this close are taken to be one part's."""
_HAS_TWO_PADS = re.compile(r"(R|C|L|D|FB|LED|F)\d", re.IGNORECASE)


def place_parts(
    placements: Sequence[Placement], copper: Sequence[Copper], outline: Geometry
) -> tuple[list[Part], list[str]]:
    """Return the parts, and any warnings. Pads that name their part give its size."""
    parts, notes = list[Part](), list[str]()
    named: dict[str, list[Copper]] = {}
    for each in copper:
        if each.part and each.layer != "inner":
            named.setdefault(each.part, []).append(each)
    owners: dict[Geometry, int] = {}
    for side in _SIDES:
        if not (rows := [each for each in dict.fromkeys(placements) if each.side == side]):
            continue
        pads = _whole([each.shape for each in copper if (each.kind, each.layer) == ("pad", side)])
        centres, stated = _centres(pads), np.array([(row.x_mm, row.y_mm) for row in rows])
        points, fits, note = aligned(stated, centres, outline, side)
        notes += [note] if note else []
        for row, at in zip(rows, shapely.points(points), strict=True):
            if own := named.pop(row.reference, []):
                body = _around([each.shape for each in own])
            else:
                about = [pads[index] for index in _pads_about(at, row, centres, pads, points)]
                owners |= dict.fromkeys(about, len(parts))
                body = _guessed_body(row, at, about, pads)
            part = Part(row.reference, row.footprint, side, at, body, leads=_leads(own))
            parts.append(replace(part, is_placed=fits or bool(own)))
    # A position file often leaves out the through-hole parts, which are the tall ones.
    for reference, own in named.items():
        layers, body = {each.layer for each in own}, _around([each.shape for each in own])
        is_wired = len({each.net for each in own}) > 1
        for side in _SIDES:  # with pads on both, it could be on either
            if side in layers:
                parts.append(Part(reference, "", side, body.centroid, body, is_electrical=is_wired))
    return _with_through_holes(parts, owners, copper), notes


def _whole(pieces: list[Geometry]) -> list[Geometry]:
    """Keep the largest of the pieces that touch: older KiCads draw a rounded pad as five."""
    if not pieces:
        return []
    one, other = shapely.STRtree(pieces).query(pieces, "intersects")
    areas = shapely.area(pieces)
    lesser = set(one[areas[one] < 0.99 * areas[other]].tolist())
    return [piece for index, piece in enumerate(pieces) if index not in lesser]


def _centres(pads: Sequence[Geometry]) -> Floats:
    return np.asarray(shapely.bounds(pads).reshape(-1, 2, 2).mean(axis=1))


def _pads_about(
    at: shapely.Point, row: Placement, centres: Floats, pads: Sequence[Geometry], parts: Floats
) -> list[int]:
    """Return the pads that face each other across a part's position, as far as the next part."""
    offsets = centres - (at.x, at.y)
    gaps = np.hypot(*offsets.T)
    if not len(near := np.flatnonzero(gaps < _FARTHEST_PAD_MM)):
        return []
    near = near[np.argsort(gaps[near])]
    misses, facing = KDTree(offsets[near]).query(-offsets[near], distance_upper_bound=SAME_MM)
    others = shapely.multipoints(parts[np.hypot(*(parts - (at.x, at.y)).T) > SAME_MM])
    found: dict[int, None] = {}
    hull, reach_mm = at, _FARTHEST_PAD_MM
    for one, other in zip(near[misses < SAME_MM], near[facing[misses < SAME_MM]], strict=True):
        if one in found or not np.isclose(pads[one].area, pads[other].area, rtol=0.2):
            continue
        hull = shapely.GeometryCollection([hull, pads[one], pads[other]]).convex_hull
        is_nearest = not found and gaps[one] < gaps[near[0]] + 1.0
        if gaps[one] > reach_mm or (hull.intersects(others) and not is_nearest):
            break
        found |= dict.fromkeys([one, other])
        if _HAS_TWO_PADS.match(row.reference):
            break
        reach_mm = 2 * shapely.hausdorff_distance(at, hull) + 2.0
    return list(found)


def _with_through_holes(
    parts: list[Part], owners: dict[Geometry, int], copper: Sequence[Copper]
) -> list[Part]:
    """Give each group of through-hole pads to the part that has one of them, or to a new one."""
    top, bottom = (
        [it.shape for it in copper if (it.kind, it.layer, it.part) == ("pad", side, "")]
        for side in _SIDES
    )
    if not top or not bottom:
        return parts
    misses, below = KDTree(_centres(bottom)).query(_centres(top))
    widths = np.ptp(shapely.bounds(top).reshape(-1, 2, 2), axis=1).min(axis=1)
    rows = np.flatnonzero((misses < SAME_MM) & (widths > _LARGEST_VIA_MM))
    holes = shapely.points(_centres(top)[rows])
    unlisted = 0
    for group in shapely.get_parts(shapely.union_all(shapely.buffer(holes, _PITCH_MM / 2))):
        pads = [pad for i in rows[group.intersects(holes)] for pad in (top[i], bottom[below[i]])]
        if indices := {owners[pad] for pad in pads if pad in owners}:
            for index in indices:
                part = parts[index]
                leads = shapely.GeometryCollection([*shapely.get_parts(part.leads), *pads])
                body = part.body.union(_around(pads)).convex_hull
                parts[index] = replace(part, body=body, leads=leads)
        else:
            unlisted += 1
            name, body = f"{UNLISTED}-{unlisted}", _around(pads)
            parts += [
                Part(name, UNLISTED, side, body.centroid, body, is_electrical=False)
                for side in _SIDES
            ]
    return parts


def _around(pads: Sequence[Geometry]) -> Geometry:
    together = shapely.GeometryCollection(list(pads)).convex_hull
    return together.buffer(_MARGIN_MM, join_style="mitre", mitre_limit=2)


def _leads(pads: Sequence[Copper]) -> Geometry | None:
    if len({each.layer for each in pads}) < 2:
        return None
    return shapely.GeometryCollection([each.shape for each in pads])


def _guessed_body(
    row: Placement, at: shapely.Point, about: Sequence[Geometry], pads: Sequence[Geometry]
) -> Geometry:
    """Take a square size from a name like QFN-32_5x5mm, or else reach to its pads."""
    if size := re.search(r"[_-](\d+(?:\.\d+)?)x\1(?:x[\d.]+)?mm", row.footprint):
        half = float(size[1]) / 2 + _MARGIN_MM
        box = shapely.box(at.x - half, at.y - half, at.x + half, at.y + half)
        return affinity.rotate(box, row.angle_deg)
    if about:
        return _around(about)
    gaps = shapely.distance(at, pads)
    if not len(gaps) or gaps.min() > 15:
        return at.buffer(0.5, quad_segs=2)
    nearest = pads[int(gaps.argmin())]
    both = shapely.GeometryCollection([nearest, affinity.rotate(nearest, 180, at)])
    half = max(gaps.min(), _MARGIN_MM)
    middle = shapely.box(at.x - half, at.y - half, at.x + half, at.y + half)
    return shapely.GeometryCollection([both, middle]).envelope
