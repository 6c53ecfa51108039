"""The targets that a dipole's own calibration certificate gives, for the daily system check."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from .._basics.validation import validate
from ..errors import InputError, suggest
from ..settings import FileContent, Folder
from ..tables import Column
from .catalogue import Catalogue, load_catalogue
from .days import day_in
from .exposure import MASSES_G, number_in, required_in
from .lists import Row, numeric, read_columns
from .refusals import convert_all

TOLERANCE = 0.1

_DUE = ("due date", "calibration due", "cal due", "expiry", "expiry date", "expires", "valid until")
_COLUMNS = (
    Column("antenna", ("dipole", "antenna name", "source"), text=True),
    Column("serial", ("serial number", "sn"), text=True),
    numeric("frequency", "MHz", "f", "freq"),
    numeric("distance", "mm", "s"),
    numeric("power", "dBm", "pin", "input power", "forward power", required=False),
    *(numeric(f"sar{mass}g", "W/kg", f"pssar{mass}g") for mass in MASSES_G),
    Column("tolerance", ("tol", "limit"), required=False, unit=""),
    Column("due", _DUE, text=True, required=False),
)
_SAME = 0.015


@dataclass(frozen=True)
class Dipole:
    """One dipole, at one frequency and distance."""

    antenna: str
    serial: str
    frequency_mhz: float
    distance_mm: float
    sar_at_1_w: dict[int, float]
    """In W/kg, by averaging mass in grams."""
    tolerance: float = TOLERANCE
    due: date | None = None
    """The last day on which its calibration holds."""

    def __str__(self) -> str:
        return (
            f"{self.antenna} no. {self.serial}, {self.frequency_mhz:g} MHz, {self.distance_mm:g} mm"
        )


def read_certificate(file: FileContent) -> list[Dipole]:
    rows, seen = read_columns(file, _COLUMNS), set()

    def dipole(row: Row) -> Dipole:
        made = _dipole(row, (it.get("due") for _, it in rows))
        if (key := (made.antenna.upper(), made.frequency_mhz, made.distance_mm)) in seen:
            raise InputError(
                f"{made.antenna} is there twice at this frequency and distance. "
                "Give a second dipole of one kind a file of its own."
            )
        seen.add(key)
        return made

    return convert_all(dipole, rows)


def find_dipole(row: Row, dipoles: Sequence[Dipole]) -> Dipole:
    """Return the one that agrees with all that a measurement states."""
    antenna, serial = (str(row.get(name) or "").strip() for name in ("antenna", "serial"))
    found = [each for each in dipoles if each.antenna.upper() == antenna.upper()]
    if not found:
        remedy = suggest(antenna, {each.antenna for each in dipoles})
        raise InputError(f'The certificate has no dipole "{antenna}". {remedy}')
    known = "; ".join(map(str, found))
    frequency, distance = number_in(row, "frequency"), number_in(row, "distance")
    found = [
        each
        for each in found
        if (frequency is None or abs(frequency - each.frequency_mhz) < _SAME)
        and (distance is None or abs(distance - each.distance_mm) < _SAME)
        and serial.upper() in ("", each.serial.upper())
    ]
    if len(found) != 1:
        raise InputError(
            f"The certificate has {'more than one' if found else 'no'} target for this row. "
            f"State the serial number, frequency and distance of one of these: {known}."
        )
    return found[0]


def as_catalogue(file: FileContent) -> Catalogue:
    """Return the built-in signals with the certificate's dipoles, for a bench to measure."""
    antennas: dict[str, dict[str, object]] = {}
    for it in read_certificate(file):
        target = {"distance_mm": it.distance_mm} | {f"sar{m}g": it.sar_at_1_w[m] for m in MASSES_G}
        own = antennas.setdefault(it.antenna, {"frequency_mhz": it.frequency_mhz, "targets": []})
        if own["frequency_mhz"] != it.frequency_mhz:
            raise InputError(
                f"{file.name} has {it.antenna} at two frequencies. For the bench, name each by "
                f"its frequency, such as D{it.frequency_mhz:g}."
            )
        own["targets"] = [*own["targets"], target]  # type: ignore[misc]
    built_in = load_catalogue().model_dump(exclude_none=True)
    return validate(Catalogue, built_in | {"name": file.name, "antennas": antennas}, "", Folder())


def check_tolerance(fraction: float) -> float:
    if not (math.isfinite(fraction) and 0 < fraction < 1):
        raise InputError(
            f"A tolerance of {100 * fraction:g} % is not plausible. In a table, 10 % is 0.1."
        )
    return fraction


def _dipole(row: Row, dues: Iterable[object]) -> Dipole:
    antenna, serial = (str(row[name]).strip() for name in ("antenna", "serial"))
    if not (antenna and serial):
        raise InputError("The antenna or its serial number is missing. Fill it in.")
    power_dbm = required_in(row, "power") if "power" in row else 30.0
    if not -30 <= power_dbm <= 60:
        raise InputError(f"{power_dbm:g} dBm is not a plausible power for a dipole. 1 W is 30 dBm.")
    targets = {m: required_in(row, f"sar{m}g") * 10 ** (3 - power_dbm / 10) for m in MASSES_G}
    if not 0 < targets[10] <= targets[1]:
        raise InputError("A SAR is above zero, and no lower over 1 g than over 10 g. Correct them.")
    tolerance = number_in(row, "tolerance")
    return Dipole(
        antenna,
        serial,
        required_in(row, "frequency"),
        required_in(row, "distance"),
        targets,
        TOLERANCE if tolerance is None else check_tolerance(tolerance),
        day_in(row.get("due"), dues),
    )
