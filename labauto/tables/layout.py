"""Where the table is in a file: its headings, and its rows without titles and comments."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ..errors import InputError
from ..settings import FileContent
from ..units import stem_of
from .headings import Column, Match, is_unit_for, match_headings, spell_unit
from .sheets import COMMENT, Row, Sheet, open_sheets

_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_FIGURES = re.compile(r"[-+\d.,eE ]+")


class NoHeadings(InputError):
    """No row names any of the columns."""

    words: Sequence[str] = ()
    """The cells of a row that heads the table in other words."""


@dataclass(frozen=True)
class Layout:
    """A rectangle of cells, and which of its columns were asked for."""

    sheet: Sheet
    headings: list[str]
    matches: list[Match]
    heading_row: int
    rows: list[Row]

    def unread(self) -> list[int]:
        """Return the indices of the columns that were not asked for."""
        return sorted(set(range(len(self.headings))) - {match.index for match in self.matches})


def find_layout(file: FileContent, columns: Sequence[Column]) -> Layout:
    """Find the row that names the most columns, and take the rows below it."""
    candidates = [best for sheet in open_sheets(file) if (best := _best_row(sheet, columns))]
    if not candidates:
        raise InputError(f"{file.name} is empty. Check that it is the right file.")
    layout = max(candidates, key=_merit)
    if _merit(layout)[0] < sum(column.required for column in columns):
        # The message must show the headings as they are, and not split where the rows are not.
        layout = max(candidates, key=lambda each: (_fits_its_rows(each), _merit(each)))
    refuse_unfit_headings(layout, columns)
    if not layout.sheet.delimiter:
        _refuse_rival_sheets(layout, candidates)
    rows = without_remarks(layout.sheet.below(layout.heading_row))
    first = layout.headings[0]
    rows = [row for row in rows if row[1][0].strip() != first or _tidy(row[1]) != layout.headings]
    layout = _take_units_row(replace(layout, rows=rows))
    if not layout.rows:
        raise InputError(f"{layout.sheet.name} has headings but no rows. Add some below them.")
    number, last = layout.rows[-1]
    if last[0].strip(" :").lower() in _SUMMARIES:
        raise InputError(
            f'{layout.sheet.name}, row {number}: "{last[0].strip()}" looks like a summary of the '
            "rows above. Remove the row, or start it with #."
        )
    return squared(layout)


def refuse_unfit_headings(layout: Layout, columns: Sequence[Column]) -> None:
    _refuse_missing(layout, columns)
    _refuse_repeats(layout)


def without_remarks(rows: Iterable[Row]) -> list[Row]:
    """Drop blank rows and comments."""
    filled = [row for row in rows if row[1] and (row[1][0].strip() or "".join(row[1]).strip())]
    plain = [row for row in filled if not COMMENT.match(row[1][0]) or _overflowed(row[1])]
    # Where every row starts like "#1", that is a label.
    return plain or [row for row in filled if row[1][0].strip()[1:].isdigit()]


def _overflowed(cells: list[str]) -> bool:
    """Tell the ### of a spreadsheet's narrow column, with numbers beside it, from a ruled line."""
    beside = "".join(cells[1:])
    return set(cells[0]) == {"#"} and len(cells[0]) > 2 and bool(_FIGURES.fullmatch(beside))


def squared(layout: Layout) -> Layout:
    """Refuse a row with too few or too many cells: its values may be in the wrong columns."""
    width, workbook = len(layout.headings), not layout.sheet.delimiter
    uneven = [row for row in layout.rows if len(row[1]) != width]
    # Where the last cell can be blank, one more at the end may be the work of a decimal comma.
    strict = (
        layout.sheet.delimiter == ","
        and 0 < len(uneven) < len(layout.rows)
        and any(len(cells) == width and not cells[-1].strip() for _, cells in layout.rows)
    )
    for number, cells in uneven:
        if workbook:
            cells += [""] * (width - len(cells))
        elif strict or len(cells) < width or "".join(cells[width:]).strip():
            remedy = "Give each column a cell, or start the row with # if it is a remark."
            if len(cells) > width and layout.sheet.delimiter == ",":
                remedy = "If a comma is part of a number or a text, put that cell in quotes."
            raise InputError(
                f"{layout.sheet.name}, row {number}: it has {len(cells)} "
                f"cell{'s' * (len(cells) != 1)}, but the table has {width} columns. {remedy}"
            )
    return layout


