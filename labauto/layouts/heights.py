"""How tall each part is, from the user's table. No design format holds that."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import shapely
from shapely import Geometry

from ..errors import InputError, first_few
from ..settings import FileContent
from ..tables import Column, Table, read_table
from .board import UNLISTED, Layout, Part

_COLUMNS = [
    Column("part", ("reference", "ref", "designator", "footprint", "package"), text=True),
    Column("height_mm"),
    Column("radius_mm", required=False),
]


@dataclass(frozen=True)
class Obstacle:
    name: str
    bounds: tuple[float, float, float, float]
    """Left, near, right and far."""
    height_mm: float


def obstacles(
    layout: Layout, heights: FileContent, lead_mm: float, harmless_mm: float
) -> list[Obstacle]:
    """Return all that stands above `harmless_mm` on the probe's side, or refuse what is unknown."""
    table = read_table(heights, _COLUMNS)
    heights_mm, radii_mm = table.numbers("height_mm"), table.numbers("radius_mm")
    for row in np.flatnonzero((heights_mm < 0) | (radii_mm <= 0))[:1].tolist():
        raise InputError(f"{table.where(row)}: a height or a radius cannot be below zero.")
    if all(part.footprint == UNLISTED for part in layout.parts):
        raise InputError(
            "The layout has no parts to give heights to. Add the Gerbers' position file, or "
            "replace heights by procedure.keep_out."
        )
    if not all(part.is_placed for part in layout.parts if part.side == layout.side):
        raise InputError(
            "The parts' positions do not fit the Gerbers' pads, so keep-outs could be misplaced. "
            "Write both with the same origin, or replace heights by procedure.keep_out."
        )
    patterns = _patterns(table, layout)
    found, unknown, shapeless = [], [], []
    for part in layout.parts:
        if part.side != layout.side:
            if part.leads is not None and lead_mm > harmless_mm:
                found.append(Obstacle(f"leads of {part.reference}", part.leads.bounds, lead_mm))
        elif not (rows := _rows_for(part, patterns)):
            unknown.append(part)
        elif heights_mm[row := max(rows, key=lambda row: heights_mm[row])] > harmless_mm:
            if (shape := _shape(part, radii_mm[row])) is None:
                shapeless.append(part.reference)
            else:
                found.append(Obstacle(part.reference, shape.bounds, float(heights_mm[row])))
    if nameless := [part for part in unknown if part.footprint == UNLISTED]:
        places = [
            f"{it.reference} at ({it.position.x:.1f}, {it.position.y:.1f})" for it in nameless
        ]
        raise InputError(
            "Some through-hole pads belong to no part in the position file: "
            f"{first_few(places, 20)}. In {heights.name}, add a row for each that is fitted, and "
            f'one for "{UNLISTED}" with the height of the rest.'
        )
    if unknown:
        raise InputError(
            f"{heights.name} gives no height for {_by_footprint(unknown)}. Add a row for each part "
            'or footprint, or a row for "*" with a height that none of them exceeds.'
        )
    if shapeless:
        raise InputError(
            f"The layout does not show how wide {first_few(shapeless, 8)} may be. In "
            f'{heights.name}, give each a "radius (mm)": how far it reaches from its position.'
        )
    return found


def _patterns(table: Table, layout: Layout) -> list[tuple[int, str]]:
    """A misspelt name would leave its part to a wildcard's height, so it is refused.

    So is a reference that the layout lacks, since the user counts on the probe to avoid it.
    """
    known = {name.lower() for part in layout.parts for name in (part.reference, part.footprint)}
    cells = [cell.rpartition(":")[2].lower() for cell in table.texts("part")]
    patterns = [
        (row, name)
        for row, cell in enumerate(cells)
        for name in ([cell] if cell in known else re.split(r"[,;\s]+", cell))
        if name
    ]
    has_wildcard = any(_is_wild(name) for _, name in patterns)
    for row, name in patterns:
        is_needed = has_wildcard or re.fullmatch(r"[a-z]{1,2}\d{1,4}", name)
        if is_needed and name not in known and not any(_matches(each, name) for each in known):
            raise InputError(
                f'{table.where(row)}: no part or footprint is called "{name}". Correct it, or '
                "remove the row. A part that the layout lacks needs a procedure.keep_out."
            )
    return patterns


def _rows_for(part: Part, patterns: list[tuple[int, str]]) -> list[int]:
    """A reference counts before a footprint, that before a wildcard, and that before "*"."""
    names = part.reference.lower(), part.footprint.lower()
    ranked: dict[int, list[int]] = {}
    for row, pattern in patterns:
        if part.footprint == UNLISTED and pattern not in names:
            continue  # whoever wrote a wildcard did not know of it
        if pattern in names:
            ranked.setdefault(names.index(pattern), []).append(row)
        elif any(_matches(name, pattern) for name in names):
            ranked.setdefault(3 if pattern == "*" else 2, []).append(row)
    return ranked[min(ranked)] if ranked else []


def _is_wild(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def _shape(part: Part, radius_mm: float) -> Geometry | None:
    if np.isnan(radius_mm):
        return None if part.extent is None else shapely.GeometryCollection([part.extent, part.body])
    return shapely.GeometryCollection([part.position.buffer(radius_mm), part.extent or part.body])


def _by_footprint(parts: list[Part]) -> str:
    groups: dict[str, list[str]] = {}
    for part in parts:
        groups.setdefault(part.footprint, []).append(part.reference)
    listed = [f"{first_few(refs, 3)}{f' ({name})' * bool(name)}" for name, refs in groups.items()]
    more = f"; and {len(listed) - 40} more footprints" * (len(listed) > 40)
    return "; ".join(listed[:40]) + more
