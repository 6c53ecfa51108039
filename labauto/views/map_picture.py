"""A scan as one picture: its strongest frequencies' maps, and the path that the probe took.

A difference has a row for each frequency: before, after and the change.
"""

import math
import textwrap
from pathlib import Path
from typing import IO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from ..analysis.comparison import comparison_of, sides_of
from ..analysis.provenance import lasting_warnings
from ..analysis.raised import OUTSIDE
from ..analysis.scan_result import ScanResult
from ..spaces import Space
from .board_overlay import overlay_of
from .colours import level_label, level_scale
from .emissions import describe_change
from .wording import describe_bounds, describe_frequency, first_warnings

_MOST_MAPS = 5
_DARK = "#1c2430"


def save_map_picture(result: ScanResult, path: Path | IO[bytes]) -> None:
    shown, space = sorted(result.strongest[:_MOST_MAPS]), result.space
    spans = np.maximum(space.high - space.low, 1e-3)
    sides = sides_of(result)
    columns = 2 if len(shown) < 4 and not sides else 3
    rows = len(shown) if sides else math.ceil((len(shown) + 1) / columns)
    height = 4.2 * float(np.clip(spans[1] / spans[0], 0.3, 1.5)) + 0.8
    warnings = list(dict.fromkeys([*lasting_warnings(result.status), *result.warnings]))
    notes = [textwrap.fill(each, 75 * columns) for each in first_warnings(warnings, 3)]
    size = (5.6 * columns, height * rows + 0.4 + 0.3 * len(notes))
    layout = ConstrainedLayoutEngine(w_pad=0.15)
    figure = Figure(figsize=size, dpi=110, layout=layout)
    FigureCanvasAgg(figure)
    label = " (simulated)" if result.header.simulated else ""
    figure.suptitle(f"{result.header.name}{label}", fontweight="bold", parse_math=False)
    if notes:
        figure.supxlabel("\n".join(notes), color="#9a3412", fontsize=10, parse_math=False)
    places = (figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns))
    for column in shown:
        for name, side in sides.items():
            _draw_map(axes := next(places), side, column, *sides.values())
            axes.set_title(f"{name}, {axes.get_title()}")
        _draw_map(axes := next(places), result, column)
        if sides:
            title, gap, notes_of_map = axes.get_title().partition("\n")
            axes.set_title(f"Change, {title}{_of_peak(result, column)}{gap}{notes_of_map}")
    if not sides:
        _draw_path(next(places), result)
    # Left to itself, savefig would draw everything twice, and measure every axis for each title.
    for axes in figure.axes:
        axes.set_title(axes.get_title(), y=1)
    layout.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(path, format="png", dpi=figure.dpi)


def _of_peak(result: ScanResult, column: int) -> str:
    comparison, hz = comparison_of(result.run), result.readings.frequency_hz[column]
    changes = comparison.frequencies if comparison else []
    same = (each for each in changes if each.frequency_hz == hz or np.isnan(hz))
    return next((f": peak {describe_change(each)}" for each in same), "")


def _draw_path(axes: Axes, result: ScanResult) -> None:
    x_mm, y_mm = result.points.T
    axes.plot(x_mm, y_mm, color="0.7", linewidth=0.4, zorder=1)
    axes.scatter(x_mm, y_mm, s=min(4000 / len(x_mm), 8), color="#1f3b73", linewidths=0)
    _frame(axes, result.space, f"Path through {len(x_mm):,} points")


def _draw_map(axes: Axes, result: ScanResult, column: int, *others: ScanResult) -> None:
    picture, scale = result.picture(column), level_scale(result, column, *others)
    (left, bottom), (right, top) = picture.grid.corners
    image = axes.imshow(
        picture.shown_db[..., 0],
        scale.colours,
        vmin=scale.low,
        vmax=scale.high,
        origin="lower",
        extent=(left, right, bottom, top),
        interpolation="nearest",
    )
    if result.is_difference:  # or a blank would look like no change
        axes.set_facecolor("0.8")
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(level_label(result), parse_math=False)
    bounds = [marks[:, column] for marks in result.readings.bounds()]
    for marks, shape in zip(bounds, "^v", strict=True):
        x_mm, y_mm = result.points[marks].T
        axes.scatter(x_mm, y_mm, 14, "white", marker=shape, edgecolors="black", linewidths=0.4)
    for zone in result.header.problem.raised:
        (x, y), (width, depth) = zone.box.low, np.subtract(zone.box.high, zone.box.low)
        stripes = Rectangle((x, y), width, depth, fill=False, ec="white", ls="--", alpha=0.6)
        axes.add_patch(stripes).set_hatch("\\" * 3)
    spots = result.hot_spots_at(column)
    if overlay := overlay_of(result):
        overlay.draw(axes, {spot.part for spot in spots})
    for mark, spot in enumerate(spots, 1):
        _mark(axes, result.space, str(mark), (spot.x_mm, spot.y_mm))
    title = describe_frequency(result.readings.frequency_hz[column])
    at_edge = [str(mark) for mark, spot in enumerate(spots, 1) if OUTSIDE in (spot.doubt or "")]
    caution = f"{', '.join(at_edge)}: {OUTSIDE}" if at_edge else ""
    lines = (title, describe_bounds(*map(any, bounds)), caution)
    _frame(axes, result.space, "\n".join(filter(None, lines)))


def _mark(axes: Axes, space: Space, number: str, at: tuple[float, float]) -> None:
    """Both are white on dark, whatever lies beneath. The number stays clear of the map's edges."""
    halo = [withStroke(linewidth=3.2, foreground=_DARK)]
    axes.plot(*at, "o", mfc="none", mec="white", ms=9, mew=1.3, path_effects=halo, clip_on=False)
    is_at_edge = space.high - at < 0.08 * (space.high - space.low).max()
    dx, dy = np.where(is_at_edge, -10, 10)
    label = axes.annotate(number, at, (dx, dy), textcoords="offset points", annotation_clip=False)
    label.set(color="white", size=9, weight="bold", ha="center", va="center_baseline", zorder=4)
    label.set_bbox({"boxstyle": "circle,pad=0.2", "fc": _DARK, "ec": "white", "lw": 0.6})


def _frame(axes: Axes, space: Space, title: str) -> None:
    for box in space.keep_outs:
        width, depth = np.subtract(box.high, box.low)
        corner = (box.low[0], box.low[1])
        axes.add_patch(Rectangle(corner, width, depth, fc="0.92", ec="0.5", hatch="///", zorder=1))
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    if (space.high > space.low).all():
        axes.set(xlim=(space.low[0], space.high[0]), ylim=(space.low[1], space.high[1]))
