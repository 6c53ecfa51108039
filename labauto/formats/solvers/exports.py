"""What every solver's export comes down to: positions, and columns named like "HxRe [A/m]"."""

import re
from dataclasses import dataclass

from ...tables.headings import spell_unit
from ...tables.layout import Layout

FIELD_UNITS = {"E": "V/m", "H": "A/m"}

_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}
_PARTS |= {"abs": "level", "mag": "level", "magnitude": "level", "phase": "phase", "arg": "phase"}
_NAME = re.compile(rf"({'|'.join(_PARTS)})?(e|h|field)?([xyz])?({'|'.join(_PARTS)})?")
_WITH_UNIT = re.compile(r"(.*?)(?:\s*\[(.*)\]|\s+\((.*)\))?")


@dataclass(frozen=True)
class Export:
    source: str
    """Such as "an HFSS export"."""
    layout: Layout
    added: int = 0
    """How many of the last columns come from the file's headers, and not from its rows."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class FieldColumn:
    index: int
    field: str
    """E, H, or nothing if it is not known."""
    axis: str
    part: str
    """re, im, level or phase."""
    unit: str

    @property
    def component(self) -> str:
        return self.field + self.axis or "value"


def field_columns(headings: list[str]) -> list[FieldColumn]:
    """Return the columns headed like "HxRe [A/m]", "Re(Hx)", "Hx_phase (deg)" or "Hx (dBuA/m)"."""
    columns = []
    for index, heading in enumerate(headings):
        if len(heading) > 60 or not (split := _WITH_UNIT.fullmatch(heading.strip())):
            continue
        unit = spell_unit(split[2] or split[3] or "")
        letters = re.sub(r"[\W_]", "", split[1].replace("|", "abs", 1)).lower()
        if not (name := _NAME.fullmatch(letters)):
            continue
        before, field, axis, after = name.groups("")
        part = _PARTS.get(before or after)
        if not ((field or axis) if part else (field and axis and unit)) or (before and after):
            continue
        known = [each for each, its in FIELD_UNITS.items() if unit.endswith(its)]
        field = field.upper() if field in ("e", "h") else "".join(known)
        part = part or ("level" if unit.startswith("dB") else "re")
        columns.append(FieldColumn(index, field, axis, part, unit))
    return columns
