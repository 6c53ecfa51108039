"""Writes a run's readings, map or spectra in the format that a file's suffix names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from .._basics.drafts import replacing
from ..analysis.run_layouts import LayoutChoice
from ..analysis.scan_result import ScanResult
from ..analysis.tuning import Wanted, tuned
from ..errors import InputError
from ..formats.datasets import write_netcdf
from ..formats.iec_writer import write_xml, write_zip
from ..formats.spreadsheets import write_csv, write_xlsx
from ..formats.tabulation import Part
from ..formats.touchstone import SUFFIXES, write_touchstone
from ..store import Run


def export(
    run_path: str | Path,
    out: str | Path,
    map_step: str | float | None = None,
    *,
    spectra: bool = False,
    layout: LayoutChoice = None,
    frequencies: Wanted | None = None,
) -> Path:
    """Export the readings, or the map with a step such as "0.5 mm", or the full spectra.

    `frequencies` picks some that were read, or any frequency or band of the stored spectra.
    A picture is drawn over the `layout`, or else over the run's own.
    An existing file is replaced, but only by a complete one, and a run file never is.
    """
    out = Path(out)
    if (write := _WRITERS.get(out.suffix.lower())) is None:
        raise InputError(f"{out}: the suffix names the format. Use {', '.join(_WRITERS)}.")
    if spectra and map_step is not None:
        raise InputError("A file holds either the map or the spectra. Export them one by one.")
    if layout is not None:
        if write is not _write_png:
            raise InputError("Only a picture shows a layout. Export a .png, or remove --layout.")
        write = partial(_write_png, layout=layout)
    if spectra and frequencies:
        raise InputError("--spectra exports every frequency. Leave it out to pick some.")
    part = Part(tuned(Run(run_path), frequencies), map_step, spectra)
    with replacing(out) as draft:
        write(part, draft)
    return out


def _write_png(part: Part, path: Path, layout: LayoutChoice = None) -> None:
    if part.spectra:
        raise InputError("A picture shows the map. Export the spectra as .csv, .xlsx or .nc.")
    from ..views.map_picture import save_map_picture
    from ..views.sweep_picture import save_sweep_picture

    if part.run.header.kind == "sweep" and layout is None:
        return save_sweep_picture(part.run, path)
    return save_map_picture(ScanResult(part.run, layout), path)


_WRITERS: dict[str, Callable[[Part, Path], None]] = {
    ".csv": write_csv,
    ".xlsx": write_xlsx,
    ".nc": write_netcdf,
    ".xml": write_xml,
    ".zip": write_zip,
    ".png": _write_png,
    **dict.fromkeys(SUFFIXES, write_touchstone),
}
