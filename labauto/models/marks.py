"""Where a board lies on a machine, from marks that the probe has touched.

The rotation is the least-squares one of Kabsch (1976). No scale is fitted, so a wrong mark shows.
"""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from .._basics.arrays import Floats
from .._basics.frames import LINEAR, Ends, Frame
from ..errors import InputError

_MOST_LEVERAGE = 10.0
"""How many times an error at the marks may grow, at the area's farthest corner."""
_STEEPEST_DEG = 10.0
_LEVEL_MM = 0.02
"""Marks whose heights differ by less show only the motor's steps."""
_TWO_MARKS_LEVEL_MM = 0.2


def check_spread(marks: Floats, corners: Floats) -> None:
    """Refuse marks, of shape (n, 3), that would fix the area's `corners` too poorly."""
    if len(marks) < 2:
        raise InputError("--mark: Give at least two marks, or none to use the area's corners.")
    spokes, out = (points[:, :2] - marks[:, :2].mean(axis=0) for points in (marks, corners))
    if len(marks) == 2:
        lengths, reaches = np.linalg.norm(spokes[:1], axis=1), np.linalg.norm(out, axis=1)
    else:
        _, lengths, directions = np.linalg.svd(spokes)
        reaches = np.abs(out @ directions.T)
    if (reaches >= _MOST_LEVERAGE * lengths).any() or np.min(lengths) < 1e-6:
        raise InputError(
            "--mark: The marks lie too close together, or too nearly in one line, for an area of "
            "this size. Choose some nearer its corners."
        )


def fit_frame(marks: Floats, touched: Floats, tolerance_mm: float, mirrored: bool) -> Frame:
    """Fit board to machine positions, both of shape (n, 3). Two marks take `mirrored` as it is."""
    _refuse_other_distances(marks, touched, tolerance_mm)
    board, machine = (points - points.mean(axis=0) for points in (marks, touched))
    rise_mm = float(np.ptp(machine[:, 2] - board[:, 2]))
    if len(marks) > 2:
        mirrored = bool(np.linalg.det(board[:, :2].T @ machine[:, :2]) < 0)
    elif rise_mm > _TWO_MARKS_LEVEL_MM:
        raise InputError(
            f"One mark lies {rise_mm:.2f} mm higher than the other. Level the board, or touch "
            "three marks so that its tilt can be found."
        )
    size = 3 if len(marks) > 2 and rise_mm > _LEVEL_MM else 2
    flip = np.diag([1, -1 if mirrored else 1, 1][:size])
    left, _, right = np.linalg.svd((board[:, :size] @ flip).T @ machine[:, :size])
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    axes = np.eye(3)
    axes[:size, :size] = flip @ left @ right
    tilt_x, tilt_y = np.degrees(np.arcsin(axes[:2, 2].clip(-1, 1))).round(4).tolist()
    if max(abs(tilt_x), abs(tilt_y)) > _STEEPEST_DEG:
        raise InputError(
            f"The marks make the board tilt by {tilt_x:.1f}° along x and {tilt_y:.1f}° along y. "
            "Bring the probe down to the surface at each mark."
        )
    offsets = touched - marks @ axes
    origin = offsets.mean(axis=0)
    misses = np.linalg.norm(offsets - origin, axis=1)
    if misses.max() > tolerance_mm:
        raise InputError(
            f"The marks do not fit each other: mark {misses.argmax() + 1} is {misses.max():.2f} mm "
            "off. Touch them again, in the order asked, and check that the board is flat."
        )
    origin[2] = offsets[:, 2].max()  # of an uneven board, the highest place is the safe one
    rotation = round(math.degrees(math.atan2(axes[0, 1], axes[0, 0])), 4)
    at = dict(zip(LINEAR, origin.round(3).tolist(), strict=True))
    return Frame(at, rotation + 0.0, (tilt_x + 0.0, tilt_y + 0.0), mirrored)


def _refuse_other_distances(marks: Floats, touched: Floats, tolerance_mm: float) -> None:
    for i, j in combinations(range(len(marks)), 2):
        drawn, found = math.dist(marks[i], marks[j]), math.dist(touched[i], touched[j])
        if abs(found - drawn) > tolerance_mm:
            raise InputError(
                f"The marks do not fit each other: {i + 1} and {j + 1} are {drawn:.2f} mm apart on "
                f"the board, but were touched {found:.2f} mm apart. Touch them again, in the order "
                "asked. If it recurs, check their coordinates and the controller's steps per mm."
            )


def limits_that_fit(
    frame: Frame, limits: Ends, needed: Ends, travel: Ends
) -> dict[str, tuple[float, float]]:
    """Return the limits, narrowed where the machine cannot reach them, but never past `needed`."""

    def overrun(box: Mapping[str, tuple[float, float]]) -> tuple[float, str]:
        reach = frame.reach(box)
        return max((max(travel[a][0] - reach[a][0], reach[a][1] - travel[a][1]), a) for a in box)

    if overrun(limits)[0] <= 0:
        return dict(limits)
    box = dict(needed)
    if (worst := overrun(box))[0] > 0:
        raise InputError(
            f"The area reaches {worst[0]:.1f} mm beyond the machine's {worst[1][0].upper()} "
            "travel. Move the board, or make the area smaller."
        )
    # Height comes first, as keep-outs are crossed up there. The sides then share what is left.
    sides = [(axis, end) for axis in box if axis != "z_mm" for end in (0, 1)]
    heights = [("z_mm", 1, 1.0), ("z_mm", 0, 1.0)] * ("z_mm" in box)
    for axis, end, share in [*heights, *((*side, it) for it in (0.5, 1.0) for side in sides)]:
        now, whole = box[axis][end], limits[axis][end]
        goal = whole if share == 1 else now + share * (whole - now)
        tenths = np.arange(math.ceil(10 * min(now, goal)), math.floor(10 * max(now, goal)) + 1) / 10
        for value in [goal] * (share == 1) + sorted(tenths.tolist(), reverse=bool(end)):
            wider = box | {axis: (box[axis][0], value) if end else (value, box[axis][1])}
            if overrun(wider)[0] <= 0:
                box = wider
                break
    return box
