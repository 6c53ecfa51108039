"""Reads another tool's scan from a plain table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._basics import limits, signatures
from .._basics.arrays import Floats, Indices
from .._basics.calibration import UNCALIBRATED
from ..analysis.scans import BOUNDS, NewRun, Scan
from ..errors import InputError
from ..settings import FileContent
from ..tables import Column, Table
from ..tables.field import FIELD_COLUMNS, FieldTable, field_of
from ..tables.foreign import SKIP, named_layout, wide_layout
from ..tables.layout import Layout, NoHeadings, find_layout
from ..tables.sheets import open_sheets
from ..tables.table import NoUnit
from ..units import format_frequency, name_with, stem_of

NEAR_ENOUGH = 0.005
"""How far, as a fraction, two frequencies may be apart and still stand for one."""
_UNMARKED = ("", "false", "falsch", "faux", "no", "0", "0.0")


def columns_in(unit: str | None) -> list[Column]:
    """Return a scan's columns, with `unit` standing in where values have none."""
    bare = ("level",) if unit and unit.startswith("dB") else ("level", "re", "im")
    columns = [replace(c, bare_unit=unit) if c.name in bare else c for c in FIELD_COLUMNS]
    return columns + [Column(name, text=True, required=False) for name in (*BOUNDS, "uncalibrated")]


def read_plain_table(
    file: FileContent, names: Sequence[str] | None, unit: str | None, wanted_hz: Sequence[float]
) -> NewRun:
    """Read a scan. `names` replace the headings. A marker that wanders is taken at `wanted_hz`."""
    columns = columns_in(unit)
    layout = _layout(file, names, columns)
    try:
        table = Table(layout, columns)
    except NoUnit as error:
        raise _asking_for_units(error, layout) from None
    field, notes = _steadied(field_of(table, layout), wanted_hz)
    notes = (*_exported_warnings(file), *notes)
    new = NewRun(by_position(field, table), "", "", simulated=field.simulated, warnings=notes)
    if marked := np.any(new.scan.bounds(), axis=(0, 2)).sum():
        new = new.warned(f"{marked:,} positions were overloaded, so their levels are only bounds.")
    if any(text.lower() not in _UNMARKED for text in table.texts("uncalibrated")):
        new = new.warned(f"The receiver {UNCALIBRATED} the table marks its levels so.")
    unread = [heading for index in layout.unread() if (heading := layout.headings[index])]
    if unread and not names:
        return new.warned(f"These columns were not read: {', '.join(unread)[:200]}.")
    return new


def _exported_warnings(file: FileContent) -> list[str]:
    """Return those on the sheet that describes the run, in a workbook that labauto wrote."""
    for sheet in open_sheets(file)[1:] if file.data.startswith(signatures.ZIP) else ():
        facts = {cells[0]: cells[1] for _, cells in sheet.top() if len(cells) > 1}
        if facts.get("software", "").startswith("labauto"):
            return facts.get("warnings", "").splitlines()
    return []


def _layout(file: FileContent, names: Sequence[str] | None, columns: list[Column]) -> Layout:
    if wide := wide_layout(file, names, columns):
        return wide
    if names:
        return named_layout(file, names, columns)
    try:
        return find_layout(file, columns)
    except NoHeadings as error:
        among = f" among {', '.join(error.words)[:200]}" * bool(error.words)
        raise InputError(
            f"{file.name} has no headings that name its columns and units{among}. Name them in "
            'order, with "-" for one to skip, like --columns="x_m,y_m,z_m,-,-,re,im,...".'
        ) from None


def _asking_for_units(error: NoUnit, layout: Layout) -> InputError:
    names = [SKIP] * len(layout.headings)
    for match in layout.matches:
        name = match.column.name
        names[match.index] = name_with(stem_of(name), match.unit) if match.unit else name
    headings = ", ".join(f'"{each}"' for each in layout.headings)
    return InputError(
        f"{error} Or name the columns ({headings[:200]}) with their units, like "
        f'--columns="{",".join(names)[:200]}".'
    )


