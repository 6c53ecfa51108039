"""A run's results as a notebook shows them: its state, its picture and a few rows."""

import io
from contextlib import suppress
from itertools import islice

from ..analysis.scan_result import ScanResult
from ..analysis.scans import is_scan
from ..errors import InputError
from ..store import Run
from .page import data_uri, render_part
from .sections import Table
from .sweep_picture import save_sweep_picture
from .wording import describe_frequency, describe_level, symbol_of

_MOST_ROWS = 8


def show_in_notebook(run: Run) -> str:
    """Return HTML with no style sheet and no script, since it shares its page."""
    from .map_picture import save_map_picture

    status, picture, caption, table = run.status(), io.BytesIO(), "", None
    if status.points and is_scan(run):
        result = ScanResult(run)
        caption, table = "Hot spots", _hot_spots(result)
        with suppress(InputError):  # too few readings for a map
            save_map_picture(result, picture)
    elif status.points:
        caption, table = "The first readings", Table.of_cells(islice(run.rows(), _MOST_ROWS))
        with suppress(InputError):
            if run.header.kind == "sweep":
                save_sweep_picture(run, picture)
    uri = picture.getvalue() and data_uri(picture.getvalue(), "image/png")
    return status._repr_html_() + render_part("notebook.html", "results", uri, caption, table)


def _hot_spots(result: ScanResult) -> Table:
    spots = result.hot_spots[:_MOST_ROWS]
    has_sources = any(spot.source for spot in spots)
    headings = [("Frequency", ""), ("x", "mm"), ("y", "mm")]
    headings += [("Level", symbol_of(result.readings.unit)), *[("Source", "")] * has_sources]
    rows = [
        (
            describe_frequency(spot.frequency_hz),
            f"{spot.x_mm:.1f}",
            f"{spot.y_mm:.1f}",
            describe_level(f"{spot.level_db:.1f}", spot.at_least, spot.at_most),
            *[spot.source] * has_sources,
        )
        for spot in spots
    ]
    return Table(headings, rows)
