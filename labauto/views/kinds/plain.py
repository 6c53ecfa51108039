"""Any kind of run: its readings as a table, and each number in the order measured."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._basics.arrays import Floats
from ...history import Cell, Reading
from ...store import Run
from ...units import unit_of
from ..frames import Ruler
from ..page import ACCENT, Plot
from ..sections import MOST_ROWS, Findings, Section, Table
from ..wording import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PLOTS, MOST_LIVE_PLOTS = 12, 4
_LATEST = 8
_MOST_MARKERS = 150


def in_full(run: Run) -> Findings:
    return Findings([*_in_order(run, MOST_PLOTS), every_row(run)])


def at_a_glance(run: Run) -> Findings:
    return Findings([*_in_order(run, MOST_LIVE_PLOTS), latest_rows(run)])


def numeric_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
    """Return each column that holds single numbers, with NaN where a row has none."""
    columns = {}
    for name in {name: None for row in rows for name in row}:
        cells = (row.get(name) for row in rows)
        values = np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells])
        if np.isfinite(values).any():
            columns[name] = np.where(np.isfinite(values), values, np.nan)
    return columns


def every_row(run: Run) -> Section:
    rows = list(islice(run.rows(), MOST_ROWS + 1))
    text = f"These are the first {MOST_ROWS:,} rows. An export holds them all."
    return Section(
        "Readings", text * (len(rows) > MOST_ROWS), table=Table.of_cells(rows[:MOST_ROWS])
    )


def latest_rows(run: Run) -> Section:
    readings = [each.reading for each in run.records[-_LATEST:] if each.reading is not None]
    return Section("Latest readings", table=Table.of_cells(map(single_cells, readings[::-1])))


def single_cells(reading: Reading) -> dict[str, Cell]:
    """Return a reading as one row, without its lists."""
    cells = {**reading.reached, **reading.values}
    return {name: cell for name, cell in cells.items() if not isinstance(cell, list)}


def draw_against(
    axes: "Axes", across: tuple[str, Floats], up: tuple[str, Floats], *, joined: bool
) -> None:
    """Plot one named column against another."""
    x, y = (
        Ruler.of_column(name, float(np.nanmin(values)), float(np.nanmax(values)))
        for name, values in (across, up)
    )
    order, is_few = np.argsort(across[1], kind="stable"), len(across[1]) <= _MOST_MARKERS
    axes.plot(
        across[1][order] / x.divisor,
        up[1][order] / y.divisor,
        "o" * (is_few or not joined) + "-" * joined,
        color=ACCENT,
        ms=3.5 if is_few else 1.5,
        lw=1.1,
        rasterized=not (is_few or joined),
    )
    axes.set(xlabel=x.label, ylabel=y.label)
    scale_across(axes, *across)


def scale_across(axes: "Axes", name: str, values: Floats) -> None:
    """Use a logarithmic axis for values that are spaced so, and for two decades of frequency."""
    levels = np.unique(values[np.isfinite(values)])
    if levels[0] <= 0 or unit_of(name).startswith("dB"):
        return
    ratios, span = levels[1:] / levels[:-1], levels[-1] / levels[0]
    is_geometric = len(ratios) > 1 and span >= 10 and np.allclose(ratios, ratios[0], rtol=0.01)
    if is_geometric or (name.endswith("_hz") and span >= 100):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: _minor_label(x) if span <= 1000 else "")


def _minor_label(value: float) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""


def some_of(count: int, most: int) -> str:
    return f"The first {most} of {count:,} are drawn." * (count > most)


def _in_order(run: Run, most: int) -> Iterator[Section]:
    columns, plots = numeric_columns([each.values for each in run.readings()]), []
    for name, values in islice(columns.items(), most):
        plots.append(Plot(name_of(name), "In the order measured."))
        with plots[-1].draw() as axes:
            draw_against(axes, ("Point", np.arange(len(values)) + 1.0), (name, values), joined=True)
            axes.locator_params(axis="x", integer=True)
    if plots:
        yield Section("Plots", some_of(len(columns), most), plots=plots)
