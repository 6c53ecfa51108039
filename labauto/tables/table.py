"""A user's table, as checked columns of numbers and texts."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError
from ..settings import FileContent
from ..units import convert
from .headings import ANY_DB, ANY_UNIT, Column, Match, spell_unit
from .layout import Layout, find_layout
from .numerals import BadCell, Notation, decimal_marks, read_numbers


class NoUnit(InputError):
    """Neither a column's heading nor its cells state the unit that it needs."""


class _Unitless(BadCell):
    pass


def read_table(file: FileContent, columns: Sequence[Column]) -> "Table":
    """Read the given columns of a CSV, TSV or xlsx file, and ignore its other columns.

    Whatever could be read in two ways is an `InputError` that names the row and the cause.
    """
    return Table(find_layout(file, columns), columns)


class Table:
    """The columns that were asked for, by their names."""

    def __init__(self, layout: Layout, columns: Sequence[Column]) -> None:
        self.headings = tuple(layout.headings)
        """Every heading in the file, as written."""
        self._name = layout.sheet.name
        self._columns = {column.name: column for column in columns}
        self._row_numbers = [number for number, _ in layout.rows]
        self._cells = {
            match.column.name: [cells[match.index] for _, cells in layout.rows]
            for match in layout.matches
        }
        self._numbers: dict[str, Floats] = {}
        self._units: dict[str, str] = {}

        @cache
        def marks() -> set[str]:
            numeric = (m.column.name for m in layout.matches if not m.column.text)
            return set().union(*(decimal_marks(self._cells[name]) for name in numeric))

        for match in layout.matches:
            try:
                self._read(match, Notation(layout.sheet.delimiter, marks))
            except BadCell as bad:
                heading = self.headings[match.index]
                kind = NoUnit if isinstance(bad, _Unitless) else InputError
                raise kind(f'{self.where(bad.index)}, column "{heading}": {bad}') from None

    def __len__(self) -> int:
        return len(self._row_numbers)

    def __contains__(self, name: object) -> bool:
        return name in self._cells

    def numbers(self, name: str) -> Floats:
        """Return a column in its unit, with NaN where an optional cell or column is missing."""
        if name not in self and name in self._columns:
            return np.full(len(self), np.nan)
        return self._numbers[name]

    def texts(self, name: str) -> list[str]:
        """Return a column's trimmed cells, with "" where an optional cell or column is missing."""
        if name not in self and name in self._columns:
            return [""] * len(self)
        return [cell.replace("\xa0", " ").strip() for cell in self._cells[name]]

    def unit(self, name: str) -> str:
        """Return the unit of `numbers(name)`: for `ANY_DB` and `ANY_UNIT`, the file's own."""
        return self._units[name]

    def where(self, index: int) -> str:
        """Return the start of a message about a row: "list.csv, row 12"."""
        return f"{self._name}, row {self._row_numbers[index]}"

    def _read(self, match: Match, notation: Notation) -> None:
        column = match.column
        if column.text:
            blank = np.array([not text for text in self.texts(column.name)])
        else:
            numbers, units = read_numbers(self._cells[column.name], notation)
            self._numbers[column.name], self._units[column.name] = _in_unit(numbers, units, match)
            blank = np.isnan(numbers)
        if column.required and blank.any():
            raise BadCell(int(blank.argmax()), "it has no value. Fill it in, or remove the row.")


def _in_unit(numbers: Floats, cell_units: list[str] | None, match: Match) -> tuple[Floats, str]:
    """Convert each number from its cell's unit, or else its heading's, or else the bare one."""
    wanted = match.column.wanted_unit
    default = match.unit or match.column.bare_unit or ""
    written = np.array(cell_units or [""])
    converted = numbers.copy()
    for text in dict.fromkeys(written.tolist()):
        rows = np.flatnonzero((written == text) & ~np.isnan(numbers))
        if not len(rows):
            continue
        unit = spell_unit(text) or default
        if wanted == ANY_DB and unit and not unit.startswith("dB"):
            raise BadCell(rows[0], f'"{unit}" is not in decibels. Give a unit like dB or dBm.')
        if wanted == ANY_UNIT or (wanted == ANY_DB and unit):
            wanted = unit
        if wanted and not unit:
            example = wanted.rstrip("*")
            raise _Unitless(rows[0], f'it has no unit. Add one to the heading, like "({example})".')
        if unit != wanted:
            converted[rows] = _converted(numbers, rows.tolist(), unit, wanted)
    if (huge := np.abs(converted) > limits.MAGNITUDE).any():
        raise BadCell(int(huge.argmax()), "the number is too large. Correct it, or remove the row.")
    return converted, default if wanted in (ANY_DB, ANY_UNIT) else wanted


def _converted(numbers: Floats, rows: list[int], unit: str, wanted: str) -> list[float]:
    known: dict[float, float] = {}
    values = numbers[rows].tolist()
    for row, value in zip(rows, values, strict=True):
        if value not in known:
            try:
                known[value] = convert(value, unit, wanted)
            except InputError as error:
                raise BadCell(row, str(error)) from None
    return [known[value] for value in values]
