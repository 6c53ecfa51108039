"""Finds the SAR in a file that a vendor's software has exported: a table, or a text report."""

import re
from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from labauto.errors import InputError
from labauto.instruments import InstrumentSettings
from labauto.settings import FileContent
from labauto.tables import Column, read_table
from labauto.tables.text import decode

from .requests import W_PER_KG, SarUnit

_AFTER_LABEL = (
    r"""[ \t\xa0:=;,"]*(?:[(\[](?P<before>m?W/k?g)[)\]][ \t\xa0:=;,"]*)?"""
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)"
    r"(?![.,'’]?\d|[ed][-+]?\d|[ \xa0\u202f]\d{3})"  # never just the start of a number
    r"[ \t\xa0]*(?P<after>[a-zµμ]*W/k?g)?"
)
Stated: TypeAlias = Literal[
    "antenna", "frequency", "power", "modulation", "distance", "angle", "x", "y", "mass"
]


class ExportSettings(InstrumentSettings):
    """Where in an export the SAR is."""

    column: str | None = Field(None, min_length=1)
    """The SAR's heading in a table, without its unit. By default `sar1g`, `psSAR1g` and similar."""
    last_row: bool = False
    """Whether the table is a log that gains a row with each measurement."""
    label: str | None = Field(None, min_length=1)
    """For a text report in place of a table: the words just before the number, such as "SAR(1 g)".
    Here and in `column`, `{mass_g}` stands for 1 or 10."""
    unit: SarUnit = "W/kg"
    """The SAR's unit, where the file does not give one."""
    ignore: tuple[Stated, ...] = ()
    """What an export may state without matching the row, such as an x and y that are the peak's."""

    @model_validator(mode="after")
    def _is_one_format(self) -> Self:
        if self.label is not None and (self.column is not None or self.last_row):
            raise InputError("label is for a text report; column and last_row are for a table.")
        return self


def ends_cleanly(file: FileContent) -> bool:
    """A text that stops within a line may have lost digits. A cut workbook fails by itself."""
    return file.data.startswith(b"PK") or file.data.rstrip(b"\0").endswith((b"\n", b"\r"))


def read_export(
    file: FileContent, settings: ExportSettings, mass_g: float, old_bytes: int = 0
) -> float:
    """Return the one SAR in a file, in W/kg, or raise `InputError`.

    `old_bytes` is how long a log was before this measurement.
    """
    if settings.label is not None:
        values = _from_report(file, _for_mass(settings.label, mass_g), settings.unit)
    else:
        values = _from_table(file, settings, mass_g)
    if settings.last_row:
        try:
            old = _from_table(FileContent(file.name, file.data[:old_bytes]), settings, mass_g)
        except InputError:
            old = []
        if len(values) <= len(old):
            raise InputError(f"{file.name} has grown, but has gained no row.")
        return values[-1]
    if len(values) != 1:
        raise InputError(f"{file.name} holds {len(values)} values of SAR. Export just one.")
    return values[0]


def _from_table(file: FileContent, settings: ExportSettings, mass_g: float) -> list[float]:
    column = sar_column(settings, mass_g)
    return read_table(file, [column]).numbers(column.name).tolist()


def sar_column(settings: ExportSettings, mass_g: float) -> Column:
    name = _for_mass(settings.column or "sar{mass_g}g", mass_g)
    aliases = () if settings.column else (f"pssar{mass_g:g}g",)
    return Column(name, aliases, unit="W/kg", bare_unit=settings.unit)


def _for_mass(text: str, mass_g: float) -> str:
    return text.replace("{mass_g}", f"{mass_g:g}")


def _from_report(file: FileContent, label: str, usual_unit: SarUnit) -> list[float]:
    words = r"\s*".join(map(re.escape, label.split()))
    scales = {unit.lower(): scale for unit, scale in W_PER_KG.items()}
    values = []
    for found in re.finditer(words + _AFTER_LABEL, decode(file), re.IGNORECASE):
        unit = found["after"] or found["before"] or usual_unit
        if unit.lower() not in scales:
            raise InputError(f'{file.name} gives SAR in "{unit}". Export it in W/kg.')
        values.append(float(found["number"].replace(",", ".")) * scales[unit.lower()])
    if not values:
        raise InputError(f'{file.name} has no number after "{label}". Check the label.')
    return values
