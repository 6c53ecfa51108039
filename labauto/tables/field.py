"""A table of a field over a plane: a near-field export, a replay file, another tool's scan."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Values
from ..errors import InputError
from ..settings import FileContent
from .headings import ANY_UNIT, Column, spell_unit
from .layout import Layout, find_layout
from .table import Table


def _axis(name: str, required: bool = True) -> Column:
    aliases: tuple[str, ...] = (
        f"{name} position",
        f"position {name}",
        f"{name} pos",
        f"pos {name}",
    )
    aliases += (f"{name} coordinate", f"{name} coord")
    return Column(f"{name}_mm", aliases, required=required)


FIELD_COLUMNS = (
    _axis("x"),
    _axis("y"),
    _axis("z", required=False),
    Column("frequency_hz", ("f", "freq"), required=False),
    Column(
        "level",
        ("amplitude", "magnitude", "mag", "power", "a", "mean power"),
        required=False,
        unit=ANY_UNIT,
    ),
    Column("phase_deg", required=False),
    Column("re", ("real", "real part"), required=False, unit=ANY_UNIT),
    Column("im", ("imag", "imaginary", "imaginary part"), required=False, unit=ANY_UNIT),
    Column("unit", ("units",), text=True, required=False),
    Column("simulated", text=True, required=False),
)
LEVEL_RANGE_DB = 1000
"""A level beyond this, either way, is a marker such as 9.9e37 or -9999."""

_LEVELS_OF_LINEAR = {
    "V": ("dBuV", 1e6),
    "mV": ("dBuV", 1e3),
    "uV": ("dBuV", 1.0),
    "V/m": ("dBuV/m", 1e6),
    "A/m": ("dBuA/m", 1e6),
}


@dataclass(frozen=True)
class FieldTable:
    """One item per row of the file, in the file's order."""

    points: Floats
    """x and y in millimetres, of shape (n, 2)."""
    values: Values
    """Linear, so that 20 log10 |value| is the level in `unit`. Complex where there is phase."""
    z_mm: Floats | None = None
    frequency_hz: Floats | None = None
    unit: str | None = None
    """Of the levels, such as "dBm" or "dBuA/m". None for bare numbers and for plain dB."""
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.points)


def read_field(file: FileContent) -> FieldTable:
    """Read positions with either levels in decibels (and perhaps phases) or `re` and `im`."""
    layout = find_layout(file, FIELD_COLUMNS)
    return field_of(Table(layout, FIELD_COLUMNS), layout)


def field_of(table: Table, layout: Layout) -> FieldTable:
    """Return the field in a table of `FIELD_COLUMNS`."""
    name = layout.sheet.name
    level, real, imaginary = (_whole(table, column) for column in ("level", "re", "im"))
    if real is not None and imaginary is not None:
        if table.unit("re") != table.unit("im"):
            raise InputError(f"{name}: re and im have different units. Give both in one.")
        stated = table.unit("re") or _linear_unit(table)
        values, unit = from_linear(real + 1j * imaginary, stated, name)
    elif level is not None:
        values, unit = _from_levels(table, level, name)
    else:
        raise InputError(
            f"{name} has no field values among {', '.join(table.headings)[:200]}. "
            "Add a column such as level_dbm or level_dbuv, or the two columns re and im."
        )
    frequency_hz = _whole(table, "frequency_hz")
    if frequency_hz is not None and (frequency_hz < 0).any():
        where = table.where(int(frequency_hz.argmin()))
        raise InputError(f"{where}: the frequency is negative. Correct it.")
    field = FieldTable(
        points=np.column_stack([table.numbers("x_mm"), table.numbers("y_mm")]),
        values=values,
        z_mm=_whole(table, "z_mm"),
        frequency_hz=frequency_hz,
        unit=None if unit == "dB" else unit,
        simulated=bool({t.lower() for t in table.texts("simulated")} - {"", "0", "false", "no"}),
    )
    _refuse_several_scans(field, table, layout)
    return field


