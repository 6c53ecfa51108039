"""Which part a hot spot lies on, and which nets are likeliest to carry its current.

A probe blurs all that is finer than its height, so the nearest track means little. Nets are ranked
by how well the field of their whole routing matches the readings around the hot spot.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .._basics.arrays import Floats
from .hot_spots import HotSpot

if TYPE_CHECKING:
    from ..layouts.board import Layout

_USUAL_HEIGHT_MM = 2.0
"""For a scan that does not state its own."""
_REACH, _WINDOW = 1.5, 8.0
"""In probe heights: how far a source can be from its hot spot, and how far readings count."""
_MOST_RIVALS, _MOST_NETS, _MOST_READINGS, _FEWEST_READINGS = 3, 60, 600, 12
_RIVAL_PART = 0.4
"""Of the best part's score."""
_RIVAL_NET = 2.0
"""A net is a rival if it leaves at most this many times as much unexplained as the best does."""
_GOOD_FIT = 0.75
"""The share of the readings' variance that a net must explain to be more than a guess."""
_COARSEST = 2.0
"""In probe heights: the widest spacing at which readings show a track's shape."""
_FAR_SIDE = 0.1
"""The weight of a part with the board between it and the probe."""
_GROUND_DEPTHS_MM = (0.2, 1.5)


def named(
    spots: Sequence[HotSpot],
    layout: "Layout | None",
    points: Floats,
    levels_db: Floats | None,
    height_mm: float,
) -> list[HotSpot]:
    """Name one frequency's hot spots. Give no `levels_db` where they are changes, not a field."""
    if layout is None:
        return list(spots)
    return [_named(it, layout, points, levels_db, height_mm or _USUAL_HEIGHT_MM) for it in spots]


