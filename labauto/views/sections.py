"""What a page says of a run, before it is laid out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from ..history import Cell
from .area_maps import AreaMap
from .explorer import Explorer
from .page import Plot
from .wording import describe_cell, name_of, scaled_unit

Banner: TypeAlias = tuple[str, str, str]
"""A word, a text and a tone."""

MOST_ROWS = 2000
"""Of a table. More would make a report slow to open, and an export holds them all."""


@dataclass(frozen=True)
class Table:
    headings: Sequence[tuple[str, str]]
    """Names and units."""
    rows: Sequence[Sequence[object]]
    numeric: bool = True

    @classmethod
    def of_cells(cls, rows: Iterable[Mapping[str, Cell]]) -> Self:
        """Lay out readings, with a column for each name that any of them has."""
        rows = list(rows)
        headings, columns = [], []
        for name in {name: None for row in rows for name in row}:
            cells = [row.get(name) for row in rows]
            sizes = (abs(cell) for cell in cells if isinstance(cell, int | float))
            divisor, unit = scaled_unit(name, max(sizes, default=0))
            headings.append((name_of(name), unit))
            columns.append([describe_cell(cell, divisor) for cell in cells])
        return cls(headings, list(zip(*columns, strict=True)))


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    maps: Sequence[AreaMap] = ()
    plots: Sequence[Plot] = ()
    table: Table | None = None
    aside: bool = False
    """On the live page, it goes in the narrow column."""
    leads: bool = False
    """In a report, it goes before the map that can be clicked."""


@dataclass(frozen=True)
class Findings:
    """What the readings of one kind of run show."""

    sections: Sequence[Section] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    verdict: Banner | None = None
    explorer: Explorer | None = None
