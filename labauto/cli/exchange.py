"""The commands that hand results on, bring scans in, and make new scans of old ones."""

from pathlib import Path
from typing import Annotated

import typer

from . import output


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run file.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Ends in .csv, .xlsx, .nc, .xml, .zip or .png."),
    ],
    map_step: Annotated[
        str | None,
        typer.Option("--map", metavar="STEP", help='Export the map on a grid, such as "0.5 mm".'),
    ] = None,
    spectra: Annotated[bool, typer.Option("--spectra", help="Export the full spectra.")] = False,
) -> None:
    """Export a run's readings, its map or its spectra."""
    from ..files.export import export as export_run

    output.out.print(f"Wrote {export_run(run, out, map_step, spectra=spectra)}")
