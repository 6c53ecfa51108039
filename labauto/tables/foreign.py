"""Tables as other tools lay them out: with no headings, or with a column per frequency."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from .._basics import limits
from ..errors import InputError
from ..settings import FileContent
from ..units import convert
from .headings import Column, match_headings, spell_unit
from .layout import Layout, NoHeadings, refuse_unfit_headings, squared, without_remarks
from .sheets import Sheet, open_sheets

SKIP, SKIP_THE_REST = "-", "..."

_NUMBER = re.compile(r"\s*[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?\s*")
_FREQUENCY = re.compile(  # A comma before three digits could group thousands.
    r"\s*(\d+(?:\.\d*|,(?!\d{3}(?!\d))\d+)?(?:e[-+]?\d{1,2})?)\s*([kmg]?hz)?\s*", re.IGNORECASE
)
SURELY_HERTZ = 1e6


def named_layout(file: FileContent, names: Sequence[str], columns: Sequence[Column]) -> Layout:
    """Put `names` over a table, which starts at its first row of mostly numbers."""
    starts = [start for sheet in open_sheets(file) if (start := _first_numbers(sheet))]
    if not starts:
        raise InputError(f"{file.name} has no rows of numbers. Check that it is the right file.")
    number, _, width, sheet = min(starts, key=lambda start: start[:2])
    headings = spread(names, width, f"{sheet.name}, row {number}")
    rows = without_remarks(sheet.below(number - 1))
    return squared(headed(Layout(sheet, headings, [], number, rows), columns, named=True))


def spread(names: Sequence[str], width: int, where: str) -> list[str]:
    """Return one name for each of `width` columns."""
    headings = list(names)
    if headings[-1] == SKIP_THE_REST:
        headings[-1:] = [SKIP] * (width - len(headings) + 1)
    if len(headings) != width:
        raise NoHeadings(
            f"{where}: it has {width} cells, but {len(headings)} columns are named. "
            f'Write "{SKIP}" for a column to skip, or end with "{SKIP_THE_REST}".'
        )
    return headings


def wide_layout(
    file: FileContent, names: Sequence[str] | None, columns: Sequence[Column]
) -> Layout | None:
    """Turn a table whose last headings are frequencies into one with a row per frequency.

    `names` are those of the leading columns, then of one frequency's. None if it is no such table.
    """
    found = [each for sheet in open_sheets(file) if (each := _wide_headings(sheet, columns))]
    if not found:
        return None
    wide, lead = found[0]
    hertz = _hertz(wide, lead)
    group = len(list(takewhile(hertz[0].__eq__, hertz)))
    where = f"{wide.sheet.name}, row {wide.heading_row}"
    if group > 2 or hertz != [each for each in dict.fromkeys(hertz) for _ in range(group)]:
        raise InputError(f"{where}: frequencies repeat. Give each one column, or a pair.")
    if names is None and group == 1 and all(match.unit for match in wide.matches):
        headings = [*wide.headings[:lead], "level"]
    elif names is not None and len(names) == lead + group:
        headings = list(names)
    else:
        raise _unnamed(wide, lead, group, where)
    rows = squared(replace(wide, rows=without_remarks(wide.sheet.below(wide.heading_row)))).rows
    if not rows:
        raise InputError(f"{wide.sheet.name} has headings but no rows. Add some below them.")
    count = len(rows) * len(hertz) // group
    limits.refuse_above(limits.TABLE_ROWS, count, f"values in {file.name}", "Split the table.")
    long = [
        (number, [*cells[:lead], *cells[lead + at : lead + at + group], hertz[at]])
        for number, cells in rows
        for at in range(0, len(hertz), group)
    ]
    layout = replace(wide, headings=[*headings, "frequency_hz"], rows=long)
    return headed(layout, columns, named=names is not None)


def headed(layout: Layout, columns: Sequence[Column], named: bool) -> Layout:
    """Match a layout's headings. Where the user `named` them, each must be known."""
    matches = match_headings(layout.headings, columns)
    for index, name in enumerate(layout.headings):
        if named and name != SKIP and index not in {match.index for match in matches}:
            known = ", ".join(column.name for column in columns if not column.text)
            raise InputError(f'"{name}" is not a column\'s name. Use {known}, or "{SKIP}" to skip.')
    layout = replace(layout, matches=matches)
    refuse_unfit_headings(layout, columns)
    return layout


def _first_numbers(sheet: Sheet) -> tuple[int, int, int, Sheet] | None:
    for number, cells in sheet.top():
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        numbers += bool(numbers and re.fullmatch(r"(?i)[\d., ]+[kmg]?hz\s*", cells[0]))
        while cells and not cells[-1].strip():
            cells = cells[:-1]
        # A first row that lacks its values must not pass for a title.
        opens = sheet.delimiter != " " and len(cells) > 2 and _NUMBER.fullmatch(cells[0])
        if (opens or numbers > max(1, len(cells) / 2)) and without_remarks([(number, cells)]):
            return number, -numbers, len(cells), sheet
    return None


def _wide_headings(sheet: Sheet, columns: Sequence[Column]) -> tuple[Layout, int] | None:
    """Return the last row of position headings and then frequencies, and how many lead."""
    found = None
    for number, cells in sheet.top():
        headings = [cell.strip() for cell in cells]
        while headings and not headings[-1]:
            headings.pop()
        lead = len(headings) - len(list(takewhile(_FREQUENCY.fullmatch, reversed(headings))))
        if lead < len(headings):
            required = [column for column in columns if column.required]
            matches = match_headings(headings[:lead], required)
            if len(matches) == len(required):
                found = Layout(sheet, headings, matches, number, []), lead
    return found


def _hertz(wide: Layout, lead: int) -> list[str]:
    parts = [each for cell in wide.headings[lead:] if (each := _FREQUENCY.fullmatch(cell))]
    hertz = [
        convert(float(each[1].replace(",", ".")), spell_unit(each[2] or "Hz"), "Hz")
        for each in parts
    ]
    if max(hertz) < SURELY_HERTZ and not all(each[2] for each in parts):
        raise InputError(
            f"{wide.sheet.name}, row {wide.heading_row}: the frequencies have no unit. "
            f'Write each like "{parts[0][1]} MHz".'
        )
    return [f"{each:.6f}".rstrip("0").rstrip(".") for each in hertz]


def _unnamed(wide: Layout, lead: int, group: int, where: str) -> InputError:
    axes = [heading.lower()[:1] for heading in wide.headings[:lead]]
    example = [f"{axis}_mm" if axis in ("x", "y", "z") else SKIP for axis in axes]
    example += ["re", "im"] if group == 2 else ["level_dbm"]
    unknown = ["the positions' unit"] * (not all(match.unit for match in wide.matches))
    unknown += ["what the two columns of each frequency hold"] * (group == 2)
    cause = f"the headings do not say {' or '.join(unknown)}" if unknown else "the names do not fit"
    return InputError(
        f"{where}: {cause}. Name the {lead} leading columns, then one frequency's, like "
        f'--columns="{",".join(example)}".'
    )
