"""Which part a hot spot lies on, and which nets are likeliest to carry its current.

A probe blurs all that is finer than its height, so the nearest track means little. Sources are
ranked by how well the field of their current matches the readings around the hot spot.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._basics.arrays import Floats
from .hot_spots import HotSpot

if TYPE_CHECKING:
    from ..layouts.board import Layout
    from .current_fits import Readings

_USUAL_HEIGHT_MM = 2.0
"""For a scan that does not state its own."""
_REACH, _WINDOW = 1.5, 8.0
"""In probe heights: how far a source can be from its hot spot, and how far readings count."""
_MOST_RIVALS, _MOST_FITTED, _MOST_READINGS, _FEWEST_READINGS = 3, 60, 600, 12
_RIVAL_COVER = 0.4
"""Of what the first part covers."""
_RIVAL_MISFIT = 2.0
"""A rival leaves at most this many times as much unexplained as the best does."""
_GOOD_FIT = 0.75
"""The share of the readings' variance that a source must explain to be more than a guess."""
_COARSEST = 2.0
"""In probe heights: the widest spacing at which readings show a track's shape."""
_FAR_SIDE = 0.1
"""The weight of a part with the board between it and the probe."""
_Source = TypeVar("_Source")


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
    from .current_fits import Readings

    at = np.array([spot.x_mm, spot.y_mm])
    gaps = np.linalg.norm(points - at, axis=1)
    # The true peak may lie anywhere short of the neighbouring readings.
    spacing_mm = np.sort(gaps)[:4].max() if len(gaps) > 3 else 0.0
    blur_mm = float(np.hypot(height_mm, spacing_mm / 2))
    rows = np.flatnonzero(gaps <= _WINDOW * blur_mm)
    if len(rows) > _MOST_READINGS:
        rows = np.random.default_rng(0).choice(rows, _MOST_READINGS, replace=False)
    readings = None
    if levels_db is not None and len(rows) >= _FEWEST_READINGS:
        readings = Readings(points[rows], 10 ** ((levels_db[rows] - spot.level_db) / 20), height_mm)
    is_coarse = spacing_mm > _COARSEST * height_mm
    parts, of_part = _parts(layout, at, blur_mm, None if is_coarse else readings)
    nets, of_net = _nets(layout, _nets_near(layout, at, _REACH * blur_mm), readings, is_coarse)
    return replace(
        spot,
        part=parts[0] if parts else None,
        net=nets[0] if nets else None,
        other_parts=tuple(parts[1 : _MOST_RIVALS + 1]),
        other_nets=tuple(nets[1 : _MOST_RIVALS + 1]),
        doubt=" ".join([*of_part, *of_net]) or None,
    )


def _parts(
    layout: "Layout", at: Floats, blur_mm: float, readings: "Readings | None"
) -> tuple[list[str], list[str]]:
    """Return the likely parts, and any doubts.

    One whose own current explains the field comes first. Failing that, they are ranked by how much
    they cover of what the probe sees.
    """
    import shapely

    parts = [part for part in layout.parts if part.is_electrical and part.reference]
    gaps = shapely.distance(shapely.Point(at), [part.body for part in parts]).tolist()
    near = {part: gap for part, gap in zip(parts, gaps, strict=True) if gap <= _REACH * blur_mm}
    if not near:
        return [], []
    steps = np.linspace(-2, 2, 41) * blur_mm
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    weights = (1 + (offsets**2).sum(axis=1) / (blur_mm / 2) ** 2) ** -1.5
    cover = {
        part: weights[shapely.intersects_xy(part.body.buffer(blur_mm / 20), at + offsets)].sum()
        * (1.0 if part.side == layout.side else _FAR_SIDE)
        for part in near
    }
    ranked = sorted(near, key=lambda part: (-cover[part], near[part]))
    likely = [part for part in ranked if cover[part] >= _RIVAL_COVER * cover[ranked[0]]]
    doubts = []
    facing = [part for part in ranked if part.side == layout.side][:_MOST_FITTED]
    if readings and (fitting := _best_fits({part: readings.part_fit(part) for part in facing})):
        # A large part's current can flow anywhere within it, so no fit rules that part out.
        likely = fitting[:_MOST_RIVALS] + [part for part in ranked[:1] if not near[part]]
    elif near[likely[0]] > blur_mm / 2:
        doubts.append(f"{likely[0].reference} is {near[likely[0]]:.1f} mm away.")
    if likely[0].side != layout.side:
        doubts.append(f"{likely[0].reference} is on the other side.")
    return list(dict.fromkeys(part.reference for part in likely)), doubts


def _nets(
    layout: "Layout", near: list[str], readings: "Readings | None", is_coarse: bool
) -> tuple[list[str], list[str]]:
    """Return the likely nets, and any doubts."""
    if not near:
        return [], []
    why = "it is only the nearest"
    if readings:
        fits = {net: readings.net_fit(layout, net) for net in near[:_MOST_FITTED]}
        if not is_coarse and (likely := _best_fits(fits)):
            more = len(likely) - 1 - _MOST_RIVALS
            return likely, [f"{more} more {'nets fit' if more > 1 else 'net fits'}."] * (more > 0)
        near = sorted(near, key=lambda net: -fits.get(net, 0.0))
        why = "the readings are too far apart" if is_coarse else "no tracks match the field well"
    among = f" among {len(near)}" * (len(near) > 1)
    shown = near if len(near) <= _MOST_RIVALS + 1 else near[:1]
    return shown, [f"The net is a guess{among}: {why}."]


def _best_fits(fits: Mapping[_Source, float]) -> list[_Source]:
    """Return the best and its rivals, or nothing if none fits well."""
    if (best := max(fits.values(), default=0.0)) < _GOOD_FIT:
        return []
    rivals = [each for each, fit in fits.items() if 1 - fit <= _RIVAL_MISFIT * (1.01 - best)]
    return sorted(rivals, key=lambda each: -fits[each])


def _nets_near(layout: "Layout", at: Floats, reach_mm: float) -> list[str]:
    """Return those with a track or a pad within reach, the nearest first, on this side first."""
    import shapely

    copper = [each for each in layout.copper if each.net and each.kind in ("track", "pad")]
    gaps = shapely.distance(shapely.Point(at), [each.shape for each in copper])
    near = sorted(np.flatnonzero(gaps <= reach_mm), key=lambda index: gaps[index])
    near.sort(key=lambda index: copper[index].layer != layout.side)
    nets = dict.fromkeys(copper[index].net for index in near)
    return [net for net in nets if not net.startswith("unconnected-")]
