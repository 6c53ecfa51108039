"""The history of the daily system check: a table with one row for each dipole, mass and day."""

import csv
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from datetime import date
from unicodedata import normalize

from ..errors import InputError
from ..settings import FileContent
from ..tables import Column
from ..tables.layout import find_layout
from ..tables.text import decode
from .certificates import check_tolerance
from .days import day_in
from .exposure import MASSES_G, required_in
from .lists import Row, is_simulated, numeric, read_columns
from .refusals import convert_all


def is_within(deviation: float, tolerance: float) -> bool:
    return abs(deviation) <= tolerance + 1e-9


@dataclass(frozen=True)
class Entry:
    """One reading of a dipole, over one mass."""

    date: date
    system: str
    antenna: str
    serial: str
    frequency_mhz: float
    distance_mm: float
    mass_g: int
    sar_at_1_w: float
    target_at_1_w: float
    tolerance: float
    simulated: bool
    source: str
    """The start of the SHA-256 of the file that it came from, and its number there."""

    @property
    def deviation(self) -> float:
        """As a fraction of the target."""
        return self.sar_at_1_w / self.target_at_1_w - 1

    @property
    def passed(self) -> bool:
        return is_within(self.deviation, self.tolerance)

    @property
    def series(self) -> tuple[object, ...]:
        """What the readings of one trend share. A spreadsheet may drop a serial's leading zeros."""
        names = (self.system, self.antenna, self.serial.lstrip("0"))
        place = (self.frequency_mhz, self.distance_mm, self.mass_g)
        return (*(normalize("NFKC", name).casefold() for name in names), *place, self.simulated)

    def __str__(self) -> str:
        return f"{self.antenna} no. {self.serial}, {self.frequency_mhz:g} MHz, {self.mass_g} g"


_WRITTEN = {"mass_g": "grams", "sar_at_1_w": "sar_per_watt", "target_at_1_w": "target_per_watt"}
_HEADINGS = [*(_WRITTEN.get(it.name, it.name) for it in fields(Entry)), "deviation", "result"]
_NAMES = {"frequency_mhz": "frequency", "distance_mm": "distance"}
_TEXTS = ("date", "system", "antenna", "serial", "simulated", "source")
_COLUMNS = (
    *(Column(name, text=True) for name in _TEXTS),
    numeric("frequency", "MHz"),
    numeric("distance", "mm"),
    *(Column(name, unit="") for name in ("grams", "sar_per_watt", "target_per_watt", "tolerance")),
)
_FOR_THE_READER = [Column(name, text=True, required=False) for name in _HEADINGS[-2:]]
_FORMULA_STARTS = tuple("=+-@\t\r")


def read_history(file: FileContent) -> list[Entry]:
    if _is_blank(file):
        return []
    rows = read_columns(file, _COLUMNS)
    dates = {row["date"] for _, row in rows}
    return convert_all(lambda row: _entry(row, dates), rows)


def extend_history(file: FileContent, entries: Sequence[Entry]) -> bytes:
    """Return the file with rows added, in whatever order and form a spreadsheet has left it."""
    old, delimiter, mark = ",".join(_HEADINGS), ",", "."
    places: list[int] = list(range(width := len(_HEADINGS)))
    if not _is_blank(file):
        layout = find_layout(file, (*_COLUMNS, *_FOR_THE_READER))
        old, delimiter = decode(file).rstrip("\n"), layout.sheet.delimiter
        found, width = {it.column.name: it.index for it in layout.matches}, len(layout.headings)
        places = [found.get(_NAMES.get(name, name), -1) for name in _HEADINGS]
        if delimiter != "," and any("," in it[found["tolerance"]] for _, it in layout.rows):
            mark = ","
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter[:1] or ",", lineterminator="\n")
    for entry in entries:
        values = [*astuple(entry), round(entry.deviation, 4), "pass" if entry.passed else "fail"]
        cells = {place: _cell(it, mark) for place, it in zip(places, values, strict=True)}
        writer.writerow(cells.get(place, "") for place in range(width))
    data = f"{old}\n{text.getvalue()}".encode("utf-8-sig")
    with suppress(InputError):
        added = read_history(FileContent(file.name, data))[len(read_history(file)) :]
        if [it.sar_at_1_w for it in added] == [float(_cell(it.sar_at_1_w)) for it in entries]:
            return data
    raise InputError(f'Nothing can be added to {file.name} in this form. Save it as "CSV UTF-8".')


def _is_blank(file: FileContent) -> bool:
    text = decode(file).strip()
    return not text or ("\n" not in text and "sar_per_watt" in text)


def _cell(value: object, decimal_mark: str = ".") -> str:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        raise InputError(f'A spreadsheet would take "{value}" for a formula. Give another name.')
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}".replace(".", decimal_mark) if isinstance(value, float) else str(value)


def _entry(row: Row, dates: set[object]) -> Entry:
    frequency, distance, mass, sar, target, tolerance = (
        required_in(row, it.name) for it in _COLUMNS if not it.text
    )
    if (day := day_in(row["date"], dates)) is None or mass not in MASSES_G or min(sar, target) <= 0:
        raise InputError("It needs a date, 1 or 10 grams, and a SAR and a target above zero.")
    system, antenna, serial, source = (
        str(row[name]).strip() for name in ("system", "antenna", "serial", "source")
    )
    figures = (frequency, distance, int(mass), sar, target, check_tolerance(tolerance))
    return Entry(day, system, antenna, serial, *figures, is_simulated(row), source)
