"""A sweep as one picture, and its families of curves for the report."""

import math
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from .._basics.arrays import Floats
from ..analysis.provenance import lasting_warnings
from ..analysis.sweep_grids import SweepGrid
from ..errors import InputError
from ..store import Run
from .frames import Ruler
from .kinds import plain
from .page import PLOT_STYLE
from .wording import describe_configuration, first_warnings, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_PANELS, _MOST_MARKERS = 10, 6, 60


def family_of(run: Run) -> SweepGrid | None:
    """Return the grid of a sweep of several parameters, if it makes a few curves."""
    if len(run.header.problem.space.axes) > 1:
        with suppress(InputError):
            grid = SweepGrid.of(run)
            if grid.curve_count <= _MOST_CURVES and len(run.records) > grid.curve_count:
                return grid
    return None


def draw_family(axes: "Axes", grid: SweepGrid, reading: str) -> None:
    x, y = _ruler(grid.across, grid.reached[grid.across]), _ruler(reading, grid.readings[reading])
    for curve in grid.curves(reading):
        style = "o-" if len(curve.values) <= _MOST_MARKERS else "-"
        label = describe_configuration({name: float(f"{it:.6g}") for name, it in curve.at.items()})
        axes.plot(
            curve.across / x.divisor, curve.values / y.divisor, style, ms=3, lw=1.1, label=label
        )
    axes.set(xlabel=x.label, ylabel=y.label)
    plain.scale_across(axes, grid.across, grid.axes[grid.across])
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(handles[::-1], labels[::-1], loc="upper left", bbox_to_anchor=(1, 1))


def save_sweep_picture(run: Run, path: Path | IO[bytes]) -> None:
    """Draw curves where there are a few. Otherwise, each reading is a dot."""
    import matplotlib
    from matplotlib.figure import Figure

    readings, space = run.readings(), run.header.problem.space
    if not (outputs := plain.numeric_columns([each.values for each in readings])):
        raise InputError(f"{run.path} has only lists to draw. Its report shows them.")
    inputs = dict(zip(space.names, space.points(it.reached for it in readings).T, strict=True))
    grid = family_of(run)
    against = list(inputs) if grid is None and len(inputs) != 2 else [""]
    panels = [(output, name) for output in outputs for name in against]
    count = min(len(panels), _MOST_PANELS)
    columns = 1 if count == 1 else 2
    notes = [*first_warnings(lasting_warnings(run.status()), 3), plain.some_of(len(panels), count)]
    text = "\n".join(textwrap.fill(note, 95 * columns) for note in notes if note)
    with matplotlib.rc_context(PLOT_STYLE):
        rows = math.ceil(count / columns)
        size = (7.5 * columns, 4.2 * rows + 0.2 * len(text.splitlines()))
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(run.header.name + " (simulated)" * run.header.simulated, fontweight="bold")
        if text:
            figure.supxlabel(text, color="#9a3412", fontsize=9)
        for index, (output, name) in enumerate(panels[:count], 1):
            axes, up = figure.add_subplot(rows, columns, index), (output, outputs[output])
            if grid is not None:
                draw_family(axes, grid, output)
            elif name:
                plain.draw_against(axes, (name, inputs[name]), up, joined=len(inputs) == 1)
            else:
                _draw_dots(axes, inputs, *up)
        figure.savefig(path, format="png", dpi=110)


def _draw_dots(axes: "Axes", inputs: dict[str, Floats], name: str, values: Floats) -> None:
    (x_name, across), (y_name, up) = inputs.items()
    x, y, size = _ruler(x_name, across), _ruler(y_name, up), np.clip(2e4 / len(values), 2, 90)
    dots = axes.scatter(across / x.divisor, up / y.divisor, size, values, linewidths=0)
    axes.figure.colorbar(dots, label=label_of(name))
    axes.set(xlabel=x.label, ylabel=y.label)
    plain.scale_across(axes, x_name, across)


def _ruler(name: str, values: Floats) -> Ruler:
    return Ruler.of_column(name, float(np.nanmin(values)), float(np.nanmax(values)))
