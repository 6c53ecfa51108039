"""FEKO's .efe and .hfe files: a block of rows for each request and frequency."""

import math
import re
from dataclasses import dataclass, field

from ...errors import InputError
from ...tables.layout import Layout, squared
from ...tables.sheets import Row, Sheet
from .exports import FIELD_UNITS, Export, field_columns

_FILE_TYPE = re.compile(r"##\s*File Type:(.*)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_TURNED = "The workplane is turned. Positions and components are along its own U, V and N."


@dataclass
class _Block:
    where: str
    keys: dict[str, str] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def numbers(self, key: str) -> list[float]:
        return [float(each) for each in _NUMBER.findall(self.keys.get(key, ""))]


def feko_export(sheet: Sheet) -> Export | None:
    """`sheet` is the file split at white space."""
    lines = (" ".join(cells) for _, cells in sheet.top())
    if not (stated := next(filter(None, map(_FILE_TYPE.match, lines)), None)):
        return None
    if "near field" not in stated[1].lower():
        raise InputError(
            f'{sheet.name} is of FEKO\'s type "{stated[1].strip()[:40]}". '
            "Export a near field, as .efe or .hfe."
        )
    if not (blocks := _blocks(sheet)):
        raise InputError(f"{sheet.name} has no rows of numbers. Export it again.")
    rows, is_turned = [], False
    for block in blocks:
        _check(block, blocks[0])
        squared(Layout(sheet, block.headings, [], 0, block.rows))
        along = [block.numbers("uvector") or [1, 0, 0], block.numbers("vvector") or [0, 1, 0]]
        is_straight = [[(n > 1e-9) - (n < -1e-9) for n in each] for each in along] == [
            [1, 0, 0],
            [0, 1, 0],
        ]
        is_turned |= not is_straight
        origin = block.numbers("origin") if is_straight else []
        hertz = f"{block.numbers('frequency')[0]:.15e}"
        rows += [(number, [*_moved(cells, origin), hertz]) for number, cells in block.rows]
    headings = [f"{axis} [m]" for axis in "xyz"] + blocks[0].headings[3:]
    for column in field_columns(headings):
        if column.field and not column.unit:
            unit = "deg" if column.part == "phase" else FIELD_UNITS[column.field]
            headings[column.index] += f" [{unit}]"
    layout = Layout(sheet, [*headings, "frequency_hz"], [], rows[0][0] - 1, rows)
    return Export("a FEKO export", layout, 1, (_TURNED,) * is_turned)


def _blocks(sheet: Sheet) -> list[_Block]:
    blocks: list[_Block] = []
    for number, cells in sheet.below(0):
        if not cells or cells[0].startswith(("##", "**")):
            continue
        is_header = cells[0].startswith("#")
        if is_header and (not blocks or blocks[-1].rows):
            blocks.append(_Block(f"{sheet.name}, row {number}"))
        if not blocks:
            continue
        if not is_header:
            blocks[-1].rows.append((number, cells))
        elif ":" in (line := " ".join(cells)):
            key, _, value = line.partition(":")
            blocks[-1].keys[re.sub(r"\W", "", key).lower()] = value.strip()
        elif not blocks[-1].headings:
            blocks[-1].headings = re.sub(r'[#"]', " ", line).split()
    return blocks


def _check(block: _Block, first: _Block) -> None:
    system = block.keys.get("coordinatesystem", "Cartesian")
    if system.lower() != "cartesian":
        raise InputError(f"{block.where}: the coordinates are {system[:40]}. Use Cartesian ones.")
    if "field values" not in (result := block.keys.get("resulttype", "Field Values")).lower():
        raise InputError(f"{block.where}: the block holds {result[:60]}. Request fields.")
    for key, unit in block.keys.items():
        if "unit" in key and unit not in ("m", *FIELD_UNITS.values()):
            raise InputError(f"{block.where}: the block is in {unit[:40]}. Export it in SI units.")
    if not block.numbers("frequency") or len(block.headings) < 4:
        raise InputError(f"{block.where}: the block lacks #Frequency or headings. Export it again.")
    if block.headings[3:] != first.headings[3:]:
        raise InputError(f"{block.where}: the columns change. Export each request by itself.")
    counts = [block.numbers(key)[:1] for key in block.keys if re.fullmatch(r"noof.+samples", key)]
    promised = math.prod(count for each in counts for count in each)
    if not block.rows or (len(counts) == 3 and len(block.rows) != promised):
        raise InputError(
            f"{block.where}: the block has {len(block.rows):,} rows, but its header gives "
            f"{promised:,.0f} samples. Export it again."
        )


def _moved(cells: list[str], origin_m: list[float]) -> list[str]:
    if len(origin_m) != 3 or not any(origin_m) or not all(map(_NUMBER.fullmatch, cells[:3])):
        return cells
    moved = [f"{float(cell) + by:.12e}" for cell, by in zip(cells, origin_m, strict=False)]
    return [*moved, *cells[3:]]
