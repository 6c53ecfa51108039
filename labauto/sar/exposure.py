"""One configuration of the SAR bench, and what was measured there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError
from .catalogue import Catalogue, Source

AXES = ("frequency", "power", "par", "bandwidth", "distance", "angle", "x", "y")
"""The dimensions of the model. A scanning system has x = y = 0 throughout."""
COLUMNS = ("antenna", "frequency", "power", "modulation", *AXES[2:])
MASSES_G = (1, 10)
REPEATS = ("first_sar", "repeat_sar", "third_sar")
"""The columns that keep every reading of a row that was measured more than once.

Where both masses are measured, each name ends with one: `first_sar10g`.
"""
SAME_SPOT_MM = 2.0
"""Two rows of a sample that differ by no more than this, and in nothing else, are one."""

_SAME_PLACE = 0.25
"""In mm and degrees. A stage stops on a whole motor step, and a list's places are 1 apart."""


@dataclass(frozen=True)
class Exposure:
    """A configuration that the catalogue has a target for."""

    source: Source
    power_dbm: float
    modulation: str
    par_db: float
    bandwidth_mhz: float
    angle_deg: float
    x_mm: float = 0.0
    y_mm: float = 0.0

    @property
    def point(self) -> tuple[float, ...]:
        """Its coordinates along `AXES`."""
        signal = (self.power_dbm, self.par_db, self.bandwidth_mhz)
        place = (self.source.distance_mm, self.angle_deg, self.x_mm, self.y_mm)
        return (self.source.frequency_mhz, *signal, *place)

    @property
    def configuration(self) -> dict[str, float | str]:
        """Its values by the names of the SAR CSV's columns, in their order."""
        named: dict[str, float | str] = dict(zip(AXES, map(float, self.point), strict=True))
        named |= {"antenna": self.source.antenna, "modulation": self.modulation}
        return {name: named[name] for name in COLUMNS}

    @property
    def mounting(self) -> tuple[str, float]:
        """The antenna and the spacer that an operator has to fit."""
        return self.source.hardware, self.source.distance_mm

    def is_at(self, other: "Exposure") -> bool:
        """Tell whether it has the other's angle and position, as nearly as a stage gets."""
        turn = math.remainder(self.angle_deg - other.angle_deg, 360)
        return max(map(abs, (turn, self.x_mm - other.x_mm, self.y_mm - other.y_mm))) <= _SAME_PLACE

    def target_w_per_kg(self, mass_g: int) -> float:
        return self.source.sar_at_1_w[mass_g] * 10 ** ((self.power_dbm - 30) / 10)

    def deviation_db(self, sar_w_per_kg: float, mass_g: int) -> float:
        """Compare a SAR, normalised to the nominal power, with the target."""
        return 10 * (math.log10(sar_w_per_kg) - math.log10(self.target_w_per_kg(mass_g)))


@dataclass(frozen=True)
class Measurement:
    exposure: Exposure
    sar_w_per_kg: float
    uncertainty: float
    """The system's, expanded, as a fraction."""
    deviation_db: float
    mpe_db: float
    where: str = ""
    readings_db: tuple[float, ...] = ()
    """The deviation of each reading in turn, if there was more than one."""

    @property
    def passed(self) -> bool:
        return abs(self.deviation_db) <= self.mpe_db

    @property
    def passed_on_repeat(self) -> bool:
        """Whether it passed only after a reading beyond its MPE was set aside."""
        return self.passed and any(abs(each) > self.mpe_db for each in self.readings_db)


@dataclass(frozen=True)
class Measurements:
    """A table's or a run's measurements. All numbers are finite. Only a dossier's may be empty."""

    name: str
    mass_g: int
    rows: tuple[Measurement, ...] = field(repr=False)
    catalogue: Catalogue = field(repr=False)
    simulated: bool = False
    missing: tuple[str, ...] = ()
    """A sentence for each way in which they fall short of what was to be measured."""
    notes: tuple[str, ...] = ()
    details: Mapping[str, str] = field(default_factory=dict)
    """What is known of the system and the bench, for reports."""

    @property
    def exposures(self) -> list[Exposure]:
        return [row.exposure for row in self.rows]

    @property
    def points(self) -> Floats:
        return points_of(self.exposures)

    @property
    def deviations_db(self) -> Floats:
        return np.array([row.deviation_db for row in self.rows])


def mpe_db(uncertainty: float, catalogue: Catalogue) -> float:
    """Return the maximum permissible error for a system of the given expanded uncertainty."""
    return 10 * math.log10(1 + uncertainty + catalogue.source_uncertainty)


