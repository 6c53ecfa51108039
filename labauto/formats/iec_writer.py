"""Writes a scan in the near-field exchange format of IEC TR 61967-1-1."""

import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..analysis.provenance import SIMULATED, lasting_warnings, provenance
from ..analysis.scans import DIFFERENCE, Scan
from ..store import Run
from .spreadsheets import printable
from .tabulation import Part

DIFFERENCE_MARK = "DIFFERENCE: the levels are those of one scan"
"""What the reader looks for. The note's ending differs between releases."""
DIFFERENCE_NOTE = f"{DIFFERENCE_MARK} minus those of another."
BOUND_NOTES = ("AT LEAST", "AT MOST")
WARNING = "WARNING:"
COMPONENT = "component"
"""The key in a run's notebook for the field that was imported, such as Hx."""


def write_xml(part: Part, path: Path) -> None:
    """Write one file, with the data inside it."""
    scan = part.scan()
    path.write_bytes(_document(part.run, scan, {"List": f"\n{_rows(scan)}"}, {}))


def write_zip(part: Part, path: Path) -> None:
    """Write a container of the XML, a data file and the board's photo, if there is one."""
    scan, image = _in_columns(part.scan()), {}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        if photo := part.run.header.photo:
            name = f"photo{PureWindowsPath(photo.name).suffix}"
            archive.writestr(name, part.run.inputs()[photo.name])
            (left, right), (bottom, top) = photo.x_mm, photo.y_mm
            image = {"Path": name, "Unit": "mm", "Xsize": right - left, "Ysize": top - bottom}
            image |= {"Xoffset": left, "Yoffset": bottom}
        archive.writestr("scan.xml", _document(part.run, scan, {"Data_files": "scan.dat"}, image))
        archive.writestr("scan.dat", _rows(scan))


def _in_columns(scan: Scan) -> Scan:
    """Order a full grid as Luxondes' viewer needs it: by x, and then by falling y."""
    x, y = points = scan.positions[:, :2].round(2).T
    nodes = len(np.unique(x)) * len(np.unique(y))
    is_grid = len(scan) == nodes == np.unique(points, axis=1).shape[1]
    return scan.at_positions(np.lexsort((-y, x))) if is_grid else scan


def _field(run: Run, unit: str) -> str:
    by_unit = "H" if unit.endswith("A/m") else "E" if unit.endswith("V/m") else ""
    return str(run.recall(COMPONENT) or by_unit)


def _document(run: Run, scan: Scan, data: dict[str, str], image: Mapping[str, Any]) -> bytes:
    facts, header = provenance(run), run.header
    notes = [SIMULATED] * header.simulated + [DIFFERENCE_NOTE] * (header.kind == DIFFERENCE)
    for marks, words in zip(scan.bounds(), BOUND_NOTES, strict=True):
        if len(rows := np.flatnonzero(marks.any(axis=1)) + 1):
            notes.append(
                f"{words}: because of an overload, only limits are known for data rows "
                f"{_line(rows)}."
            )
    warnings = [f"{WARNING} {' '.join(each.split())}" for each in lasting_warnings(run.status())]
    listed = not np.isnan(scan.frequency_hz).any()
    values = {"Unit": scan.unit}
    if scan.phase_deg is not None:
        values = {"Format": "ri"} if _is_ratio(scan) else values | {"Format": "ma"}
    root = _element(
        "EmissionScan",
        {
            "Nfs_ver": "1.0",
            "Filename": run.path.stem,
            "File_ver": "1.0",
            "Date": facts.get("started", "")[:10],
            "Source": facts["software"],
            "Notes": "\n".join([" ".join([*notes, header.origin]), *warnings]).strip(),
            "Component": {"Name": header.name, "Image": image},
            "Setup": {"Notes": facts["instruments"]} if run.identities else {},
            "Probe": {"Field": field} if (field := _field(run, scan.unit)) else {},
            "Data": {
                "Coordinates": "xyz",
                "Frequencies": {"Unit": "Hz", "List": _line(scan.frequency_hz)} if listed else {},
                "Measurement": values | {f"Unit_{axis}": "mm" for axis in "xyz"} | data,
            },
        },
    )
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n"


def _element(tag: str, content: Any) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    if isinstance(content, Mapping):
        element.extend(_element(*child) for child in content.items() if child[1] not in ("", {}))
    else:
        element.text = printable(str(content))
    return element


def _is_ratio(scan: Scan) -> bool:
    return scan.unit == "dB"


def _rows(scan: Scan) -> str:
    values = scan.level_db
    if scan.phase_deg is not None:
        pair = (scan.values.real, scan.values.imag) if _is_ratio(scan) else (values, scan.phase_deg)
        values = np.stack(pair, axis=-1).reshape(len(scan), -1)
    # The format has no way to leave z out.
    rows = np.hstack([np.nan_to_num(scan.positions), values])
    return "".join(_line(row, "\t") + "\n" for row in rows)


def _line(numbers: Iterable[float], separator: str = " ") -> str:
    return separator.join(f"{number:.15g}" for number in numbers)
