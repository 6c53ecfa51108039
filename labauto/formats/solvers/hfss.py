"""The .fld files of HFSS's fields calculator, on a grid or at listed points."""

import math
import re
from contextlib import suppress

from ...errors import InputError, blaming
from ...tables.layout import Layout, squared, without_remarks
from ...tables.sheets import Row, Sheet
from ...units import parse
from .exports import FIELD_UNITS, Export

_DATA = re.compile(r"(.*?)\b(Complex Vector|Complex Scalar|Complex|Vector|Scalar) data\b(.*)")
_GRID = re.compile(r"(?:Min|Max|Size):\s*\[([^\]]*)\]")
_HEADER_ROWS = 12
_OPERATIONS = re.compile(
    r"Smooth|AtPhase|Phase|(?:Cmplx|Complex)?(?:Mag|Real|Imag)|Scalar[XYZ]|Vector|[\d.]+deg|[(),_ ]"
)
"""Those that leave a field in its unit."""


def hfss_export(sheet: Sheet) -> Export | None:
    """`sheet` is the file split at white space."""
    header = ""
    for number, cells in sheet.top():
        if number > _HEADER_ROWS:
            break
        header += f" {' '.join(cells)}"
        if found := _DATA.fullmatch(" ".join(cells)):
            axes = re.sub(r"\W", "", found[1]).upper()
            if "," in found[1] or not axes:
                return _export(sheet, number, header, axes, found[2], found[3].strip())
    return None


def _export(sheet: Sheet, last: int, header: str, axes: str, kind: str, expression: str) -> Export:
    if axes not in ("", "XYZ"):
        raise InputError(f"{sheet.name} is not on a Cartesian grid. Export it over X, Y and Z.")
    values, warnings = _headings(sheet.name, kind, expression)
    rows = without_remarks(sheet.below(last))
    if not rows or len(rows[0][1]) == len(values) != 3:
        raise InputError(f"{sheet.name} has no positions. Export it with its points included.")
    # Where there is no field, some versions write the position alone.
    rows = [(number, cells + ["nan"] * len(values) * (len(cells) == 3)) for number, cells in rows]
    with blaming(f"{sheet.name}, header"):
        grid = [_lengths(each) for each in _GRID.findall(header)]
    grid = grid if [len(each) for each in grid] == [3, 3, 3] else []
    unit = _length_unit(header, grid, rows)
    if grid and len(rows) < (nodes := _nodes(grid)):
        warnings.append(f"The grid has {nodes:,} positions, but the file only {len(rows):,}.")
    headings = [*(f"{axis} [{unit}]" for axis in "xyz"), *values]
    layout = squared(Layout(sheet, headings, [], last, rows))
    return Export("an HFSS export", layout, warnings=tuple(warnings))


def _headings(name: str, kind: str, expression: str) -> tuple[list[str], list[str]]:
    """Return the headings of the values that the calculator's expression gives, and any doubts."""
    if re.match(r"\W*(?:Smooth\()?CmplxPhase", expression):
        raise InputError(f"{name} holds only a phase. Export the complex field, or its magnitude.")
    plain = re.sub(r"<([EH])x,\s*\1y,\s*\1z>", r"\1", expression)
    found = re.fullmatch(r"([EH])([xyz]?)", _OPERATIONS.sub("", plain).strip('"'))
    field, unit = (found[1], f" [{FIELD_UNITS[found[1]]}]") if found else ("Field", "")
    warnings = [] if found else [f"The unit of {expression[:60]} is not known. --unit states it."]
    picked = re.search(r"Scalar([XYZ])", plain)
    axis = "" if not found else picked[1].lower() if picked else found[2]
    is_magnitude = found and re.search(r"(?:Cmplx|Complex)Mag", plain)
    if kind.startswith("Complex"):
        parts = ["Re", "Im"]
    elif found and "Mag" in plain and not is_magnitude:
        parts = ["Abs"]
        warnings.append(
            f"{expression[:60]} is the field at one instant. ComplexMag gives its peak."
        )
    else:
        parts = ["Abs" if is_magnitude else "Re"]
    axes = "xyz" if kind.endswith("Vector") else [axis]
    return [f"{field}{each}{part}{unit}" for each in axes for part in parts], warnings


def _lengths(text: str) -> list[float]:
    words = re.sub(r",\s", " ", text).replace(",", ".").split()
    return [parse(word, "mm") if word.strip("0.") else 0.0 for word in words]


def _nodes(grid: list[list[float]]) -> int:
    counts = (
        math.floor(min(abs(high - low) / step, 1e9) + 1e-6) + 1 if step > 0 else 1
        for low, high, step in zip(*grid, strict=True)
    )
    return math.prod(counts)


def _length_unit(header: str, grid: list[list[float]], rows: list[Row]) -> str:
    """Rows are in metres, or in the model's unit if so asked. The grid's corners tell which."""
    stated = re.findall(r"Unit:\s*(\w+)", header)
    units = [*stated, "m", *re.findall(r"Max:\s*\[\s*[-+\d.,eE]+([a-z]+)", header)]
    size_mm = math.dist(grid[0], grid[1]) if grid else 0
    with suppress(ValueError, InputError):  # the table names a cell that is at fault
        first, last = ([float(c.replace(",", ".")) for c in rows[end][1][:3]] for end in (0, -1))
        for unit in units:
            if 0.2 * size_mm < math.dist(first, last) * parse(f"1 {unit}", "mm") < 1.5 * size_mm:
                return str(unit)
    return str(units[0])