def least_mpes_db(measured: Measurements) -> dict[str, float]:
    """Return each antenna's MPE. Where its rows state several uncertainties, the least counts."""
    rows = sorted(measured.rows, key=lambda row: -row.mpe_db)
    return {row.exposure.source.antenna: row.mpe_db for row in rows}


def resolve(configuration: Mapping[str, object], catalogue: Catalogue) -> Exposure:
    """Check a configuration against the catalogue and fill in its signal, or raise `InputError`.

    A modulation may stand in for PAR and bandwidth, or they for it. Without x and y, it is at 0.
    """
    antenna = str(configuration.get("antenna") or "").strip()
    if not antenna:
        raise InputError("The antenna is missing. Fill it in.")
    frequency, power, distance, angle = (
        required_in(configuration, name) for name in ("frequency", "power", "distance", "angle")
    )
    source = catalogue.source(antenna, frequency, distance)
    label = catalogue.label(
        str(configuration.get("modulation") or "").strip(),
        number_in(configuration, "par"),
        number_in(configuration, "bandwidth"),
    )
    catalogue.check_power(source, label, power)
    if abs(angle) > 360:
        raise InputError(f"An angle of {angle:g}° is more than a turn. Use 0 to 360°.")
    x, y = (required_in(configuration, name) if name in configuration else 0.0 for name in "xy")
    signal = catalogue.modulations[label]
    return Exposure(source, power, label, signal.par_db, signal.bandwidth_mhz, angle, x, y)


def judge(
    row: Mapping[str, object], mass_g: int, catalogue: Catalogue, where: str = ""
) -> Measurement:
    """Work out a row's deviation and MPE afresh from its SAR, or raise `InputError`."""
    exposure = resolve(row, catalogue)
    sar, uncertainty = required_in(row, f"sar{mass_g}g"), required_in(row, f"u{mass_g}g")
    if sar <= 0:
        raise InputError(f"sar{mass_g}g is {sar:g}, but a SAR is above zero. Measure it again.")
    if not 0 <= uncertainty < 1:
        raise InputError(f"u{mass_g}g is {uncertainty:g}. Give a fraction: 0.3 for 30 %.")
    deviation = exposure.deviation_db(sar, mass_g)
    repeats = (number_in(row, f"{name}{mass_g}g") or number_in(row, name) for name in REPEATS)
    readings = tuple(exposure.deviation_db(it, mass_g) for it in repeats if it and it > 0)
    limit = mpe_db(uncertainty, catalogue)
    return Measurement(exposure, sar, uncertainty, deviation, limit, where, readings)


def are_among(exposures: Iterable[Exposure], others: Iterable[Exposure]) -> list[bool]:
    """Tell of each whether it is one of the others, be it as listed or as a stage reached it."""
    alike: dict[tuple[Source, str, float], list[Exposure]] = {}
    for other in others:
        alike.setdefault((other.source, other.modulation, other.power_dbm), []).append(other)
    return [
        any(map(each.is_at, alike.get((each.source, each.modulation, each.power_dbm), ())))
        for each in exposures
    ]


def points_of(exposures: Iterable[Exposure]) -> Floats:
    return np.array([each.point for each in exposures], float).reshape(-1, len(AXES))


def order_for_mounting(
    exposures: Sequence[Exposure], mounted: tuple[str, float] | None = None
) -> list[Exposure]:
    """Group by antenna, then by spacer, starting with what is `mounted`; each is fitted once."""
    hardware, distance = mounted or (None, None)
    frequencies: dict[str, float] = {}
    for source in sorted((each.source for each in exposures), key=lambda it: it.frequency_mhz):
        frequencies.setdefault(source.hardware, source.frequency_mhz)

    def turn(each: Exposure) -> tuple[object, ...]:
        antenna = (each.source.hardware != hardware, frequencies[each.source.hardware])
        spacer = (each.mounting != (hardware, distance), each.source.distance_mm)
        return (*antenna, each.source.hardware, *spacer, each.source.antenna, each.angle_deg)

    return sorted(exposures, key=turn)


def number_in(row: Mapping[str, object], name: str) -> float | None:
    """Return a cell's number, or None if it is blank."""
    value = row.get(name)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e9:
        raise InputError(f"{name} is {value!r}, which is not a usable number. Correct it.")
    return float(value)


def required_in(row: Mapping[str, object], name: str) -> float:
    if (value := number_in(row, name)) is None:
        raise InputError(f"{name} is missing. Fill it in.")
    return value
