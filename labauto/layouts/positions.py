"""Reads a position file, also called a pick-and-place, centroid or placement file."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..settings import FileContent
from ..tables import Column, read_table
from ..tables.text import decode
from .board import Side

_SIDES: dict[str, Side] = dict.fromkeys(("top", "t", "toplayer", "f", "fcu", "front"), "top")
_SIDES |= dict.fromkeys(("bottom", "b", "bot", "bottomlayer", "bcu", "back"), "bottom")


@dataclass(frozen=True)
class Placement:
    reference: str
    footprint: str
    side: Side
    x_mm: float
    y_mm: float
    angle_deg: float


def read_positions(file: FileContent) -> list[Placement]:
    """Numbers with no unit are in millimetres, unless the file's preamble names another."""
    unit = "mm"
    if not file.name.lower().endswith(".xlsx"):
        text = decode(file)
        if stated := re.search(r"\bUnits?(?: used)? *[=:] *(in|mil|mm)", text[:2000], re.I):
            unit = stated[1].lower()
        file = FileContent(file.name, _delimited(text).encode())
    table = read_table(file, _columns(unit))
    if "reference" not in table:
        raise InputError(f'{file.name} has no column of references. Head it "Designator".')
    sides = []
    for row, word in enumerate(table.texts("side")):
        word = re.sub(r"[\W_]", "", word.lower()) or _side_in_name(file.name)
        if word not in _SIDES:
            raise InputError(f'{table.where(row)}: give the part\'s side as "top" or "bottom".')
        sides.append(_SIDES[word])
    numbers = (np.nan_to_num(table.numbers(it)).tolist() for it in ("x_mm", "y_mm", "rotation_deg"))
    return list(map(Placement, table.texts("reference"), table.texts("package"), sides, *numbers))


def _columns(unit: str) -> list[Column]:
    def along(axis: str) -> Column:
        names = ("Pos{}", "Mid {}", "Center-{}", "Centre {}", "Location {}", "{}-Pos")
        return Column(f"{axis}_mm", [name.format(axis) for name in names], bare_unit=unit)

    return [
        Column("reference", ("Ref", "Designator", "RefDes", "Part"), text=True, required=False),
        Column("package", ("Footprint", "Pattern"), text=True, required=False),
        Column("side", ("Layer", "TB"), text=True, required=False),
        along("x"),
        along("y"),
        Column("rotation_deg", ("Rot", "Angle", "Orientation"), required=False, bare_unit="deg"),
    ]


def _side_in_name(name: str) -> str:
    found = set(re.findall(r"top|bot", re.split(r"[/\\]", name)[-1].lower()))
    return found.pop() if len(found) == 1 else ""


def _delimited(text: str) -> str:
    """Rewrite the columns that KiCad and Altium line up with spaces, row for row."""
    heading = re.search(r"^(?:# *(?=Ref +Val)|(?=Designator +\w))", text, re.MULTILINE)
    if heading is None:
        return text
    written = io.StringIO("\n" * text.count("\n", 0, heading.start()))
    written.seek(0, io.SEEK_END)
    for line in text[heading.end() :].splitlines():
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        if heading[0] and len(cells) > 7:  # a value with spaces in it
            cells[1:-5] = [" ".join(cells[1:-5])]
        csv.writer(written, lineterminator="\n").writerow([] if line.startswith("#") else cells)
    return written.getvalue()
