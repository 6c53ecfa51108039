"""Reads another tool's scan from a plain table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats, Indices
from ..analysis.scans import BOUNDS, NewRun, Scan
from ..errors import InputError
from ..settings import FileContent
from ..tables import Column, Table
from ..tables.field import FIELD_COLUMNS, FieldTable, field_of
from ..tables.foreign import named_layout, wide_layout
from ..tables.layout import Layout, NoHeadings, find_layout
from ..units import format_frequency

_UNMARKED = ("", "false", "falsch", "faux", "no", "0", "0.0")


def read_plain_table(file: FileContent, names: Sequence[str] | None, unit: str | None) -> NewRun:
    """Read a scan. `names` replace the headings, and `unit` stands in where values have none."""
    bare = ("level",) if unit and unit.startswith("dB") else ("level", "re", "im")
    columns = [replace(c, bare_unit=unit) if c.name in bare else c for c in FIELD_COLUMNS]
    columns += [Column(name, text=True, required=False) for name in BOUNDS]
    layout = _layout(file, names, columns)
    table = Table(layout, columns)
    field = field_of(table, layout)
    new = NewRun(_by_position(field, table), "", "", simulated=field.simulated)
    if marked := np.any(new.scan.bounds(), axis=(0, 2)).sum():
        new = new.warned(f"{marked:,} positions were overloaded, so their levels are mere bounds.")
    unread = [heading for index in layout.unread() if (heading := layout.headings[index])]
    if unread and not names:
        return new.warned(f"These columns were not read: {', '.join(unread)[:200]}.")
    return new


def _layout(file: FileContent, names: Sequence[str] | None, columns: list[Column]) -> Layout:
    if wide := wide_layout(file, names, columns):
        return wide
    if names:
        return named_layout(file, names, columns)
    try:
        return find_layout(file, columns)
    except NoHeadings:
        raise InputError(
            f"{file.name} has no headings that name its columns and units. Name them in order, "
            'with "-" for one to skip, like --columns="x_m,y_m,z_m,-,-,re,im,...".'
        ) from None


def _by_position(field: FieldTable, table: Table) -> Scan:
    """Gather the rows of each visit to a position, in whatever order they come."""
    unknown = np.zeros(len(field))
    positions = np.column_stack([field.points, unknown if field.z_mm is None else field.z_mm])
    positions = positions.round(9)  # A solver's -6.00000000000001 is -6.
    frequency_hz = unknown if field.frequency_hz is None else field.frequency_hz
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