def _named(
    spot: HotSpot, layout: "Layout", points: Floats, levels_db: Floats | None, height_mm: float
) -> HotSpot:
    at = np.array([spot.x_mm, spot.y_mm])
    gaps = np.linalg.norm(points - at, axis=1)
    # The true peak may lie anywhere short of the neighbouring readings.
    spacing_mm = np.sort(gaps)[:4].max() if len(gaps) > 3 else 0.0
    blur_mm = float(np.hypot(height_mm, spacing_mm / 2))
    parts, doubts = _parts_near(layout, at, blur_mm)
    nets = _nets_near(layout, at, _REACH * blur_mm)
    rows = np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= _WINDOW * blur_mm)]
    rows = rows[:: len(rows) // _MOST_READINGS + 1]
    why_a_guess = "it is only the nearest"
    if nets and levels_db is not None and len(rows) >= _FEWEST_READINGS:
        field = 10 ** ((levels_db[rows] - spot.level_db) / 20)
        fits = {net: _fit(layout, net, at, points[rows], field, height_mm) for net in nets}
        nets.sort(key=lambda net: -fits[net])
        if spacing_mm > _COARSEST * height_mm:
            why_a_guess = "the readings are too far apart"
        elif (best := fits[nets[0]]) < _GOOD_FIT:
            why_a_guess = "no tracks match the field well"
        else:
            why_a_guess = ""
            nets = [net for net in nets if 1 - fits[net] <= _RIVAL_NET * (1.01 - best)]
    if nets and why_a_guess:
        doubts.append(
            f"The net is a guess{f' among {len(nets)}' * (len(nets) > 1)}: {why_a_guess}."
        )
        nets = nets if len(nets) <= _MOST_RIVALS + 1 else nets[:1]
    elif (more := len(nets) - 1 - _MOST_RIVALS) > 0:
        doubts.append(f"{more} more {'nets fit' if more > 1 else 'net fits'} as well.")
    return replace(
        spot,
        part=parts[0] if parts else None,
        net=nets[0] if nets else None,
        other_parts=tuple(parts[1 : _MOST_RIVALS + 1]),
        other_nets=tuple(nets[1 : _MOST_RIVALS + 1]),
        doubt=" ".join(doubts) or None,
    )


def _parts_near(layout: "Layout", at: Floats, blur_mm: float) -> tuple[list[str], list[str]]:
    """Rank the parts by how much they cover of what the probe sees, and say what is doubtful."""
    import shapely

    parts = [part for part in layout.parts if part.is_electrical and part.reference]
    gaps = shapely.distance(shapely.Point(at), [part.body for part in parts])
    steps = np.linspace(-2, 2, 41) * blur_mm
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    weights = (1 + (offsets**2).sum(axis=1) / (blur_mm / 2) ** 2) ** -1.5
    ranked = []
    for part, gap in zip(parts, gaps.tolist(), strict=True):
        if gap <= _REACH * blur_mm:
            covered = shapely.intersects_xy(part.body.buffer(blur_mm / 20), at + offsets)
            side = 1.0 if part.side == layout.side else _FAR_SIDE
            ranked.append((side * weights[covered].sum(), gap, part))
    if not ranked:
        return [], []
    ranked.sort(key=lambda each: (-each[0], each[1]))
    (score, gap, best), doubts = ranked[0], []
    if best.side != layout.side:
        doubts.append(f"{best.reference} is on the other side.")
    if gap > blur_mm / 2:
        doubts.append(f"{best.reference} is {gap:.1f} mm away.")
    likely = (part.reference for each, _, part in ranked if each >= _RIVAL_PART * score)
    return list(dict.fromkeys(likely)), doubts


def _nets_near(layout: "Layout", at: Floats, reach_mm: float) -> list[str]:
    """Return those with a track or a pad within reach, the nearest first, on this side first."""
    import shapely

    copper = [each for each in layout.copper if each.net and each.kind in ("track", "pad")]
    gaps = shapely.distance(shapely.Point(at), [each.shape for each in copper])
    near = sorted(np.flatnonzero(gaps <= reach_mm), key=lambda index: gaps[index])
    near.sort(key=lambda index: copper[index].layer != layout.side)
    nets = dict.fromkeys(copper[index].net for index in near)
    return [net for net in nets if not net.startswith("unconnected-")][:_MOST_NETS]


def _fit(
    layout: "Layout", net: str, at: Floats, points: Floats, field: Floats, height_mm: float
) -> float:
    """Return the share of the field's variance that the net explains, with the best probe."""
    starts, steps, runs = _elements(layout, net, height_mm / 2)
    near = np.linalg.norm(starts - at, axis=1) <= np.linalg.norm(points - at, axis=1).max() * 1.5
    if not near.any() or not field.std():
        return 0.0
    steps, offsets = steps[near], points[:, None] - (starts + steps / 2)[near]
    firsts = np.flatnonzero(np.diff(runs[near], prepend=-1))
    squares = (offsets**2).sum(axis=2)
    sideways = steps[:, 0] * offsets[..., 1] - steps[:, 1] * offsets[..., 0]

    def total(elements: Floats) -> Floats:
        """Which way each branch's current flows is unknown, so branches add in power."""
        return np.linalg.norm(np.add.reduceat(elements, firsts, axis=1), axis=1)

    shapes, direct = [], (squares + height_mm**2) ** -1.5
    for depth_mm in _GROUND_DEPTHS_MM:  # Biot and Savart's law, less the image in a ground plane
        image = (squares + (height_mm + 2 * depth_mm) ** 2) ** -1.5
        across = height_mm * direct - (height_mm + 2 * depth_mm) * image
        h_x, h_y = total(across * steps[:, 1]), total(across * steps[:, 0])
        h_z, e_z = total(sideways * (direct - image)), across @ np.linalg.norm(steps, axis=1)
        flat = np.hypot(h_x, h_y)
        shapes += [h_x, h_y, h_z, flat, np.hypot(flat, h_z), np.abs(e_z)]
    centred = np.array(shapes) - np.mean(shapes, axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1) * np.linalg.norm(field - field.mean())
    correlations = np.divide(centred @ field, norms, out=np.zeros(len(norms)), where=norms > 0)
    return float(max(correlations.max(), 0) ** 2)


@lru_cache(maxsize=256)
def _elements(layout: "Layout", net: str, step_mm: float) -> tuple[Floats, Floats, Floats]:
    """Return the start and the vector of short pieces of a net's tracks, and each one's branch."""
    import shapely

    tracks = [each.shape for each in layout.nets[net] if each.kind == "track"]
    joined = shapely.line_merge(shapely.union_all(tracks, grid_size=1e-3))
    branches = shapely.get_parts(shapely.segmentize(joined, step_mm))
    corners, runs = shapely.get_coordinates(branches, return_index=True)
    within = runs[1:] == runs[:-1]
    return corners[:-1][within], np.diff(corners, axis=0)[within], runs[1:][within]
