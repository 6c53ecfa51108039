"""CSV and xlsx. In neither can a user's text become a formula."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..analysis.provenance import provenance
from ..errors import InputError
from ..history import Cell
from .tabulation import Part, Rows, tabulate

_SHEET_ROWS = 1_048_576
# Where Excel expects semicolons or tabs, it starts a new cell after one, even inside quotes.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_csv(part: Part, path: Path) -> None:
    write_csv_rows(*tabulate(part), path)


def write_csv_rows(columns: Iterable[str], rows: Rows, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_csv_cell, columns))
        writer.writerows(map(_csv_cell, row) for row in rows)


def write_xlsx(part: Part, path: Path) -> None:
    """Write the table on one sheet, and where it came from on another."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    columns, rows = tabulate(part)
    book = Workbook(write_only=True)
    table, about = book.create_sheet(part.title), book.create_sheet("Run")
    table.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        table.column_dimensions[get_column_letter(number)].width = max(len(name) + 3, 14)
    about.column_dimensions["A"].width = 14
    try:
        table.append([_xlsx_cell(table, name) for name in columns])
        for number, row in enumerate(rows, 2):
            if number > _SHEET_ROWS:
                raise InputError(
                    f"A worksheet holds {_SHEET_ROWS:,} rows, and this table has more. "
                    "Export it as .csv or .nc."
                )
            table.append([_xlsx_cell(table, cell) for cell in row])
        for fact in provenance(part.run).items():
            about.append([_xlsx_cell(about, text) for text in fact])
    except BaseException:
        table.close()
        raise
    book.save(path)


def printable(text: str) -> str:
    """Replace the characters that XML cannot hold."""
    return _CONTROL.sub(" ", text)


def _csv_cell(cell: Cell | bool) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, str):
        return _FORMULA_START.sub(r"\1'", cell)
    return "" if cell is None else str(cell).lower()


def _xlsx_cell(sheet: Any, cell: Cell | bool) -> Any:
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    if not isinstance(cell, str) or cell.isalnum():
        return cell
    from openpyxl.cell import WriteOnlyCell

    text = WriteOnlyCell(sheet, printable(cell))
    text.data_type = "s"  # openpyxl takes a text that starts with "=" for a formula.
    return text