def _refuse_several_scans(field: FieldTable, table: Table, layout: Layout) -> None:
    """Refuse rows that only an unknown column tells apart, such as one for Hx and Hy."""
    if not (unread := layout.unread()):
        return
    known = [each for each in (field.points, field.z_mm, field.frequency_hz) if each is not None]
    places = np.unique(np.column_stack(known), axis=0, return_inverse=True)[1].ravel()
    if (distinct := places.max() + 1) == len(places):
        return
    for index in unread:
        cells = [cells[index] for _, cells in layout.rows]
        # A time or a row number also tells repeats apart, but no value of it covers the area.
        covers = len(set(cells)) * distinct <= 1.5 * len(cells)
        if covers and len(set(zip(places.tolist(), cells, strict=True))) == len(cells):
            again = np.flatnonzero(places == np.bincount(places).argmax())[1]
            raise InputError(
                f"{table.where(int(again))}: the position is repeated, with another "
                f'"{layout.headings[index]}". Head that column frequency or z if it is one, keep '
                "only the rows with one of its values, or remove it if they are only repeats."
            )


def _linear_unit(table: Table) -> str:
    """Return what a `unit` column says of `re` and `im`. Decibels can only be a level's."""
    units = {spell_unit(text) for text in set(table.texts("unit"))}
    linear = sorted(unit for unit in units if not unit.startswith("dB"))
    if len(linear) > 1:
        raise InputError(f"{table.where(0)}: the unit changes further down. Give values in one.")
    return linear[0] if linear else ""


def _whole(table: Table, name: str) -> Floats | None:
    """Return an optional column that is filled throughout, or None if it is blank throughout."""
    numbers = table.numbers(name)
    blank = np.isnan(numbers)
    if blank.any() and not blank.all():
        raise InputError(
            f"{table.where(int(blank.argmax()))}: {name} has no value, though other rows have "
            "one. Fill it in, or remove the row."
        )
    return None if blank.all() else numbers


def _from_levels(table: Table, level: Floats, name: str) -> tuple[Values, str | None]:
    unit: str | None = _level_unit(table, name)
    if unit and unit.startswith("dB"):
        if np.abs(level).max() > LEVEL_RANGE_DB:
            where = table.where(int(np.abs(level).argmax()))
            raise InputError(f"{where}: the level is beyond ±{LEVEL_RANGE_DB} dB. Correct it.")
        values = 10 ** (level / 20)
    else:
        values, linear_unit = from_linear(level, unit or "", name)
        if level.min() < 0:
            raise InputError(
                f"{table.where(int(level.argmin()))}: {level.min():g} {unit} is negative, so it is "
                "not a magnitude. If the column is in decibels, head it like level_dbm. If it "
                "holds signed values, head it re, and add a column im of zeros."
            )
        unit = linear_unit
    phase = _whole(table, "phase_deg")
    return values if phase is None else values * np.exp(1j * np.deg2rad(phase)), unit


def _level_unit(table: Table, name: str) -> str:
    """Return the unit in the level's heading or cells, refined by a `unit` column."""
    texts, unit = table.texts("unit"), table.unit("level")
    for text in dict.fromkeys(texts):
        stated = spell_unit(text)
        refines = text == texts[0] and (not unit or (unit == "dB" and stated.startswith("dB")))
        if stated and stated != unit and not refines:
            where = "by their heading" if text == texts[0] else "above"
            raise InputError(
                f'{table.where(texts.index(text))}: the unit is "{text}", but the levels are in '
                f"{unit or 'no unit'} {where}. Give all levels in one unit."
            )
        unit = stated or unit
    if not unit:
        raise InputError(
            f"{name}: the level has no unit, so it could be linear or in decibels. "
            "Head it like level_dbm, level_dbuv or level_db."
        )
    return unit


def from_linear(values: Values, unit: str, name: str) -> tuple[Values, str | None]:
    """Scale values in a unit such as V/m to suit the unit of their levels, and return both."""
    if not unit:
        return values, None
    if unit not in _LEVELS_OF_LINEAR:
        raise InputError(
            f'{name}: "{unit}" is not a unit of field values. '
            f"Give levels in decibels, or values in {', '.join(_LEVELS_OF_LINEAR)}."
        )
    level_unit, scale = _LEVELS_OF_LINEAR[unit]
    return values * scale, level_unit
