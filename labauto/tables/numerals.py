"""Numbers as people write them: either decimal mark, grouped digits, a unit after them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("\xa0\u2009\u200b\u202f\n", " ")
    | {"’": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # East Asian full width
)
_PLAIN = re.compile(r"[-+0-9.,eE \n]*")
_NUMERAL = re.compile(
    r"'?([-+]?) ?((?:\d|[.,]\d)(?:[\d.,]|[ ']\d{3}(?!\d))*)"
    r"((?:[eEdD][-+]?\d+)?) *((?:[^\d.,+-].*)?)",
    re.ASCII,
)
_EITHER = r"[1-9]\d{0,2}[.,]\d{3}"
_EITHER_CELL = re.compile(rf"^ *[-+]?{_EITHER} *$", re.MULTILINE)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in ((".", ", '"), (",", ". '"))
}
_ONLY_DECIMAL = {
    mark: re.compile(
        rf"^ *[-+−]?(?!{_EITHER}(?![\deE]))\d*[{mark}]\d+(?![\d.,])", re.MULTILINE | re.ASCII
    )
    for mark in ".,"
}
_ONLY_GROUPING = {
    mark: re.compile(rf"\d[{mark}]\d{{3}}[.,]\d", re.MULTILINE | re.ASCII) for mark in ".,"
}
_BLANKS = {"", "-", "--", "n/a", "na", "nan", "#n/a", "null", "none"}


class BadCell(Exception):
    """A cell cannot be read. The table adds its file, row and column to the complaint."""

    def __init__(self, index: int, complaint: str) -> None:
        super().__init__(complaint)
        self.index = index


@dataclass(frozen=True)
class Notation:
    """What the rest of a file says about a number like 1.234 or 1,234."""

    delimiter: str
    decimal_marks: Callable[[], set[str]]


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return the marks that some cell uses in a way that can only be decimal."""
    text = "\n".join(cells)
    return {mark for mark in ".," if mark in text and _ONLY_DECIMAL[mark].search(text)}


def read_numbers(cells: Sequence[str], notation: Notation) -> tuple[Floats, list[str] | None]:
    """Return a column's numbers, NaN where blank, and each cell's unit if any has one."""
    text = "\n".join(cells)
    roles = _Roles(cells, text, notation)
    if _PLAIN.fullmatch(text) and (numbers := _read_plain(cells, text, roles)) is not None:
        return numbers, None
    numbers, units = np.full(len(cells), np.nan), [""] * len(cells)
    for index, cell in enumerate(cells):
        tidy = cell.translate(_TYPOGRAPHY).strip()
        if tidy.lower() in _BLANKS:
            continue
        parts = _NUMERAL.fullmatch(tidy)
        digits = parts and _with_decimal_point(parts[2], roles, index)
        if not parts or not digits:
            raise BadCell(index, f'"{tidy[:60]}" is not a number. Correct it, or remove the row.')
        numbers[index] = float(parts[1] + digits + parts[3].lower().replace("d", "e"))
        units[index] = parts[4]
    return numbers, units if any(units) else None


class _Roles:
    """Whether, in one column, the mark in 1.234 or 1,234 is decimal or groups thousands."""

    def __init__(self, cells: Sequence[str], text: str, notation: Notation) -> None:
        self._cells, self._text, self._notation = cells, text, notation
        self._known: dict[str, str | None] = {}

    def of(self, mark: str) -> str | None:
        if mark not in self._known:
            self._known[mark] = self._infer(mark)
        return self._known[mark]

    def _infer(self, mark: str) -> str | None:
        own, delimiter = decimal_marks(self._cells), self._notation.delimiter
        if _ONLY_GROUPING[mark].search(self._text):
            return None if mark in own else "grouping"
        if marks := own or self._notation.decimal_marks():
            if marks == {mark}:
                return "decimal"
            # An English spreadsheet quotes "2,450" so that the comma does not part the cell.
            return "grouping" if mark == delimiter and marks == {"."} else None
        if mark == ".":
            return None if delimiter == ";" else "decimal"
        # Semicolons are used where the comma is decimal, and 750 beside 2,450 casts doubt on that.
        fixed = all("," in cell for cell in self._cells if cell.strip(" 0"))
        return "decimal" if delimiter == ";" and fixed else None


def _read_plain(cells: Sequence[str], text: str, roles: _Roles) -> Floats | None:
    """Read a column of nothing but simple numbers at once, or return None."""
    marks = [mark for mark in ".," if mark in text]
    if _EITHER_CELL.search(text) and any(roles.of(mark) != "decimal" for mark in marks):
        return None
    try:
        return np.array([c.replace(",", ".") for c in cells] if "," in marks else cells, float)
    except ValueError:
        return None


def _with_decimal_point(digits: str, roles: _Roles, index: int) -> str | None:
    if re.fullmatch(_EITHER, digits):
        mark = digits[-4]
        whole, decimal = digits.replace(mark, ""), digits.replace(mark, ".")
        if (role := roles.of(mark)) is None:
            raise BadCell(
                index,
                f'"{digits}" could mean {whole} or {decimal}0. Write {whole} or {digits}0, '
                "and use one decimal mark throughout.",
            )
        return decimal if role == "decimal" else whole
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(digits):
            return re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    return None
