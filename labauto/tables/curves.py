"""Decibels against frequency: a table with or without headings, or an analyzer's own file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError
from ..settings import FileContent
from .foreign import SURELY_HERTZ, named_layout
from .headings import ANY_DB, Column, Match, spell_unit
from .layout import Layout, NoHeadings, find_layout, squared, without_remarks
from .sheets import Sheet, open_sheets
from .table import Table

Meaning = Literal["correction", "loss", "gain", "s21", "unnamed"]
"""What a file calls its values. A correction is added to a level, as an analyzer does."""

_FREQUENCY = Column("frequency_hz", aliases=("frequency", "freq", "f"))
_HEADINGS: dict[Meaning, tuple[str, ...]] = {
    "correction": (
        *("factor", "probe factor", "antenna factor", "correction", "pf", "af"),
        *("correction factor", "transducer factor", "performance factor"),
    ),
    "loss": ("loss", "cable loss", "insertion loss", "attenuation", "dämpfung"),
    "gain": ("gain", "preamplifier gain", "preamp gain", "amplifier gain", "verstärkung"),
    "s21": ("s21", "s21 magnitude", "transmission"),
    "unnamed": ("value", "amplitude", "magnitude"),
}
_ROHDE_SCHWARZ_KEYS = ("type", "file", "date", "option", "name", "comment", "xaxis", "yaxis", "noo")
_KEYSIGHT_UNITS = ("frequencyunit", "antennaunit", "transducerunit")
_UNIT = re.compile(r"(?i)\s*(?:[kmg]hz|db\S+)\s*")
_METRES = re.compile(r"dB\s*[(\[]m[)\]]")
_STATES_A_UNIT = re.compile(r"dB\s*[(\[/]|dB[^\W\d]|^\W*[kMG]Hz\W*$|[(\[/][kMG]Hz")


@dataclass(frozen=True)
class Curve:
    name: str
    frequency_hz: Floats
    """Rising."""
    db: Floats
    meaning: Meaning
    unit: str = "dB"
    is_logarithmic: bool = True
    """Whether it runs straight between its points against log frequency, or against frequency."""

    def at(self, frequencies_hz: Floats) -> Floats:
        scale = np.log if self.is_logarithmic else np.asarray
        return np.interp(scale(frequencies_hz), scale(self.frequency_hz), self.db)


def read_curve(file: FileContent, meanings: Sequence[Meaning]) -> Curve:
    """Read a file's curve. Of a table's columns, take the first of `meanings` that it has."""
    for sheet in open_sheets(file):
        if sheet.delimiter != " " and (curve := _keysight(sheet) or _rohde_schwarz(sheet)):
            return curve
    values = [
        Column(f"{_HEADINGS[each][0]}_db", _HEADINGS[each], False, False, ANY_DB, "dB")
        for each in meanings
    ]
    try:
        layout = find_layout(file, [_FREQUENCY, *values])
    except NoHeadings:
        return _bare(file)
    for meaning, column in zip(meanings, values, strict=True):
        if found := [match for match in layout.matches if match.column == column]:
            required = replace(found[0], column=replace(column, required=True))
            frequency = next(match for match in layout.matches if match.column == _FREQUENCY)
            return _curve(replace(layout, matches=[frequency, required]), meaning)
    raise InputError(
        f"{layout.sheet.name}, row {layout.heading_row}: there is no column for "
        f"{_HEADINGS[meanings[0]][0]} among {', '.join(layout.headings)[:200]}. "
        f'Head one "{_HEADINGS[meanings[0]][0]} (dB)".'
    )


def _curve(layout: Layout, meaning: Meaning, is_logarithmic: bool = True) -> Curve:
    """Read a layout whose two matches are the frequency and the value."""
    value = layout.matches[1]
    table = Table(layout, [match.column for match in layout.matches])
    frequency_hz = table.numbers(_FREQUENCY.name)
    order = np.argsort(frequency_hz, kind="stable")
    if frequency_hz.max() > 0 and is_logarithmic:
        order = order[frequency_hz[order] != 0]  # a logarithmic axis has no place for it
    if len(bad := order[np.diff(frequency_hz[order], prepend=-1e-9 * (not is_logarithmic)) <= 0]):
        raise InputError(
            f"{table.where(bad[0])}: The frequency is repeated, or not above zero. Remove the row."
        )
    # Without its brackets, an electric probe's dB(m) would read as a power.
    is_metres = _METRES.search(layout.headings[value.index])
    unit = "dB(m)" if is_metres else table.unit(value.column.name)
    db = table.numbers(value.column.name)
    return Curve(layout.sheet.name, frequency_hz[order], db[order], meaning, unit, is_logarithmic)


def _pair(frequency_unit: str, unit: str) -> list[Match]:
    value = Column("value_db", unit=ANY_DB)
    return [Match(_FREQUENCY, 0, frequency_unit), Match(value, 1, unit)]


def _bare(file: FileContent) -> Curve:
    """Read two columns of numbers with no headings, or with only their units above them."""
    remedy = 'Give it two columns, headed like "Frequency (MHz),Value (dB)".'
    pair = _pair("Hz", "dB")
    try:
        layout = named_layout(file, ["frequency_hz", "value_db"], [each.column for each in pair])
    except NoHeadings:
        raise InputError(f"{file.name} has no headings that name its columns. {remedy}") from None
    above = [
        cells for number, cells in layout.sheet.top() if number < layout.heading_row and any(cells)
    ]
    if above and above[-1][0].strip()[:1].isdigit() and len(above[-1]) == 2:
        row = f"{file.name}, row {layout.heading_row - 1}"
        raise InputError(f"{row}: it is not two numbers. Correct it, or start it with #.")
    units = [spell_unit(cell.strip(" #()[]")) for cell in above[-1]] if above else []
    if units[1:] and units[0].endswith("Hz") and units[1].startswith("dB"):
        stated = [cell.strip(" #") for cell in above[-1][:2]]
        headings = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in stated]
        pair = _pair(*map(spell_unit, headings))
        return _curve(replace(layout, headings=headings, matches=pair), "unnamed")
    if said := [cell for cells in above for cell in cells if _STATES_A_UNIT.search(cell)]:
        raise InputError(f'{file.name} has "{said[-1][:60]}" above columns with no names. {remedy}')
    curve = _curve(replace(layout, matches=pair), "unnamed")
    if curve.frequency_hz[-1] < SURELY_HERTZ and "hz" not in layout.rows[0][1][0].lower():
        raise InputError(f"{file.name}: the frequencies have no unit. {remedy}")
    return curve


def _keysight(sheet: Sheet) -> Curve | None:
    """Read an X-Series "Amplitude Correction" file."""
    keys = _keys(sheet)
    if "amplitudecorrection" not in keys or "data" not in keys:
        return None
    last = keys["data"][0]
    rows = without_remarks(sheet.below(last))
    if not rows or len(rows[0][1]) < 2:  # split at the wrong delimiter
        return None
    stated = {key: value for key, (number, value) in keys.items() if number < last}
    known = {number for key, (number, _) in keys.items() if key in _KEYSIGHT_UNITS}
    for number, cells in sheet.top():  # the first five lines are free text
        if 5 < number < last and number not in known and _UNIT.fullmatch("".join(cells[1:2])):
            raise InputError(
                f'{sheet.name}, row {number}: "{cells[0][:40]}" is not known. '
                'Write "Frequency Unit" or "Antenna Unit".'
            )
    unit = stated.get("antennaunit") or stated.get("transducerunit") or "None"
    pair = _pair(
        spell_unit(stated.get("frequencyunit") or "Hz"),
        "dB" if unit.lower() == "none" else spell_unit(unit),
    )
    layout = squared(Layout(sheet, ["frequency", "correction"], pair, last, rows))
    is_linear = stated.get("frequencyinterpolation", "").lower().startswith("lin")
    return _curve(layout, "correction", not is_linear)


def _rohde_schwarz(sheet: Sheet) -> Curve | None:
    """Read a transducer factor as the FSW, FSV3000, FPL and ESW export it."""
    keys = _keys(sheet)
    stated = {key: value for key, (_, value) in keys.items()}
    if not stated.get("type", "").upper().startswith("RS_"):
        return None
    if stated["type"].lower() != "rs_transducerfactor":
        raise InputError(f"{sheet.name} holds {stated['type'][:40]}. Export a transducer factor.")
    if stated.get("yaxisscalemode", "absolute").lower() != "absolute":
        raise InputError(f"{sheet.name}: YAxisScaleMode is not ABSOLUTE. Export absolute values.")
    last = max(number for key, (number, _) in keys.items() if key.startswith(_ROHDE_SCHWARZ_KEYS))
    rows = without_remarks(sheet.below(last))
    if not rows or stated.get("noofpoints", str(len(rows))) != str(len(rows)):
        raise InputError(
            f"{sheet.name} has {len(rows)} rows of data, but NoOfPoints is "
            f"{stated.get('noofpoints', 'missing')[:20]}. Export it again, or correct that."
        )
    unit = re.sub(r"(?i)^level_", "", stated.get("yaxisunit") or "dB")
    unit = spell_unit(re.sub(r"(?i)_m$", "/m", unit))
    layout = squared(Layout(sheet, ["frequency", "factor"], _pair("Hz", unit), last, rows))
    return _curve(layout, "correction", not stated.get("xaxisscaling", "").lower().startswith("li"))


def _keys(sheet: Sheet) -> dict[str, tuple[int, str]]:
    """Return the row and the value of each "key,value" line, by its key's letters."""
    keys = {}
    for number, cells in sheet.top():
        if cells and re.fullmatch(r"[A-Za-z\s]+", cells[0]):
            keys["".join(cells[0].split()).lower()] = number, "".join(cells[1:2]).strip()
    return keys
