"""The commands that hand results on, bring scans in, and make new scans of old ones."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import layout_options, output

if TYPE_CHECKING:
    from ..files.results import Results

_NewRun = Annotated[Path, typer.Option("--out", metavar="RUN", help="The run file to make.")]


def export(
    run: output.RunFile,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Ends in .csv, .xlsx, .nc, .xml, .zip or .png."),
    ],
    map_step: Annotated[
        str | None,
        typer.Option("--map", metavar="STEP", help='Export the map on a grid, such as "0.5 mm".'),
    ] = None,
    spectra: Annotated[bool, typer.Option("--spectra", help="Export the full spectra.")] = False,
    layout: layout_options.File = None,
    side: layout_options.Side = None,
    corner: layout_options.Corner = None,
    frequency: output.Frequencies = None,
) -> None:
    """Export a run's readings, its map or its spectra."""
    from ..analysis.provenance import lasting_warnings
    from ..analysis.tuning import tuned
    from ..files.export import export as write
    from ..store import Run
    from ..views.wording import first_warnings

    board = layout_options.chosen(layout, side, corner)
    output.out.print(
        f"Wrote {write(run, out, map_step, spectra=spectra, layout=board, frequencies=frequency)}"
    )
    for warning in first_warnings(lasting_warnings(tuned(Run(run), frequency).status()), 8):
        output.err.print(f"Warning: {warning}", style="yellow")


def import_(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="IEC TR 61967-1-1 XML or ZIP, an HFSS, CST or FEKO export, or a table.",
        ),
    ],
    out: _NewRun,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help='The columns in order, like "x_m,y_m,-,re,im,...". '
            '"-" skips one, and "..." the rest.',
        ),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The values' unit, where the file has none: dBuV, A/m.")
    ] = None,
    frequency: Annotated[
        list[str] | None,
        typer.Option(help='States the frequency, or picks one: "900 MHz". May be repeated.'),
    ] = None,
    height: Annotated[
        str | None, typer.Option(help='States the height, or picks one: "3 mm".')
    ] = None,
    component: Annotated[
        str | None, typer.Option(help="Picks one of a solver's components: Hx, or total.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The run's name.")] = None,
    layout: layout_options.File = None,
    side: layout_options.Side = None,
    corner: layout_options.Corner = None,
) -> None:
    """Make a run file of another tool's scan."""
    from ..files.importing import import_scan

    _announce(
        import_scan(
            file,
            out,
            columns=columns,
            unit=unit,
            frequencies=frequency or (),
            height=height,
            component=component,
            name=name,
            layout=layout_options.chosen(layout, side, corner),
        )
    )


def subtract(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The scan.")],
    background: Annotated[
        Path, typer.Argument(metavar="BACKGROUND", help="The same with the device off.")
    ],
    out: _NewRun,
    floor: Annotated[
        str, typer.Option(help="The lowest result, against the background's level.")
    ] = "-10 dB",
    coherent: Annotated[
        bool, typer.Option("--coherent", help="Subtract complex values. Both runs need phase.")
    ] = False,
) -> None:
    """Subtract a background from a scan, in power."""
    from ..files.arithmetic import subtract_background

    _announce(subtract_background(run, background, out, floor=floor, coherent=coherent))


def combine(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A scan per probe orientation.")
    ],
    out: _NewRun,
) -> None:
    """Combine two or three probe orientations into one magnitude."""
    from ..files.arithmetic import combine_orientations

    _announce(combine_orientations(runs, out))


def _announce(results: "Results") -> None:
    for warning in results.warnings():
        output.err.print(f"Note: {warning}")
    show_written(results)


def show_written(results: "Results") -> None:
    status = results.status()
    simulated = ", simulated" * status.simulated
    positions = f"{status.points:,} position{'s' * (status.points != 1)}"
    output.out.print(f"Wrote {results.path}: {positions}{simulated}.")