def _tidy(cells: list[str]) -> list[str]:
    headings = [" ".join(cell.split()) for cell in cells]
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _best_row(sheet: Sheet, columns: Sequence[Column]) -> Layout | None:
    layouts = []
    for number, cells in sheet.top():
        if headings := _tidy(cells):
            if sheet.delimiter == " " and COMMENT.fullmatch(headings[0]):
                headings = headings[1:] or headings
            layouts.append(Layout(sheet, headings, match_headings(headings, columns), number, []))
    return max(layouts, key=_merit, default=None)


def _merit(layout: Layout) -> tuple[int, int, bool, bool, int]:
    found = {match.column.name: match.column.required for match in layout.matches}
    uncommented = not COMMENT.match(layout.headings[0])
    width = len(layout.headings) if found or layout.heading_row == 1 else 0
    return sum(found.values()), len(found), layout.sheet.delimiter != " ", uncommented, width


def _fits_its_rows(layout: Layout) -> bool:
    below = without_remarks(row for row in layout.sheet.top() if row[0] > layout.heading_row)
    return any(len(_tidy(cells)) == len(layout.headings) > 1 for _, cells in below[:2])


def _refuse_missing(layout: Layout, columns: Sequence[Column]) -> None:
    found = {match.column.name for match in layout.matches}
    missing = [column.name for column in columns if column.required and column.name not in found]
    if not found:
        names = ", ".join(missing or [column.name for column in columns])
        error = NoHeadings(
            f"{layout.sheet.name} has no row of headings. Add one that names {names}."
        )
        if _fits_its_rows(layout) and not any(map(_FIGURES.fullmatch, layout.headings)):
            error.words = layout.headings
        raise error
    if missing:
        raise InputError(
            f"{layout.sheet.name}, row {layout.heading_row}: there is no column for "
            f"{' or '.join(map(stem_of, missing))} among {', '.join(layout.headings)[:200]}. "
            f"Add {' and '.join(missing)}, or correct the heading."
        )


def _refuse_repeats(layout: Layout) -> None:
    seen: dict[str, int] = {}
    for match in layout.matches:
        if (first := seen.setdefault(match.column.name, match.index)) != match.index:
            raise InputError(
                f"{layout.sheet.name}, row {layout.heading_row}: columns {first + 1} "
                f'("{layout.headings[first]}") and {match.index + 1} '
                f'("{layout.headings[match.index]}") both give {stem_of(match.column.name)}. '
                "Remove or rename one."
            )


def _refuse_rival_sheets(layout: Layout, candidates: list[Layout]) -> None:
    for rival in candidates:
        if rival is not layout and _merit(rival)[:2] == _merit(layout)[:2]:
            raise InputError(
                f"{layout.sheet.name} and {rival.sheet.name} both hold such a table. "
                "Hide or remove the sheet that is not meant."
            )


def _take_units_row(layout: Layout) -> Layout:
    """Move a row of units, just below the headings, into the matches."""
    cells = layout.rows[0][1] if layout.rows else []
    if cells and not "".join(cells).strip(" ()[]-="):  # no units, or a ruled line
        return replace(layout, rows=layout.rows[1:])
    stated = {
        match.index: unit
        for match in layout.matches
        if not match.column.text and match.index < len(cells)
        if (unit := cells[match.index].strip(" ()[]-"))
    }
    units = {index: spell_unit(unit) for index, unit in stated.items()}
    if not units or not all(
        not stated[match.index][0].isdigit()
        and is_unit_for(units[match.index], match.column)
        and match.unit in ("", units[match.index])
        for match in layout.matches
        if match.index in units
    ):
        return layout
    matches = [replace(m, unit=units.get(m.index, m.unit)) for m in layout.matches]
    return replace(layout, matches=matches, rows=layout.rows[1:])
