"""Brings a position file's coordinates to the Gerbers', which often have another origin."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from .._basics.arrays import Floats
from ..errors import InputError
from .board import Side

SAME_MM = 0.08
_ENOUGH = 0.4
"""The share of parts that must sit squarely on pads. Transistors and the like do not."""
_ENOUGH_IF_SOUGHT, _FEWEST_IF_SOUGHT, _MOST_VOTERS = 0.55, 30, 40
"""Fewer parts, if evenly spaced, were seen to fit the pads of another board."""


def aligned(
    points: Floats, pad_centres: Floats, outline: Geometry, side: Side
) -> tuple[Floats, bool, str | None]:
    """Return the positions on the board, whether they fit the pads, and any warning.

    The origins in common use are tried first, and a bottom side whose x is negated.
    """
    left, bottom, right, top = outline.bounds
    senses = [(1, 1), (-1, 1)] if side == "bottom" else [(1, 1)]
    origins = [(0.0, 0.0), (left, bottom), (left, top), (right, bottom), (right, top)]
    choices = [points * sense + origin for origin in origins for sense in senses]
    board = shapely.box(left, bottom, right, top).buffer(2)
    remedy = "Check the overlay, or write the position file and the Gerbers with the same origin."
    if len(pad_centres) > 1:
        centres = KDTree(pad_centres)
        shares = [_share_on_pads(choice, centres) for choice in choices]
        if max(shares) >= _ENOUGH:
            return choices[int(np.argmax(shares))], True, None
        if len(points) >= _FEWEST_IF_SOUGHT:
            sought = (_slid_onto(points * sense, centres) for sense in senses)
            best = max(sought, key=lambda choice: _share_on_pads(choice, centres))
            if _share_on_pads(best, centres) >= _ENOUGH_IF_SOUGHT:
                note = f"The {side} parts were moved together to fit their pads. {remedy}"
                return best, True, note
    for choice in choices:
        if np.mean(shapely.intersects_xy(board, choice)) >= 0.8:
            note = f"Few of the {side} parts' positions lie on pads, so names may be wrong."
            return choice, False, f"{note} {remedy}"
    raise InputError(
        f"The {side} parts' positions do not lie on the board. Write the position file and "
        "the Gerbers with the same origin, and the positions in mm."
    )


def _share_on_pads(points: Floats, centres: KDTree) -> float:
    """A part sits squarely if it is on a pad, or midway between two that are near it."""
    gaps, nearest = centres.query(points, [1, 2, 3])
    around = centres.data[np.minimum(nearest, centres.n - 1)]
    misses = centres.query(2 * points[:, None] - around)[0]
    return float(np.mean(((misses < SAME_MM) & (gaps < 10)).any(axis=1)))


def _slid_onto(points: Floats, centres: KDTree) -> Floats:
    """Shift the points so that the most of them lie midway between neighbouring pads."""
    nearest = np.minimum(centres.query(centres.data, [2, 3])[1], centres.n - 1)
    middles = (centres.data[:, None] + centres.data[nearest]).reshape(-1, 2) / 2
    voters = points[:: len(points) // _MOST_VOTERS + 1]
    shifts = (np.unique(middles.round(3), axis=0) - voters[:, None]).reshape(-1, 2)
    votes = KDTree(shifts).query_ball_point(shifts, SAME_MM / 8, return_length=True)
    return np.asarray(points + shifts[votes.argmax()])
