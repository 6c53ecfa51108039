"""Makes a run file of another tool's scan."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from .._basics import limits, signatures
from ..analysis.run_layouts import LayoutChoice, given_layout, misfits
from ..analysis.scans import NewRun, Scan
from ..errors import InputError, blaming
from ..formats.containers import Archive, Directory
from ..formats.iec_reader import read_iec
from ..formats.solvers import find_export, read_export
from ..formats.table_reader import NEAR_ENOUGH, read_plain_table
from ..models.noise import NO_SIGNAL, holds_signal
from ..settings import FileContent
from ..spaces import SAME_HEIGHT_MM
from ..tables.field import from_linear
from ..tables.headings import spell_unit
from ..units import format_frequency, parse
from .new_runs import refuse_taken, write_run
from .results import Results, open_run

_MOST_DBM = 40.0
_LOWEST_USUAL_HZ = 9e3


@dataclass(frozen=True)
class _Options:
    names: list[str] | None
    unit: str | None
    wanted_hz: list[float]
    height_mm: float | None
    component: str | None


def import_scan(
    file: str | Path,
    out: str | Path,
    *,
    columns: str | Sequence[str] | None = None,
    unit: str | None = None,
    frequencies: Sequence[str] = (),
    height: str | None = None,
    name: str | None = None,
    layout: LayoutChoice = None,
    component: str | None = None,
) -> Results:
    """Import IEC TR 61967-1-1 XML, a ZIP container of it, a solver's export, or a table.

    `columns` name a table's columns in order, as in "x_m,y_m,-,level_dbm". `unit`, `frequencies`
    and `height` state what the file does not; the last two also pick from what it has.
    `component` picks one of a solver's, such as "Hx", or "total".
    `layout` is the board's design: a path, or the keys of `[procedure.layout]`.
    """
    file, out = Path(file), Path(out)
    refuse_taken(out)
    names = columns.split(",") if isinstance(columns, str) else columns
    unit = spell_unit(unit) if unit else None
    wanted_hz = [_option("--frequency", each, "Hz") for each in frequencies]
    height_mm = None if height is None else _option("--height", height, "mm")
    design = given_layout(layout)
    content = FileContent.read(file)
    names = [each.strip() for each in names] if names else None
    new = _read(content, file, _Options(names, unit, wanted_hz, height_mm, component))
    scan = _in_unit(new.scan, unit, file)
    scan = _at_frequencies(scan, wanted_hz, file)
    scan = _at_height(scan, height_mm, file)
    limits.refuse_above(
        limits.FREQUENCIES, len(scan.frequency_hz), "frequencies", "Pick some with --frequency."
    )
    if np.isnan(scan.frequency_hz).any():
        new = new.warned("The file names no frequency. --frequency states it.")
    elif 0 < (top_hz := float(scan.frequency_hz.max())) < _LOWEST_USUAL_HZ:
        new = new.warned(
            f"{format_frequency(top_hz)} is very low for a near-field scan. If the number is in "
            "MHz or GHz, give that unit in the file's heading or the option, and import it again."
        )
    if scan.unit == "dBm" and (top_db := scan.level_db.max()) > _MOST_DBM:
        new = new.warned(f"No receiver can measure {top_db:.0f} dBm. The levels may be in dBuV.")
    if np.ptp(scan.positions[:, 2]) > SAME_HEIGHT_MM:
        new = new.warned("The height varies between positions, and a map takes no account of it.")
    if not holds_signal(
        scan.positions[:, :2], scan.values, float(np.median(scan.positions[:, 2]))
    ).any():
        new = new.warned(NO_SIGNAL)
    if design is not None:
        doubts = misfits(design.read(), scan.positions[:, :2])
        new = replace(new, layout=design, warnings=(*new.warnings, *doubts))
    new = replace(new, warnings=tuple(dict.fromkeys(new.warnings)))
    origin = f"Imported from {file.name} (SHA-256 {sha256(content.data).hexdigest()[:16]})."
    origin = f"{origin} {new.origin}".strip()
    write_run(replace(new, scan=scan, name=name or new.name or file.stem, origin=origin), out)
    return open_run(out)


def _option(name: str, quantity: str, unit: str) -> float:
    with blaming(name):
        return parse(quantity, unit)


def _read(content: FileContent, path: Path, options: _Options) -> NewRun:
    names, unit, component = options.names, options.unit, options.component
    if names and component:
        raise InputError("--columns and --component both pick the values. Remove one.")
    if content.data.startswith(signatures.RUN_FILE):
        raise InputError(f"{path} is a run file already. Export or report it as it is.")
    archive = Archive(content) if content.data.startswith(signatures.ZIP) else None
    is_xml = re.match(rb"[\xef\xbb\xbf\xfe\xff\s\0]*<\0?[?!EI]", content.data)
    is_table = archive.is_workbook if archive else not (is_xml or path.suffix.lower() == ".xml")
    if is_table and (export := find_export(content)):
        return read_export(export, names, component, unit)
    if component:
        raise InputError(
            f"{path} has neither a solver's header nor columns like HxRe [A/m]. "
            "Remove --component, and name a table's columns with --columns."
        )
    if is_table:
        return read_plain_table(content, names, unit, options.wanted_hz)
    if names:
        raise InputError(f"{path} is not a plain table, so it has no columns. Remove --columns.")
    if archive:
        return read_iec(archive.scan_xml(), archive, unit, options.height_mm)
    return read_iec(content, Directory(path), unit, options.height_mm)


def _in_unit(scan: Scan, unit: str | None, file: Path) -> Scan:
    """Let the user say what a plain "dB" refers to, but not contradict the file."""
    if unit is None:
        return scan
    is_level = unit.startswith("dB")
    if scan.unit == (unit if is_level else from_linear(np.ones(1), unit, "--unit")[1]):
        return scan
    if scan.unit != "dB" or not is_level:
        raise InputError(f"{file} gives its levels in {scan.unit}, not {unit}. Remove --unit.")
    return replace(scan, unit=unit)


def _at_frequencies(scan: Scan, wanted_hz: list[float], file: Path) -> Scan:
    if not wanted_hz:
        return scan
    if np.isnan(scan.frequency_hz).any():
        if len(wanted_hz) > 1 or wanted_hz[0] <= 0:
            raise InputError(f"{file} holds one unnamed frequency. State one, above zero.")
        return replace(scan, frequency_hz=np.array(wanted_hz))
    nearest = np.abs(np.subtract.outer(wanted_hz, scan.frequency_hz)).argmin(axis=1)
    for wanted, found in zip(wanted_hz, scan.frequency_hz[nearest], strict=True):
        if abs(found - wanted) > NEAR_ENOUGH * wanted:
            raise InputError(
                f"{file} has nothing at {format_frequency(wanted)}. "
                f"Its nearest frequency is {format_frequency(found)}."
            )
    return scan.at_frequencies(np.unique(nearest))


def _at_height(scan: Scan, height_mm: float | None, file: Path) -> Scan:
    """Keep one plane, since a run is mapped over x and y."""
    points, z = scan.positions[:, :2], scan.positions[:, 2]
    if np.isnan(z).any():
        z = np.full(len(scan), np.nan if height_mm is None else height_mm)
        return replace(scan, positions=np.column_stack([points, z]))
    distinct = np.unique(z.round(3))
    heights = ", ".join(f"{each:g}" for each in distinct[:8]) + ", ..." * (len(distinct) > 8)
    if height_mm is not None:
        if not (plane := np.abs(z - height_mm) <= SAME_HEIGHT_MM).any():
            raise InputError(f"{file} has nothing at {height_mm:g} mm. It has z = {heights} mm.")
        return scan.at_positions(plane)
    order = np.lexsort((z, *points.T))
    stacked = (np.diff(points[order], axis=0) == 0).all(axis=1)
    if (np.diff(z[order])[stacked] > SAME_HEIGHT_MM).any():
        raise InputError(
            f"{file} holds several heights: z = {heights} mm. "
            f'A run has one, so pick it like --height "{distinct[0]:g} mm".'
        )
    return scan
