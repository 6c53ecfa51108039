"""From a solver's export to a scan of one component."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.scans import NewRun, Scan
from ...errors import InputError
from ...settings import FileContent
from ...tables import Column, Table
from ...tables.field import FIELD_COLUMNS, field_of
from ...tables.foreign import SKIP, headed, spread
from ...tables.headings import ANY_UNIT, is_unit_for, match_headings, spell_unit
from ...tables.layout import Layout, find_layout
from ...tables.sheets import Sheet, open_sheets
from ..iec_writer import COMPONENT
from ..table_reader import by_position, columns_in
from .exports import Export, FieldColumn, field_columns
from .feko import feko_export
from .hfss import hfss_export

_VALUES = ("level", "phase_deg", "re", "im")
_ANY = Column("value", unit=ANY_UNIT)
_NO_VALUE = re.compile(r"(?i)\s*(?:[-+]?(?:nan.*|1[.,]#(?:ind|qnan).*))?\s*")
_ZERO = re.compile(r"(?i)\s*[-+]?0[0.,]*(?:e[-+]?\d+)?\s*")


def find_export(file: FileContent) -> Export | None:
    """Know a solver's file by its header, and any table by a column for each component."""
    sheets = open_sheets(file)
    for sheet in sheets:
        if sheet.delimiter == " " and (export := feko_export(sheet) or hfss_export(sheet)):
            return export
    if not any(map(_names_components, sheets)):
        return None
    layout = find_layout(file, FIELD_COLUMNS)
    if any(match.column.name in _VALUES for match in layout.matches):
        return None
    headings = list(layout.headings)
    for match in layout.matches:  # whose unit may have stood in a row of its own
        if match.unit:
            headings[match.index] = f"{match.column.name.partition('_')[0]} [{match.unit}]"
    for number, cells in layout.sheet.top():
        if layout.heading_row < number < layout.rows[0][0] and len(cells) >= len(headings):
            for index, cell in enumerate(cells[: len(headings)]):
                unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell.strip())
                is_unit = is_unit_for(spell_unit(unit), _ANY) and spell_unit(unit)
                if is_unit and field_columns([stated := f"{headings[index]} [{unit}]"]):
                    headings[index] = stated
    is_cst = any(re.search(r"[xyz]Re \[", heading) for heading in headings)
    return Export("a CST export" if is_cst else "a table", replace(layout, headings=headings))


def _names_components(sheet: Sheet) -> bool:
    return any(
        field_columns(cells) and len(match_headings(cells, FIELD_COLUMNS[:2])) == 2
        for _, cells in sheet.top()
        if not any(cell.strip()[-1:].isdigit() for cell in cells[:2])
    )


def read_export(
    export: Export, names: Sequence[str] | None, component: str | None, unit: str | None
) -> NewRun:
    """Read one component, the total of three, or the columns that `names` pick."""
    layout, warnings = export.layout, list(export.warnings)
    values = field_columns(layout.headings)
    if names:
        chosen, namings = "", [_named(export, names, values)]
    else:
        chosen, components = _choose(layout.sheet.name, values, component)
        namings = [_naming(layout, values, each) for each in components]
    columns = columns_in(unit)
    layouts = [headed(replace(layout, headings=each), columns, bool(names)) for each in namings]
    kept, left_out = _with_a_field(layouts, values)
    if left_out:
        warnings.append(f"{left_out:,} positions have no field, as in metal, and were left out.")
    scans = [_scan(each, kept, columns) for each in layouts]
    if any(_is_real(each) for each in layouts):
        warnings.append(
            "The values have no imaginary part. If they are the field at one instant, the levels "
            "are too low where its phase differs."
        )
    scan = scans[0]
    if len(scans) > 1:
        if len({each.unit for each in scans}) > 1:
            raise InputError(f"{layout.sheet.name}: the components' units differ. Choose one.")
        total = np.sqrt(sum(np.abs(each.values) ** 2 for each in scans))
        scan = Scan.of_values(scan.positions, scan.frequency_hz, total, scan.unit)
    if scan.level_db.max() <= -400:
        raise InputError(f"{layout.sheet.name}: {chosen or 'the field'} is zero everywhere.")
    origin = f"{chosen or 'Named columns'} of {export.source}."
    is_field = re.fullmatch(r"[EH][xyz]?", chosen)
    return NewRun(
        scan, "", origin, warnings=tuple(warnings), kept={COMPONENT: chosen} if is_field else {}
    )


