"""A reading as the rows of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._basics.decibels import to_db
from ..history import Cell, Reading

_LOWEST_DB = -300.0


def rows_of(reading: Reading) -> Iterator[dict[str, Cell]]:
    """Yield a row for each item of the reading's lists, and for each sample of a line."""
    cells: dict[str, Any] = {**reading.reached, **reading.values}
    if reading.points is not None:
        cells = line_cells(reading, reading.points)
    count = max((len(cell) for cell in cells.values() if isinstance(cell, list)), default=1)
    for index in range(count):
        yield {
            name: cell[index] if isinstance(cell, list) else cell for name, cell in cells.items()
        }


def line_cells(reading: Reading, points: Any) -> dict[str, Any]:
    """A line's levels are stored only once, as its response."""
    response, values = reading.response.ravel(), dict(reading.values)
    each = len(response) // len(points)
    cells: dict[str, Any] = dict(reading.reached)
    cells |= zip(reading.reached, np.repeat(points, each, axis=0).T.tolist(), strict=False)
    cells["frequency_hz"] = values.pop("frequency_hz")
    cells |= {"level_db": to_db(response, _LOWEST_DB).tolist(), "unit": values.pop("unit")}
    if np.iscomplexobj(response):
        cells["phase_deg"] = np.angle(response, deg=True).tolist()
    return {
        name: cell * (len(response) // len(cell)) if isinstance(cell, list) else cell
        for name, cell in (cells | values).items()
    }
