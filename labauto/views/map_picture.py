"""A scan as one picture: its strongest frequencies' maps, and the path that the probe took."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..analysis.hot_spots import find_hot_spots
from ..analysis.maps import map_scan
from ..analysis.scans import read_scan
from ..spaces import Space
from ..store import Run
from .scan_maps import level_label, level_scale, strongest_frequencies
from .wording import describe_frequency

_MOST_MAPS = 5
_CELLS_ALONG = 160


def save_map_picture(run: Run, path: Path) -> None:
    scan, space = read_scan(run), run.header.problem.space
    shown = strongest_frequencies(scan, run.header, _MOST_MAPS)
    spans = np.maximum(space.high - space.low, 1e-3)
    grid = map_scan(run, float(spans.max()) / _CELLS_ALONG, shown.tolist())
    spots = find_hot_spots(scan.at_frequencies(shown))

    columns = 2 if len(shown) < 4 else 3
    rows = math.ceil((len(shown) + 1) / columns)
    height = 4.2 * float(np.clip(spans[1] / spans[0], 0.3, 1.5)) + 0.8
    figure = Figure(figsize=(5.6 * columns, height * rows + 0.4), layout="constrained")
    label = " (simulated)" if run.header.simulated else ""
    figure.suptitle(f"{run.header.name}{label}", fontweight="bold", parse_math=False)
    for index, frequency_hz in enumerate(grid.frequency_hz):
        axes = figure.add_subplot(rows, columns, index + 1)
        levels = grid.level_db[..., index]
        scale = level_scale(run.header, levels)
        mesh = axes.pcolormesh(
            grid.x_mm, grid.y_mm, levels, cmap=scale.colours, vmin=scale.low, vmax=scale.high
        )
        figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1))).set_label(
            level_label(run.header, grid.unit), parse_math=False
        )
        peaks = np.array([(s.x_mm, s.y_mm) for s in spots if s.frequency_hz == frequency_hz])
        axes.plot(*peaks.reshape(-1, 2).T, "o", mfc="none", mec="#00b8d9", ms=9, mew=1.4)
        _frame(axes, space, describe_frequency(frequency_hz))
    axes = figure.add_subplot(rows, columns, len(shown) + 1)
    x_mm, y_mm = scan.positions[:, :2].T
    axes.plot(x_mm, y_mm, color="0.7", linewidth=0.4, zorder=1)
    axes.scatter(x_mm, y_mm, s=min(4000 / len(x_mm), 8), color="#1f3b73", linewidths=0)
    _frame(axes, space, f"Path through {len(x_mm):,} points")
    figure.savefig(path, format="png", dpi=110)


def _frame(axes: Axes, space: Space, title: str) -> None:
    for box in space.keep_outs:
        width, depth = np.subtract(box.high, box.low)
        corner = (box.low[0], box.low[1])
        axes.add_patch(Rectangle(corner, width, depth, fc="0.92", ec="0.5", hatch="///", zorder=0))
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    if (space.high > space.low).all():
        axes.set(xlim=(space.low[0], space.high[0]), ylim=(space.low[1], space.high[1]))
