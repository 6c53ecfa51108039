"""The configurations of a table, all checked before the first is measured."""

import numpy as np

from ..errors import InputError
from ..history import History
from ..planning import PlannerSettings, Problem
from ..settings import FileContent, InputFile
from ..spaces import Configuration, Space
from ..tables import Column, read_table
from ..units import stem_of

_MOST_ROWS_NAMED = 10


class ListSettings(PlannerSettings):
    file: InputFile
    """A table with one configuration per row and a column per axis, such as `x_mm`."""


class ListPlanner:
    Settings = ListSettings

    def __init__(self, settings: ListSettings, problem: Problem) -> None:
        if problem.read_list is not None:
            self._rows = problem.read_list(settings.file)
        else:
            self._rows = _read_points(settings.file, problem.space)
        if not self._rows:
            raise InputError(f"{settings.file.name} has no rows. Add some below the header.")

    def total(self) -> int:
        return len(self._rows)

    def plan(self, history: History) -> list[Configuration]:
        return self._rows[len(history) :]


def _read_points(file: FileContent, space: Space) -> list[Configuration]:
    table = read_table(file, [Column(name, aliases=(stem_of(name),)) for name in space.names])
    points = np.column_stack([table.numbers(name) for name in space.names])
    if len(refused := np.flatnonzero(~space.allows(points))):
        lines = [
            f"{table.where(i)}: {space.objection(points[i])}" for i in refused[:_MOST_ROWS_NAMED]
        ]
        lines.append(f"Correct or remove the {len(refused)} such row(s). Nothing was measured.")
        raise InputError("\n".join(lines))
    return space.configurations(points)
