"""A near-field scan as arrays: what exports, imports and post-processing all work on."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._basics.arrays import Floats, Indices, Mask, Values
from .._basics.decibels import from_polar, to_db
from ..errors import InputError
from ..history import Reading, Record
from ..layouts.settings import LayoutSettings
from ..planning import Problem
from ..spaces import Configuration
from ..store import Photo, Run
from ..store.rows import line_cells

DIFFERENCE = "difference"
"""The kind of a run whose levels are one scan's less another's."""
SCAN_KINDS = ("near-field", DIFFERENCE)
SCAN_COLUMNS = ("x_mm", "y_mm", "z_mm", "frequency_hz", "level_db", "unit")
SWEPT = 100
"""With more frequencies than this, neighbours show the same emission, so only peaks count."""
BOUNDS = ("at_least", "at_most")
_COMPARED = ("before_db", "after_db", "ignored")


@dataclass(frozen=True)
class Scan:
    """Levels at n positions and k frequencies."""

    positions: Floats
    """x, y and z in millimetres, of shape (n, 3). z is NaN where an import did not state it."""
    frequency_hz: Floats
    """Of shape (k,). A single NaN where an import did not state it."""
    level_db: Floats
    """Of shape (n, k)."""
    unit: str
    phase_deg: Floats | None = None
    uncertainty_db: Floats | None = None
    """Of a map: how far one standard deviation of its error would raise the level."""
    at_least: Mask | None = None
    """Where an overload makes the level a lower bound. None if there is no such place."""
    at_most: Mask | None = None
    """Where an overloaded reading was subtracted. A level with both marks is unknown."""
    before_db: Floats | None = None
    after_db: Floats | None = None
    """Of a difference: the two levels."""
    ignored: Mask | None = None
    """Of a difference: where it says nothing of the board, as in a null or in noise."""

    def __len__(self) -> int:
        return len(self.positions)

    @classmethod
    def of_values(cls, positions: Floats, frequency_hz: Floats, values: Values, unit: str) -> Self:
        """Make a scan of linear values, which are complex where there is phase."""
        phase = np.angle(values, deg=True) if np.iscomplexobj(values) else None
        return cls(positions, frequency_hz, to_db(values), unit, phase)

    @property
    def values(self) -> Values:
        """Linear, and complex where there is phase."""
        if self.phase_deg is None:
            return 10 ** (self.level_db / 20)
        return from_polar(self.level_db, self.phase_deg)

    @property
    def shown_db(self) -> Floats:
        """The levels, with NaN where a change is ignored."""
        return (
            self.level_db if self.ignored is None else np.where(self.ignored, np.nan, self.level_db)
        )

    def columns(self) -> dict[str, Values]:
        """Return all that it has for each position and frequency."""
        names = ("level_db", "phase_deg", "uncertainty_db", *BOUNDS, *_COMPARED)
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    def bounds(self) -> tuple[Mask, Mask]:
        """Return `at_least` and `at_most`, whether or not it has any."""
        none = np.zeros(self.level_db.shape, bool)
        return (
            none if self.at_least is None else self.at_least,
            none if self.at_most is None else self.at_most,
        )

    def bounded(self, rising: Iterable["Scan"], falling: Iterable["Scan"] = ()) -> Self:
        """Mark a scan whose levels rise with those of some scans, and fall with others'."""
        pairs = [each.bounds() for each in rising] + [each.bounds()[::-1] for each in falling]
        at_least, at_most = (marks if marks.any() else None for marks in np.any(pairs, axis=0))
        return replace(self, at_least=at_least, at_most=at_most)

    def at_positions(self, which: Indices | Mask) -> Self:
        kept: dict[str, Any] = {name: values[which] for name, values in self.columns().items()}
        return replace(self, positions=self.positions[which], **kept)

    def at_frequencies(self, which: Indices | list[int]) -> Self:
        kept: dict[str, Any] = {name: values[:, which] for name, values in self.columns().items()}
        return replace(self, frequency_hz=self.frequency_hz[which], **kept)

    def records(self) -> Iterator[Record]:
        """Yield the scan as the near-field procedure would have stored it."""
        frequencies, responses, bounds = self.frequency_hz.tolist(), self.values, self.bounds()
        for index, (x, y, z) in enumerate(self.positions.tolist()):
            values: dict[str, Any] = {
                "frequency_hz": frequencies,
                "level_db": self.level_db[index].tolist(),
                "unit": self.unit,
            }
            if self.phase_deg is not None:
                values["phase_deg"] = self.phase_deg[index].tolist()
            for name in _COMPARED * (self.ignored is not None):
                values[name] = getattr(self, name)[index].tolist()
            for name, marks in zip(BOUNDS, bounds, strict=True):
                if marks[index].any():
                    values[name] = marks[index].tolist()
            reading = Reading({"x_mm": x, "y_mm": y, "z_mm": z}, values, responses[index])
            yield Record({"x_mm": x, "y_mm": y}, reading)


