"""A file as rows of cells: delimited text, or the sheets of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, Protocol

from .._basics import limits, signatures
from ..errors import InputError
from ..settings import FileContent
from .text import decode

Row = tuple[int, list[str]]
"""A row's number, as an editor or a spreadsheet shows it, and its cells."""

COMMENT = re.compile(r"\s*(?:#(?!N/[ABD]\b|NV\b|[¡¿]?[A-ZÀ-Ý/0]+[!?]|##+[,;\t])|//|!|%)+")
"""The start of a comment. A spreadsheet's #N/A, #NV, #REF! or ### is a bad cell, not a comment."""

_PREAMBLE_ROWS = 300
_PARSED_PART = re.compile(rb"<(?:\w+:)?(?:worksheet|sst|styleSheet|workbook)\b")
_MOST_TAGS_AT_ONCE = 600_000
"""Room for all the styles that Excel allows."""
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')


class Sheet(Protocol):
    """One way to see a file as a table."""

    @property
    def name(self) -> str: ...

    @property
    def delimiter(self) -> str:
        """What parts the cells: " " for any white space, and "" in a workbook."""

    def top(self) -> Iterator[Row]:
        """Yield the rows among which the headings may be."""

    def below(self, number: int) -> Iterator[Row]:
        """Yield the rows after row `number`."""


def open_sheets(file: FileContent) -> list[Sheet]:
    """Return each sheet of a workbook, or a text file split at each likely delimiter."""
    if file.data.startswith(signatures.ZIP):
        return _worksheets(file)
    if file.data.startswith(signatures.RUN_FILE):
        raise InputError(
            f"{file.name} is a run file, not a table. Export it as CSV, and give that."
        )
    if file.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file.name} is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    text = decode(file)
    _refuse_too_many(file.name, text.count("\n") - 1)
    lines = text.split("\n")
    return [_Text(file.name, delimiter, lines) for delimiter in "\t;,| "]


@dataclass(frozen=True)
class _Text:
    name: str
    delimiter: str
    lines: list[str]

    def top(self) -> Iterator[Row]:
        for number, line in enumerate(self.lines[:_PREAMBLE_ROWS], 1):
            yield number, self._split(line)

    def below(self, number: int) -> Iterator[Row]:
        lines = self.lines[number:]
        if not any('"' in line for line in lines):
            delimiter = self.delimiter.strip(" ") or None
            return enumerate((line.split(delimiter) for line in lines), number + 1)
        if self.delimiter == " ":
            return enumerate(map(self._split, lines), number + 1)
        return self._quoted(lines, number)

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def _quoted(self, lines: list[str], before: int) -> Iterator[Row]:
        padding = re.compile(f'" +(?={re.escape(self.delimiter)}|$)')
        tidy = (
            line.replace('"', "") if COMMENT.match(line) else padding.sub('"', line)
            for line in lines
        )
        reader = csv.reader(
            (line + "\n" for line in tidy),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        number = before + 1
        try:
            for cells in reader:
                spans_lines = before + reader.line_num > number
                if spans_lines and any(_swallows_a_row(c, self.delimiter, cells) for c in cells):
                    raise csv.Error
                yield number, cells
                number = before + reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.name}, row {number}: a quotation mark opens a cell and is not closed at "
                "the cell's end. Close it or remove it."
            ) from None


def _swallows_a_row(cell: str, delimiter: str, row: list[str]) -> bool:
    """Tell two stray quotation marks, rows apart, from a note that has several lines."""
    return "\n" in cell and len(row) > 2 and cell.count(delimiter) >= len(row) - 1


@dataclass(frozen=True)
class _Worksheet:
    name: str
    rows: list[list[str]]
    delimiter: str = ""

    def top(self) -> Iterator[Row]:
        return enumerate(self.rows[:_PREAMBLE_ROWS], 1)

    def below(self, number: int) -> Iterator[Row]:
        return enumerate(self.rows[number:], number + 1)


def _worksheets(file: FileContent) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.refuse_above(
                limits.FILE_BYTES, unpacked, f"unpacked bytes in {file.name}", "Save it as CSV."
            )
            for member in archive.infolist():
                with archive.open(member) as part:
                    _refuse_overgrown(file.name, part)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            label = "{0}" if len(pages) == 1 else '{0}, sheet "{1}"'
            return [
                _Worksheet(label.format(file.name, page.title), _cells(file.name, page))
                for page in pages
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{file.name} is not a readable .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error


def _refuse_overgrown(name: str, part: IO[bytes]) -> None:
    """Count tags before openpyxl sees them: it builds each row whole, at 40 times its size."""
    piece, held, cells = part.read(1 << 18), 0, 0
    if not _PARSED_PART.search(piece[:4096]):
        return
    while piece:
        end = max(piece.rfind(b"row>"), piece.rfind(b"si>"))  # of a row or a shared text
        held = held + piece.count(b"<") if end < 0 else piece.count(b"<", end)
        if held > _MOST_TAGS_AT_ONCE:
            raise InputError(
                f"{name} has a row or a list of styles far longer than Excel allows. "
                "Save it as CSV."
            )
        cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b"<c/")
        limits.refuse_above(limits.MAP_CELLS, cells, f"cells in {name}", "Save it as CSV.")
        piece = part.read(1 << 18)


def _cells(name: str, page: Any) -> list[list[str]]:
    page.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    rows, cells = [], 0
    for row in page.iter_rows():
        limits.refuse_above(
            limits.WORKBOOK_COLUMNS, len(row), f"cells in a row of {name}", "Save it as CSV."
        )
        rows.append([_cell_text(cell) for cell in row])
        cells += len(row)
        _refuse_too_many(name, len(rows) - 1)
        limits.refuse_above(limits.MAP_CELLS, cells, f"cells in {name}", "Save it as CSV.")
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    text = f"{value * 100:.15g}" if percent else repr(value).removesuffix(".0")
    if re.search(r"\.\d{3}$", text):
        text += "0"  # A stored number is never in doubt, as the text 1.234 can be.
    return f"{text} %" if percent else text


def _refuse_too_many(name: str, rows: int) -> None:
    limits.refuse_above(limits.TABLE_ROWS, rows, f"rows in {name}", "Split the table.")
