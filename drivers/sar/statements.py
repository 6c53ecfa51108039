"""Whatever an export says of its measurement must be true of the row that it is taken for."""

import math
import re
from collections.abc import Iterator, Sequence

from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.spaces import Configuration
from labauto.tables import Column, read_table
from labauto.tables.text import decode
from labauto.units import convert

from .exports import ExportSettings, Stated, sar_column

_NAMES: dict[Stated, tuple[str, ...]] = {
    "antenna": ("antenna", "antenna name", "source", "dipole"),
    "modulation": ("modulation", "signal"),
    "frequency": ("frequency", "freq", "f"),
    "power": ("power", "input power", "forward power", "pin"),
    "distance": ("distance", "spacing"),
    "angle": ("angle", "rotation"),
    "x": ("x",),
    "y": ("y",),
    "mass": ("mass", "averaging mass"),
}
_UNITS: dict[Stated, tuple[str, float]] = {
    "frequency": ("MHz", 0.6),
    "power": ("dBm", 0.3),
    "distance": ("mm", 0.6),
    "angle": ("deg", 1.0),
    "x": ("mm", 0.6),
    "y": ("mm", 0.6),
    "mass": ("g", 0.1),
}
"""With how far a figure may be off, by rounding."""
_NUMBER = re.compile(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,2})?)\s*([^\s\d.,;()]*)")
_ANTENNA = re.compile(r"(?<![A-Z])([DVC])[ _-]?(\d{3,4}|5GHZ)(?!\d)([AB](?![A-Z]))?")
_CARRIER = {"CW", "UNMODULATED", "NONE"}


def check_statements(
    file: FileContent, settings: ExportSettings, row: Configuration, masses_g: Sequence[float]
) -> None:
    """Raise `InputError` if the export is of another antenna, frequency, power or place."""
    stated = _in_report(file) if settings.label else _in_table(file, settings, masses_g[0])
    wrong = []
    for name, text, unit in stated:
        wanted = list(masses_g) if name == "mass" else [row[name]]
        if name not in settings.ignore and not any(_agrees(name, text, unit, it) for it in wanted):
            shown = f"{wanted[0]:g} {_UNITS[name][0]}" if name in _UNITS else wanted[0]
            wrong.append(f'{name} as "{text[:40]}", where this row has {shown}')
    if wrong:
        raise InputError(
            f"{file.name} is of another measurement: it states {'; '.join(wrong)}. Export this "
            "one. If the software means something else by that, list it under ignore."
        )


def _in_table(
    file: FileContent, settings: ExportSettings, mass_g: float
) -> Iterator[tuple[Stated, str, str]]:
    columns = [Column(key, names, text=True, required=False) for key, names in _NAMES.items()]
    table = read_table(file, [sar_column(settings, mass_g), *columns])
    for name in _NAMES:
        if (
            name in table
            and name not in settings.ignore
            and (text := table.texts(name)[-1].strip())
        ):
            yield name, text, _unit_in(table.headings, name)
    if not settings.last_row and not file.data.startswith(b"PK"):
        yield from _in_report(file, separators=":=")  # the lines above the table


def _in_report(file: FileContent, separators: str = ":=\t;,") -> Iterator[tuple[Stated, str, str]]:
    text = decode(file)
    for name, words in _NAMES.items():
        spelt = "|".join(each for each in words if each != "f")
        line = rf"(?:^|;)[#\s]*(?:{spelt}) *(?:[(\[](\S+)[)\]])? *[{separators}][ \t]*([^;\r\n]+)"
        for found in re.finditer(line, text, re.IGNORECASE | re.MULTILINE):
            yield name, found[2].strip(), found[1] or ""


def _unit_in(headings: Sequence[str], name: Stated) -> str:
    pattern = rf"(?:{'|'.join(_NAMES[name])})[\s_/(\[]+([a-z°]+)[)\]]?"
    found = (re.fullmatch(pattern, each.strip(), re.IGNORECASE) for each in headings)
    spellings = {it.lower(): it for it in ("Hz", "kHz", "MHz", "GHz", "dBm", "mW", "W")}
    return next((spellings.get(it[1].lower(), it[1]) for it in found if it), "")


def _agrees(name: Stated, text: str, unit: str, wanted: float | str) -> bool:
    if name == "antenna":
        return _is_antenna(text.upper(), str(wanted).upper())
    if name == "modulation":
        return _is_signal(text.upper(), str(wanted).upper())
    if (found := _NUMBER.match(text.replace("−", "-"))) is None:
        return True  # "n/a" states nothing
    ours, tolerance = _UNITS[name]
    number, given = float(found[1].replace(",", ".")), (found[2] or unit).replace("°", "deg")
    # A bare frequency is taken in whichever unit makes it a SAR frequency.
    for each in [given] if given else ["MHz", "GHz", "Hz"] if name == "frequency" else [ours]:
        try:
            gap = convert(number, each, ours) - float(wanted)
        except (InputError, ValueError):
            return False
        if abs(math.remainder(gap, 360) if name == "angle" else gap) <= tolerance:
            return True
    return False


def _is_antenna(text: str, wanted: str) -> bool:
    """Software adds a version and a serial number, and one dipole serves all of 5 GHz."""
    if (theirs := _ANTENNA.search(text)) and (ours := _ANTENNA.fullmatch(wanted)):
        is_wideband = theirs[2] in ("5000", "5GHZ") and ours[2].startswith("5")
        is_same_peak = not (theirs[3] and ours[3]) or theirs[3] == ours[3]
        return theirs[1] == ours[1] and (theirs[2] == ours[2] or is_wideband) and is_same_peak
    return (
        wanted in text or re.findall(r"\d{3,4}", text)[:1] == re.findall(r"\d{3,4}", wanted) != []
    )


def _is_signal(text: str, wanted: str) -> bool:
    """Of a vendor's own name for a signal, only whether it is the bare carrier can be told."""
    if not re.fullmatch(r"M\d+", wanted) or text == wanted:
        return True
    if re.match(r"M\d+\b", text):
        return text.split()[0] == wanted
    return bool(_CARRIER & set(re.findall(r"\w+", text))) == (wanted == "M1") or text in (
        "-",
        "N/A",
    )