@dataclass(frozen=True)
class NewRun:
    """A scan that was imported or derived, with all that its run file will hold."""

    scan: Scan
    name: str
    origin: str
    kind: str = "near-field"
    simulated: bool = False
    problem: Problem | None = None
    """By default, the smallest area that holds the scan."""
    photo: tuple[Photo, bytes] | None = None
    identities: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    """What the user should know was assumed, or left out."""
    layout: LayoutSettings | None = None
    kept: Mapping[str, Any] = field(default_factory=dict)
    """For its notebook."""

    def warned(self, warning: str) -> "NewRun":
        return replace(self, warnings=(*self.warnings, warning))


def is_scan(run: Run) -> bool:
    return run.header.kind in SCAN_KINDS


def scan_records(run: Run) -> tuple[dict[int, Record], list[Configuration]]:
    """Return a scan's good records by their numbers, and the points that failed."""
    if not is_scan(run):
        raise InputError(
            f"{run.path} is a run of the kind {run.header.kind}, and this needs a near-field "
            "scan. Its readings can be exported as .csv, .xlsx or .nc."
        )
    records = list(run.records)
    good = {number: each for number, each in enumerate(records) if each.reading is not None}
    return good, [each.asked for each in records if each.reading is None]


def scan_of(run: Run, records: Iterable[Record]) -> Scan:
    if not (readings := [each.reading for each in records if each.reading is not None]):
        raise run.no_readings()
    last = readings[-1].values
    has_phase = "phase_deg" in last or np.iscomplexobj(readings[-1].response)

    def column(name: str) -> Floats:
        return np.concatenate([_column(each, name) for each in readings], dtype=float)

    def marks(name: str) -> Mask | None:
        if not any(name in each.values for each in readings):
            return None
        return column(name).astype(bool)

    return Scan(
        positions=np.concatenate([_positions(each) for each in readings]),
        frequency_hz=np.array(last["frequency_hz"], float),
        level_db=column("level_db"),
        unit=str(last["unit"]),
        phase_deg=column("phase_deg") if has_phase else None,
        at_least=marks("at_least"),
        at_most=marks("at_most"),
        before_db=column("before_db") if "before_db" in last else None,
        after_db=column("after_db") if "after_db" in last else None,
        ignored=marks("ignored"),
    )


def read_scan(run: Run) -> Scan:
    """Return the good readings of a near-field run, in the order measured."""
    return scan_of(run, scan_records(run)[0].values())


def each_spectrum(run: Run) -> Iterator[Scan]:
    """Yield the full spectrum at each position in turn, since together they can be large."""
    axis = run.recall("spectrum_hz")
    if axis is None:
        raise InputError(f"{run.path} holds no full spectra. Export its readings instead.")
    frequency_hz = np.array(axis, float)
    unmarked = np.zeros(len(frequency_hz), bool) if run.recall("overload") else None
    for number, record in enumerate(run.records):
        arrays = run.arrays(number)
        spectrum, marks = arrays.get("spectrum_db"), arrays.get("spectrum_at_least", unmarked)
        if (reading := record.reading) is not None and spectrum is not None:
            # A trace is stored in single precision, whose last digits are only its rounding.
            levels = spectrum.astype(float).round(4)[None]
            unit = str(reading.values["unit"])
            at_least = None if unmarked is None or marks is None else marks[None]
            yield Scan(_positions(reading), frequency_hz, levels, unit, at_least=at_least)


def read_spectra(run: Run) -> Scan:
    """Return the full spectra of a near-field run."""
    if not (spectra := list(each_spectrum(run))):
        raise run.no_readings()
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in spectra])
        for name in ("positions", *spectra[0].columns())
    }
    return replace(spectra[0], **joined)


def _positions(reading: Reading) -> Floats:
    """A line has a row for each sample, here and in `_column`."""
    x_mm, y_mm, z_mm = (float(reading.reached[name]) for name in SCAN_COLUMNS[:3])
    if reading.points is None:
        return np.array([[x_mm, y_mm, z_mm]])
    return np.column_stack([reading.points, np.full(len(reading.points), z_mm)])


def _column(reading: Reading, name: str) -> Floats:
    cells = reading.values if reading.points is None else line_cells(reading, reading.points)
    shape = len(_positions(reading)), np.asarray(reading.values["frequency_hz"]).size
    return np.asarray(cells[name], float).reshape(shape) if name in cells else np.zeros(shape)