def _choose(name: str, values: list[FieldColumn], wanted: str | None) -> tuple[str, list[str]]:
    """Return the name of the choice, and the components that it is made of."""
    present = {(each.field, each.axis): each.component for each in values if each.part != "phase"}
    choices = {component: [component] for component in present.values()}
    fields = list(dict.fromkeys(field for field, _ in present))
    for field in fields:
        if all((field, axis) in present for axis in "xyz"):
            choices.setdefault(field or "total", [field + axis for axis in "xyz"])
    if not choices:
        raise InputError(f"{name} has no columns of a field. Name them with --columns.")
    if wanted is None and len(choices) == 1:
        return next(iter(choices.items()))
    word = (wanted or "").strip().lower()
    words = [word]
    if word and len(fields) == 1:
        words.append(fields[0].lower() + word.removesuffix("total"))
    for choice, components in choices.items():
        if choice.lower() in words:
            return choice, components
    offered = [f"{each} (the total)" if each in ("E", "H") else each for each in choices]
    raise InputError(
        f"{name} holds {', '.join(offered)}{f', but not {wanted[:20]}' if wanted else ''}. "
        f"Choose one, like --component {next(iter(choices))}."
    )


def _naming(layout: Layout, values: list[FieldColumn], component: str) -> list[str]:
    """Return headings under which a plain table's reader finds one component."""
    own = [each for each in values if each.component == component]
    if not any(each.part == "phase" for each in own):  # whose unit does not tell the field
        own += [each for each in values if each.part == "phase" and each.component == component[1:]]
    parts = {each.part for each in own}
    is_polar = "level" in parts and not parts >= {"re", "im"}
    headings = list(layout.headings)
    for column in values:
        is_used = column in own and is_polar == (column.part in ("level", "phase"))
        unit = f" [{column.unit}]" if column.unit else ""
        headings[column.index] = column.part + unit if is_used else SKIP
    return headings


def _named(export: Export, names: Sequence[str], values: list[FieldColumn]) -> list[str]:
    layout = export.layout
    width = len(layout.headings) - export.added
    headings = spread(names, width, f"{layout.sheet.name}, row {layout.rows[0][0]}")
    for column in values:
        if headings[column.index] in ("re", "im", "level") and column.unit:
            headings[column.index] += f" [{column.unit}]"
    has_frequency = match_headings(headings, [Column("frequency_hz", ("f", "freq"))])
    return [*headings, *([SKIP] * export.added if has_frequency else layout.headings[width:])]


def _with_a_field(layouts: list[Layout], values: list[FieldColumn]) -> tuple[list[int], int]:
    """Return the rows to keep, and how many positions have NaN, or zero in every column."""
    matches, rows = [match for each in layouts for match in each.matches], layouts[0].rows
    read = [match.index for match in matches if match.column.name in _VALUES]
    axes = [match.index for match in layouts[0].matches if match.column.name.endswith("_mm")]
    linear = [] if any(each.unit.startswith("dB") for each in values) else values
    places = [tuple(cells[index] for index in axes) for _, cells in rows]
    void = {
        place
        for place, (_, cells) in zip(places, rows, strict=True)
        if any(_NO_VALUE.fullmatch(cells[index]) for index in read)
        or (linear and all(_ZERO.fullmatch(cells[each.index]) for each in linear))
    }
    if not (kept := [index for index, place in enumerate(places) if place not in void]):
        raise InputError(f"{layouts[0].sheet.name} has no field anywhere. Export another plane.")
    return kept, len(void)


def _is_real(layout: Layout) -> bool:
    return len({match.column.name for match in layout.matches} & {"re", "im"}) == 1


def _scan(layout: Layout, kept: list[int], columns: Sequence[Column]) -> Scan:
    indices = [match.index for match in layout.matches]
    headings, zero = [layout.headings[index] for index in indices], []
    if _is_real(layout):
        part = next(match for match in layout.matches if match.column.name in ("re", "im"))
        other = "im" if part.column.name == "re" else "re"
        headings, zero = [*headings, f"{other} [{part.unit}]" if part.unit else other], ["0"]
    rows = [
        (number, [*(cells[index] for index in indices), *zero])
        for number, cells in map(layout.rows.__getitem__, kept)
    ]
    layout = headed(replace(layout, headings=headings, rows=rows), columns, named=False)
    table = Table(layout, columns)
    field = field_of(table, layout)
    keys = [each for each in (field.points, field.z_mm, field.frequency_hz) if each is not None]
    _, first, same = np.unique(
        np.column_stack(keys).round(9), axis=0, return_index=True, return_inverse=True
    )
    if (differs := ~np.isclose(field.values, field.values[first][same.ravel()], 1e-3, 0)).any():
        raise InputError(
            f"{table.where(int(differs.argmax()))}: the position is repeated with another field, "
            "as for a second configuration or source. Export one at a time."
        )
    return by_position(field, table)
