"""The configurations of a table, all checked before the first is measured."""

import re

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError, blaming
from ..history import History
from ..planning import PlannerSettings, Problem
from ..settings import FileContent, InputFile
from ..spaces import SAME_HEIGHT_MM, Configuration, Space
from ..tables import Column, Table, read_table

_MOST_ROWS_NAMED = 10
_FREQUENCY = re.compile(r"\W*(f|freq|frequency)(\b|_)", re.IGNORECASE)
_HEIGHT = Column("z_mm", ("height",), required=False, bare_unit="mm")


class ListSettings(PlannerSettings):
    file: InputFile
    """A table with one configuration per row and a column per axis, such as `x_mm`.
    If it also lists frequencies, as an export does, each position is measured once.
    In a continuous scan, `end_x_mm` and `end_y_mm` make a row a line."""


class ListPlanner:
    Settings = ListSettings

    def __init__(self, settings: ListSettings, problem: Problem) -> None:
        if problem.read_list is not None:
            self._rows = problem.read_list(settings.file)
        else:
            self._rows = _read_points(settings.file, problem.space, problem.lines is not None)
        if not self._rows:
            raise InputError(f"{settings.file.name} has no rows. Add some below the header.")

    def total(self) -> int:
        return len(self._rows)

    def plan(self, history: History) -> list[Configuration]:
        return self._rows[len(history) :]


def _read_points(file: FileContent, space: Space, takes_lines: bool) -> list[Configuration]:
    columns = [Column(name) for name in space.names]
    is_plane = space.names == ("x_mm", "y_mm")
    end_names = list(space.line(space.low, space.high))[len(columns) :] if takes_lines else []
    columns += [Column(name, required=False) for name in end_names]
    table = read_table(file, columns + [_HEIGHT] * is_plane)
    if is_plane:
        _refuse_heights(table)
    points = np.column_stack([table.numbers(name) for name in space.names])
    if len(refused := np.flatnonzero(~space.allows(points))):
        lines = [
            f"{table.where(i)}: {space.objection(points[i])}" for i in refused[:_MOST_ROWS_NAMED]
        ]
        lines.append(f"Correct or remove the {len(refused)} such row(s). Nothing was measured.")
        raise InputError("\n".join(lines))
    if any(name in table for name in end_names):
        return _lines(table, space, points, np.column_stack(list(map(table.numbers, end_names))))
    if "frequency_hz" not in space.names and any(map(_FREQUENCY.match, table.headings)):
        # Such a table, like an export, has a row for each frequency. Other repeats are meant.
        points = points[np.sort(np.unique(points + 0.0, axis=0, return_index=True)[1])]
    return space.configurations(points)


def _lines(table: Table, space: Space, starts: Floats, ends: Floats) -> list[Configuration]:
    """A row without an end is a point, which is read at rest."""
    rows = space.configurations(starts)
    for i in np.flatnonzero(~np.isnan(ends).all(axis=1)).tolist():
        with blaming(table.where(i)):
            if np.isnan(ends[i]).any():
                raise InputError("Give every coordinate of the line's end, or none.")
            space.check_line(np.array([starts[i], ends[i]]))
        rows[i] = space.line(starts[i], ends[i])
    return rows


def _refuse_heights(table: Table) -> None:
    """Whoever lists a height for each point counts on the probe to clear what is below it."""
    heights = table.numbers(_HEIGHT.name)
    if (higher := heights > np.fmin.reduce(heights) + SAME_HEIGHT_MM).any():
        raise InputError(
            f"{table.where(int(higher.argmax()))}: z changes, but this procedure measures at one "
            "height. Make a list and a run for each height, or remove the column."
        )
