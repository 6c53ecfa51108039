"""The options that give a scan a board's design afterwards."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError

File = Annotated[
    Path | None,
    typer.Option(
        "--layout",
        metavar="BOARD",
        help="A .kicad_pcb file, or a folder or ZIP of Gerbers with a position file.",
    ),
]
Side = Annotated[
    str | None,
    typer.Option("--side", metavar="top|bottom", help="The side scanned. By default, the top."),
]
Corner = Annotated[
    str | None,
    typer.Option(
        "--corner",
        metavar="X,Y",
        help='Where the layout\'s lower left corner is in the scan. By default, "0 mm, 0 mm".',
    ),
]


def chosen(file: Path | None, side: str | None, corner: str | None) -> dict[str, Any] | None:
    """Return the options as the keys of `[procedure.layout]`."""
    if file is None:
        if side or corner:
            raise InputError("--side and --corner describe a layout. Give it with --layout.")
        return None
    table: dict[str, Any] = {"file": file, "side": side or "top"}
    if corner is not None:
        table["corner"] = [each.strip() for each in corner.split(",")]
        if len(table["corner"]) != 2:
            raise InputError('--corner: Give x and y with their units, like "2.5 mm, -4 mm".')
    return table
