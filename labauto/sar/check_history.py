"""The history of the daily system check: a table with one row for each dipole, mass and day."""

import csv
import io
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from datetime import date

from ..errors import InputError
from ..settings import FileContent
from ..tables import Column
from .certificates import check_tolerance, day_in
from .exposure import MASSES_G, required_in
from .lists import Row, is_simulated, numeric, read_columns
from .refusals import convert_all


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
        return abs(self.deviation) <= self.tolerance + 1e-9

    @property
    def series(self) -> tuple[object, ...]:
        """What the readings of one trend share. A spreadsheet may drop a serial's leading zeros."""
        names = (self.system, self.antenna, self.serial.lstrip("0"))
        place = (self.frequency_mhz, self.distance_mm, self.mass_g)
        return (*(name.casefold() for name in names), *place, self.simulated)

    def __str__(self) -> str:
        return f"{self.antenna} no. {self.serial}, {self.frequency_mhz:g} MHz, {self.mass_g} g"


_HEADINGS = [*(each.name for each in fields(Entry)), "deviation", "result"]
_TEXTS = ("date", "system", "antenna", "serial", "simulated", "source")
_COLUMNS = (
    *(Column(name, text=True) for name in _TEXTS),
    numeric("frequency", "MHz"),
    numeric("distance", "mm"),
    *(Column(name, unit="") for name in ("grams", "sar_per_watt", "target_per_watt", "tolerance")),
)
_WRITTEN = {"mass_g": "grams", "sar_at_1_w": "sar_per_watt", "target_at_1_w": "target_per_watt"}
_FORMULA_STARTS = tuple("=+-@\t\r")


def read_history(file: FileContent) -> list[Entry]:
    return convert_all(_entry, read_columns(file, _COLUMNS)) if file.data.strip() else []


def extend_history(file: FileContent, entries: Iterable[Entry]) -> bytes:
    """Return the file with rows added. What it holds stays as it is, a lab's own columns too."""
    headings = [_WRITTEN.get(name, name) for name in _HEADINGS]
    old = file.data if file.data.strip() else ",".join(headings).encode("utf-8-sig") + b"\n"
    try:
        is_ours = old.decode("utf-8-sig").startswith(",".join(headings))
    except UnicodeDecodeError:
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{file.name} has been saved in another form, so nothing can be added to it. Save it "
            'as "CSV UTF-8" with commas, and with its first columns as they were.'
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for entry in entries:
        cells = [*astuple(entry), round(entry.deviation, 4), "pass" if entry.passed else "fail"]
        writer.writerow(map(_cell, cells))
    return old + b"\n" * (not old.endswith(b"\n")) + text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        raise InputError(f'A spreadsheet would take "{value}" for a formula. Give another name.')
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _entry(row: Row) -> Entry:
    frequency, distance, mass, sar, target, tolerance = (
        required_in(row, it.name) for it in _COLUMNS if not it.text
    )
    if (day := day_in(row["date"])) is None or mass not in MASSES_G or min(sar, target) <= 0:
        raise InputError("It needs a date, 1 or 10 grams, and a SAR and a target above zero.")
    system, antenna, serial, source = (
        str(row[name]).strip() for name in ("system", "antenna", "serial", "source")
    )
    figures = (frequency, distance, int(mass), sar, target, check_tolerance(tolerance))
    return Entry(day, system, antenna, serial, *figures, is_simulated(row), source)
