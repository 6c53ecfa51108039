"""Reads an emission scan in the exchange format of IEC TR 61967-1-1."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats
from ..analysis.provenance import SIMULATED
from ..analysis.scans import DIFFERENCE, NewRun, Scan
from ..errors import InputError
from ..settings import FileContent
from ..store import Photo
from ..tables.field import LEVEL_RANGE_DB, from_linear
from ..tables.headings import spell_unit
from ..tables.sheets import COMMENT
from ..tables.text import decode
from .containers import Container
from .iec_document import Document
from .iec_writer import BOUND_NOTES, COMPONENT, DIFFERENCE_MARK, WARNING

_MEASUREMENT = "Data/Measurement"
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"BM", b"II*\0", b"MM\0*")
_FLAT_BY_CHANCE = 8
"""A measured row could hold one value at this many frequencies, but hardly at more."""


def read_iec(
    file: FileContent, container: Container, unit: str | None, height_mm: float | None
) -> NewRun:
    """Read the scan that an XML file describes. `unit` and `height_mm` stand in for its own."""
    document = Document(file)
    frequency_hz, respaced = _frequencies(document)
    notes = document.text("Notes")
    new = NewRun(
        scan=_scan(document, container, frequency_hz, unit),
        name=document.text("Component/Name") or document.text("Filename"),
        origin="",
        kind=DIFFERENCE if DIFFERENCE_MARK in notes else "near-field",
        simulated=SIMULATED in notes,
    )
    field = document.text("Probe/Field") or document.text("Probe/Field_component")
    if re.fullmatch(r"[EH][xyz]?", field):
        new = replace(new, kept={COMPONENT: field})
    new = _placed(new, document, height_mm)
    if respaced:
        new = new.warned("The frequencies repeat through rounding, so they were spaced evenly.")
    for correction in ("Probe/Perf_factor/List", "Setup/Transducer/Gain"):
        if any(word.strip("+-0.") for word in document.words(correction)):
            new = new.warned(f"The levels are as in the file: {correction} was not applied.")
    if document.text("Source").startswith("labauto"):
        new = _as_noted(new, notes)
    else:
        new = _without_unmeasured(new)
    try:
        return replace(new, photo=_photo(document, container))
    except InputError as error:
        return new.warned(f"There is no photo. {error}")


def _as_noted(new: NewRun, notes: str) -> NewRun:
    """Restore the warnings and the overloads. The notes mark a row at all of its frequencies."""
    scan, marks = new.scan, []
    for words in BOUND_NOTES:
        listed = re.search(rf"{words}: [a-z, ]{{1,80}} rows ([\d ]+)", notes)
        rows = set(listed[1].split() if listed else ())
        is_marked = np.array([str(row) in rows for row in range(1, len(scan) + 1)])
        marks.append(np.repeat(is_marked[:, None], len(scan.frequency_hz), axis=1))
    scan = replace(scan, at_least=marks[0], at_most=marks[1])
    lines = (line.strip() for line in notes.splitlines())
    warnings = [line.removeprefix(WARNING).strip() for line in lines if line.startswith(WARNING)]
    return replace(new, scan=scan.bounded([scan]), warnings=(*warnings, *new.warnings))


def _placed(new: NewRun, document: Document, height_mm: float | None) -> NewRun:
    """Tell of an origin beside listed positions. Writers differ on whether it is to be added."""
    positions = new.scan.positions
    is_flat = not positions[:, 2].any()  # The format has no way to leave z out.
    if is_flat and height_mm is not None:
        new = replace(
            new, scan=replace(new.scan, positions=positions + np.array([0, 0, height_mm]))
        )
    if document.text("Data/Coordinates").lower() == "none":
        return new
    origin = {}
    for axis in "XY" if is_flat and height_mm is not None else "XYZ":
        with suppress(InputError):
            if mm := document.length_mm(f"Data/{axis}0", _length_unit(document, axis)):
                origin[axis] = f"{axis}0 = {mm:g} mm"
    if not origin:
        return new
    advice = " If Z0 is the probe's height, give it with --height." * (is_flat and "Z" in origin)
    return new.warned(f"The positions are as listed, without {', '.join(origin.values())}.{advice}")


def _frequencies(document: Document) -> tuple[Floats, bool]:
    path = "Data/Frequencies/List"
    if not (words := document.words(path)):
        return np.array([np.nan]), False
    listed = _numbers(words, f"{document.name}, {path}")
    if listed.min() < 0:
        raise document.error(path, "a frequency is negative. Correct it.")
    if respaced := len(set(listed)) < len(listed):
        even = np.linspace(listed[0], listed[-1], len(listed))
        # The closest two distinct values are one unit apart in the last digit that was kept.
        steps = np.diff(np.unique(listed))
        if not len(steps) or np.abs(even - listed).max() > steps.min() * 0.999:
            raise document.error(path, "a frequency is listed twice. Give each once.")
        listed = even
    unit = document.text("Data/Frequencies/Unit") or "Hz"
    return document.converted(listed, unit, "Hz", "Data/Frequencies/Unit"), respaced


def _scan(document: Document, container: Container, frequency_hz: Floats, unit: str | None) -> Scan:
    form = document.text(f"{_MEASUREMENT}/Format").lower() or "m"
    if form not in ("m", "ma", "ri"):
        raise document.error(f"{_MEASUREMENT}/Format", f'"{form}" is unknown. Use m, ma or ri.')
    positions, cells = _table(document, container, len(frequency_hz) * len(form))
    first, second = cells[:, :: len(form)], cells[:, len(form) - 1 :: len(form)]
    unit_path = f"{_MEASUREMENT}/Unit"
    stated = spell_unit(document.text(unit_path)) or unit or ""
    if stated and not stated.startswith("dB") and form != "ri" and first.min() < 0:
        if not (unit and unit.startswith("dB")):
            raise document.error(
                unit_path,
                f"it is {stated}, but {first.min():g} is negative, so the values look like levels "
                "in decibels. Say in which, like --unit dBm or --unit dBV.",
            )
        stated = unit
    unit = stated
    if not unit and form != "ri":
        raise document.error(unit_path, "it is missing. Give the levels' unit with --unit.")
    if unit.startswith("dB"):
        if form == "ri":
            raise document.error(unit_path, f"real and imaginary parts cannot be in {unit}.")
        if np.abs(first).max() > LEVEL_RANGE_DB:
            raise document.error(_MEASUREMENT, f"a level is beyond ±{LEVEL_RANGE_DB} dB.")
        return Scan(positions, frequency_hz, first, unit, second if form == "ma" else None)
    if form != "m":
        first = first + 1j * second if form == "ri" else first * np.exp(1j * np.deg2rad(second))
    values, unit = from_linear(first, unit, document.name)
    return Scan.of_values(positions, frequency_hz, values, unit or "dB")


def _table(document: Document, container: Container, width: int) -> tuple[Floats, Floats]:
    """Return the positions, and `width` values for each."""
    coordinates = document.text("Data/Coordinates").lower() or "xyz"
    if coordinates not in ("xyz", "none"):
        raise document.error("Data/Coordinates", f'"{coordinates}" is not read. Use xyz or none.')
    lines = _data_lines(document, container)
    numbers = np.concatenate([row for _, row in lines])
    if coordinates == "none":
        positions = _grid(document, len(numbers), width)
        return positions, numbers.reshape(-1, width)
    for where, row in lines:
        # Some XML writers run all rows together on one line.
        if len(row) % (3 + width) or (len(row) != 3 + width and len(lines) > 1):
            raise InputError(
                f"{where}: it has {len(row)} numbers, but x, y, z and the frequencies listed "
                f"need {3 + width}. Complete or remove the row."
            )
    rows = numbers.reshape(-1, 3 + width)
    columns = [
        document.converted(column, _length_unit(document, axis), "mm", f"Unit_{axis}")
        for axis, column in zip("xyz", rows.T, strict=False)
    ]
    return np.column_stack(columns), rows[:, 3:]


def _data_lines(document: Document, container: Container) -> list[tuple[str, Floats]]:
    if names := document.text(f"{_MEASUREMENT}/Data_files"):
        # Spaces part several names, unless they lie within one.
        several = all("." in name for name in names.split())
        listed = dict.fromkeys(names.split() if several else [names])
        sources = {file.name: decode(file) for file in map(container.find, listed)}
    else:
        sources = {f"{document.name}, {_MEASUREMENT}/List": document.text(f"{_MEASUREMENT}/List")}
    lines = []
    for name, text in sources.items():
        limits.refuse_above(limits.TABLE_ROWS, text.count("\n"), f"rows in {name}", "Split it.")
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip() and not COMMENT.match(line):
                where = f"{name}, row {number}"
                lines.append((where, _numbers(_words(line), where)))
    if not lines:
        raise document.error(_MEASUREMENT, "there is no data in a List or in Data_files.")
    return lines


def _words(line: str) -> list[str]:
    """Split a row. A comma between digits is a decimal mark, unless nothing else parts the row."""
    if "," not in line and ";" not in line:
        return line.split()
    words = re.sub(r",(?!\S)|;", " ", line).split()
    if len(words) == 1 and (words[0].count(",") > 1 or "." in line):
        return words[0].split(",")
    return [word.replace(",", ".") for word in words]


def _numbers(words: list[str], where: str) -> Floats:
    with suppress(ValueError):
        if (np.abs(numbers := np.array(words, float)) <= limits.MAGNITUDE).all():
            return numbers
    bad = next(word for word in words if not _is_number(word))
    raise InputError(f'{where}: "{bad[:40]}" is not a number. Correct it.')


def _is_number(word: str) -> bool:
    try:
        return abs(float(word)) <= limits.MAGNITUDE
    except ValueError:
        return False


def _length_unit(document: Document, axis: str) -> str:
    return document.text(f"{_MEASUREMENT}/Unit_{axis}") or "m"


def _grid(document: Document, numbers: int, width: int) -> Floats:
    """Return the positions that X0, Xstep, Xmax and their twins give, with x running fastest."""
    axes = []
    for axis in "XYZ":
        unit = _length_unit(document, axis)
        start, step, end = (
            document.length_mm(f"Data/{axis}{part}", unit) for part in ("0", "step", "max")
        )
        start = start or 0.0
        count = round((end - start) / step) + 1 if step and end is not None else 1
        axes.append((start, step or 0.0, max(count, 0)))
    nodes = math.prod(count for *_, count in axes)
    limits.refuse_above(limits.POINTS, nodes, f"positions in {document.name}", "Check its steps.")
    if (needed := nodes * width) != numbers:
        shape = " x ".join(str(count) for *_, count in axes)
        raise document.error(
            "Data",
            f"a grid of {shape} positions needs {needed:,} numbers, but there are {numbers:,}. "
            "Check X0, Xstep, Xmax and the same for Y and Z.",
        )
    x, y, z = ((start + step * np.arange(count)).round(9) for start, step, count in axes)
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def _without_unmeasured(new: NewRun) -> NewRun:
    """Drop the cells that a hand-held scanner never visited, and filled with its lowest level."""
    levels = new.scan.level_db
    filler = (levels == levels.min()).all(axis=1)
    if levels.shape[1] <= _FLAT_BY_CHANCE or filler.all() or not filler.any():
        return new
    return replace(new, scan=new.scan.at_positions(~filler)).warned(
        f"{filler.sum():,} of {len(filler):,} positions hold {levels.min():g} {new.scan.unit} at "
        "every frequency. They were left out as unmeasured."
    )


def _photo(document: Document, container: Container) -> tuple[Photo, bytes] | None:
    image = "Component/Image"
    if not (name := document.text(f"{image}/Path")):
        return None
    data = container.find(name).data
    if not data.startswith(_PICTURES):
        raise document.error(f"{image}/Path", f'"{name}" is not a picture. Use JPEG or PNG.')
    unit, edges = document.text(f"{image}/Unit") or "m", []
    for axis in "XY":
        size = document.length_mm(f"{image}/{axis}size", unit)
        if size is None or size <= 0:
            raise document.error(f"{image}/{axis}size", "it is missing. Give the picture's size.")
        low = document.length_mm(f"{image}/{axis}offset", unit) or 0.0
        if document.text("Data/Coordinates").lower() != "none":
            # Listed positions count from X0 and Y0. They stay as listed, so the photo moves.
            low -= document.length_mm(f"Data/{axis}0", _length_unit(document, axis)) or 0.0
        edges.append((low, low + size))
    return Photo(name, *edges), data