def _steadied(field: FieldTable, wanted_hz: Sequence[float]) -> tuple[FieldTable, tuple[str, ...]]:
    """Give one frequency to the rows of a peak marker, which logs where it was each time."""
    if (logged_hz := field.frequency_hz) is None:
        return field, ()
    place, visited = _labels(_positions(field))
    distinct, which = np.unique(logged_hz, return_inverse=True)
    if (pairs := len(np.unique(place * len(field) + which))) == len(visited) * len(distinct):
        return field, ()
    group = np.cumsum(np.diff(distinct, prepend=distinct[0]) > NEAR_ENOUGH * distinct)[which]
    # Frequencies that are read at one position are meant to differ, but for a few revisits.
    revisits = 0.1 if len(distinct) > 2 * (group.max() + 1) else 0
    if pairs > (1 + revisits) * len(np.unique(place * len(field) + group)):
        return field, ()
    steady_hz, notes = logged_hz.copy(), []
    for rows in (group == each for each in range(group.max() + 1)):
        low, middle, high = np.percentile(logged_hz[rows], [0, 50, 100]).tolist()
        if low < high <= low + 2 * NEAR_ENOUGH * middle:
            near = [each for each in wanted_hz if abs(each - middle) <= NEAR_ENOUGH * each]
            steady_hz[rows] = taken = near[0] if near else middle
            notes.append(
                f"The rows from {format_frequency(low)} to {format_frequency(high)} were taken "
                f"as one frequency, {format_frequency(taken)}."
            )
    return replace(field, frequency_hz=steady_hz), tuple(notes)


def _positions(field: FieldTable) -> Floats:
    z_mm = np.zeros(len(field)) if field.z_mm is None else field.z_mm
    return np.column_stack([field.points, z_mm]).round(9)  # A solver's -6.00000000000001 is -6.


def by_position(field: FieldTable, table: Table) -> Scan:
    """Gather the rows of each visit to a position, in whatever order they come."""
    positions = _positions(field)
    frequency_hz = np.zeros(len(field)) if field.frequency_hz is None else field.frequency_hz
    place, _ = _labels(positions)
    column, first_of_column = _labels(frequency_hz[:, None])
    row, first_of_row = _labels(np.column_stack([place, _repeats(place * len(field) + column)]))
    frequencies = frequency_hz[first_of_column]
    counts = np.bincount(row)
    if (counts < len(frequencies)).any():
        short = int((counts < len(frequencies)).argmax())
        absent = np.setdiff1d(frequencies, frequency_hz[row == short])[0]
        x, y, _ = positions[first_of_row[short]]
        raise InputError(
            f"{table.where(int(first_of_row[short]))}: the position ({x:g}, {y:g}) mm has no row "
            f"at {format_frequency(absent)}, as others have. Add it, or remove the position."
        )
    limits.refuse_above(limits.POINTS, len(counts), "positions", "Split the table.")
    values = np.empty((len(counts), len(frequencies)), field.values.dtype)
    values[row, column] = field.values
    positions = positions[first_of_row]
    if field.z_mm is None:
        positions[:, 2] = np.nan
    frequencies = np.array([np.nan]) if field.frequency_hz is None else frequencies
    scan = Scan.of_values(positions, frequencies, values, field.unit or "dB")
    # The way through linear values must not turn 35.235 dB into 35.23499999999999.
    phase = None if scan.phase_deg is None else scan.phase_deg.round(10)
    marks = np.zeros((len(BOUNDS), *values.shape), bool)
    for name, marked in zip(BOUNDS, marks, strict=True):
        if name in table:
            marked[row, column] = [text.lower() not in _UNMARKED for text in table.texts(name)]
    scan = replace(scan, at_least=marks[0], at_most=marks[1])
    return replace(scan.bounded([scan]), level_db=scan.level_db.round(10), phase_deg=phase)


def _labels(keys: Floats) -> tuple[Indices, Indices]:
    """Number distinct rows in order of appearance. Return each row's number, and each's first."""
    _, first, inverse = np.unique(keys + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse.ravel()], np.sort(first)


def _repeats(keys: Indices) -> Indices:
    """Count, for each key, how often it has come before."""
    order = np.argsort(keys, kind="stable")
    repeats = np.empty_like(keys)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return repeats
