"""The board's design that goes with a scan: the run file's own, or one given afterwards."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._basics.arrays import Floats
from .._basics.validation import validate
from ..layouts.settings import LayoutSettings
from ..settings import Folder
from ..store import Run

if TYPE_CHECKING:
    from ..layouts.board import Layout

LayoutChoice: TypeAlias = str | Path | Mapping[str, Any] | None
"""A path, or the keys of `[procedure.layout]`."""


def given_layout(choice: LayoutChoice) -> LayoutSettings | None:
    if choice is None:
        return None
    table = dict(choice) if isinstance(choice, Mapping) else {"file": choice}
    return validate(LayoutSettings, table, "layout", Folder())


def stored_layout(run: Run) -> LayoutSettings | None:
    if (table := run.header.settings.get("procedure", {}).get("layout")) is None:
        return None
    return validate(LayoutSettings, table, "layout", Folder(inputs=run.inputs()))


def for_storing(layout: LayoutSettings | None) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the settings and the inputs of a run file in which `stored_layout` finds it."""
    if layout is None:
        return {}, {}
    table = layout.model_dump(mode="json", exclude_none=True, exclude={"heights", "lead_height"})
    inputs = {file.name: file.data for file in (layout.file, *layout.positions)}
    return {"procedure": {"layout": table}}, inputs


def misfits(layout: "Layout", points: Floats) -> list[str]:
    """Return the layout's warnings, and one if the scan is evidently in other coordinates."""
    scanned = np.array([points.min(axis=0), points.max(axis=0)])
    low, high = layout.corners
    shared = np.minimum(scanned[1], high) - np.maximum(scanned[0], low)
    if (shared >= 0.6 * np.minimum(scanned[1] - scanned[0], high - low)).all():
        return list(layout.warnings)
    (left, bottom), (right, top) = scanned.tolist()
    return [
        *layout.warnings,
        f"The readings, from ({left:zg}, {bottom:zg}) to ({right:zg}, {top:zg}) mm, lie largely "
        f"off the layout, from ({low[0]:zg}, {low[1]:zg}) to ({high[0]:zg}, {high[1]:zg}) mm. "
        "Parts and nets may be named wrongly. Give the layout's corner in the scan's coordinates.",
    ]
