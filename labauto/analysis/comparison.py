"""What a change to a board did: each frequency's peak before and after, and where else to look."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Mask
from ..history import Reading
from ..models.noise import holds_signal
from ..store import Run
from ..units import format_frequency
from .alignment import Aligned
from .emissions import LONE, emissions_of, is_lone
from .rises import unmapped_rises
from .scan_result import ScanResult
from .scans import SWEPT, Scan
from .tuning import RunView

Limit: TypeAlias = Literal["at most", "at least", "unknown"]

_KEY = "comparison"
_STRONG_DB = 20.0
"""Further below both peaks than this, a change says little about the emission."""
_ABOVE_FLOOR_DB = 6.0
_NULL_DB, _NEIGHBOURS = 6.0, 8
_DOUBTFUL_DB = 1.0
_LIKE_NOISE_DB = 3.0
_SMOOTH = 0.4
_ENOUGH = 30
"""Readings, to tell noise from a weak field."""


@dataclass(frozen=True)
class Change:
    """Of one frequency's peak, wherever each scan has it in the area that they share."""

    frequency_hz: float
    before_db: float
    after_db: float
    change_db: float
    """After minus before: below zero is quieter."""
    limit: Limit | None
    """Set if a peak is only noise, or overloaded: "at most" -20 dB fell by 20 dB or more."""
    before_frequency_hz: float


@dataclass(frozen=True)
class Comparison:
    frequencies: list[Change]
    """Of two whole sweeps, only those that hold an emission."""
    unit: str
    simulated: bool
    warnings: list[str]

    @property
    def largest(self) -> Change | None:
        known = [each for each in self.frequencies if each.limit != "unknown"]
        return max(known, key=lambda each: abs(each.change_db), default=None)


def to_keep(peaks: Comparison) -> dict[str, Any]:
    """Return what a difference's run file keeps of it."""
    return {_KEY: {"unit": peaks.unit, "frequencies": list(map(asdict, peaks.frequencies))}}


def compare_peaks(aligned: Aligned) -> Comparison:
    """Take the scan after the change first, and the one before it second."""
    (after, before), changes = aligned.results, []
    warnings = list(aligned.warnings)
    if not aligned.is_tuned:
        compared_hz = after.readings.frequency_hz[aligned.columns[0]]
        warnings = unmapped_rises(before, after, compared_hz) + warnings
    for index in _worth_listing(aligned):
        columns = [each[index] for each in aligned.columns]
        later, earlier = _peak(after, columns[0], before), _peak(before, columns[1], after)
        # Noise hides what lies below it, and an overload what lies above.
        may_be_lower = later.is_noise or earlier.is_overloaded
        may_be_higher = earlier.is_noise or later.is_overloaded
        if (later.is_noise or earlier.is_noise) and not (
            later.is_overloaded or earlier.is_overloaded
        ):
            # A peak no higher than the other scan's noise may itself be noise.
            is_alike = abs(later.level_db - earlier.level_db) < _LIKE_NOISE_DB
            may_be_lower, may_be_higher = may_be_lower or is_alike, may_be_higher or is_alike
        warnings += [
            f"{each.run.path.name}, {format_frequency(each.readings.frequency_hz[column])}: {LONE}"
            for each, column in zip(aligned.results, columns, strict=True)
            if each.has_signal[column] and is_lone(each, column)
        ]
        warnings += [
            f"{each.run.path.name} peaks at {peak.highest_db:.1f} {each.readings.unit} at "
            f"{format_frequency(each.readings.frequency_hz[column])}, where the other run has no "
            "readings. That peak is not compared."
            for each, column, peak in zip(aligned.results, columns, (later, earlier), strict=True)
            if not peak.is_noise and peak.highest_db > peak.level_db + _DOUBTFUL_DB
        ]
        limit: Limit | None = "at most" if may_be_lower else "at least" if may_be_higher else None
        changes.append(
            Change(
                float(after.readings.frequency_hz[columns[0]]),
                earlier.level_db,
                later.level_db,
                later.level_db - earlier.level_db,
                "unknown" if may_be_lower and may_be_higher else limit,
                float(before.readings.frequency_hz[columns[1]]),
            )
        )
    changes.sort(key=lambda each: each.frequency_hz)
    simulated = after.header.simulated or before.header.simulated
    return Comparison(changes, after.readings.unit, simulated, warnings)


def ignored(aligned: Aligned) -> Mask:
    """Mark the changes that lie in noise, in a null or far below both peaks."""
    points = aligned.scans[0].positions[:, :2]
    near = KDTree(points).query(points, range(1, min(_NEIGHBOURS + 1, len(points)) + 1))[1]
    matters = np.zeros(aligned.scans[0].level_db.shape, bool)
    is_doubtful = np.zeros_like(matters)
    for scan, result, columns in zip(aligned.scans, aligned.results, aligned.columns, strict=True):
        levels, own = scan.level_db, result.readings.at_frequencies(columns)
        top, floor = levels.max(axis=0), _noise_db(result, own)
        lowest = np.clip(floor + _ABOVE_FLOOR_DB, top - _STRONG_DB, top - _ABOVE_FLOOR_DB)
        matters |= (levels >= lowest) & result.has_signal[columns]
        around = np.column_stack([np.median(each[near], axis=1) for each in levels.T])
        is_doubtful |= levels < around - _NULL_DB
        if scan.uncertainty_db is not None:  # a doubt that is small beside the change is no matter
            change_db = np.abs(aligned.scans[0].level_db - aligned.scans[1].level_db)
            is_doubtful |= scan.uncertainty_db > np.maximum(_DOUBTFUL_DB, change_db / 20)
    return is_doubtful | ~matters


def comparison_of(run: Run) -> Comparison | None:
    """Return that of a difference, unless its run file was written before these were kept."""
    if (kept := run.recall(_KEY)) is None:
        return None
    changes = [Change(**each) for each in kept["frequencies"]]
    return Comparison(changes, kept["unit"], run.header.simulated, list(run.status().warnings))


def sides_of(result: ScanResult) -> dict[str, ScanResult]:
    """Return a difference's two scans, "Before" and "After", at its positions."""
    if (kept := result.run.recall(_KEY)) is None:
        return {}
    problem = replace(result.header.problem, source_distance_mm=result.height_mm or None)
    header = replace(result.header, kind="near-field", problem=problem)

    def side(name: str) -> ScanResult:
        def change(_: int, reading: Reading) -> Reading:
            levels = reading.values[name]
            values = {"frequency_hz": reading.values["frequency_hz"], "unit": kept["unit"]}
            response = 10 ** (np.array(levels, float) / 20)
            return Reading(reading.reached, values | {"level_db": levels}, response)

        return result.of(RunView(result.run, change, header))

    return {"Before": side("before_db"), "After": side("after_db")}


@dataclass(frozen=True)
class _Peak:
    level_db: float
    is_noise: bool
    is_overloaded: bool
    highest_db: float
    """Of the whole scan, shared or not."""


def _peak(result: ScanResult, column: int, other: ScanResult) -> _Peak:
    """A peak that the other scan did not cover was not seen to change, so it is left out."""
    scan = result.readings.at_frequencies([column])
    is_shared = _covered(other, result.points)
    levels, bounds = scan.level_db[is_shared, 0], scan.bounds()[0][is_shared, 0]
    is_noise = not result.has_signal[column]
    # Where the other scan read between this one's positions, this one's map stands in.
    theirs = other.points[_covered(result, other.points)]
    theirs = theirs[KDTree(result.points).query(theirs)[0] > 0.02]
    if len(theirs) and not is_noise:
        levels = np.append(levels, result.at(theirs, [column]).level_db)
    level_db = float(levels.max(initial=scan.level_db.min()))
    return _Peak(level_db, is_noise, bool(bounds.any()), float(scan.level_db.max()))


def _noise_db(result: ScanResult, scan: Scan) -> Floats:
    """Return each frequency's noise floor, or minus infinity if even its quiet places are above."""
    points = result.points
    near = KDTree(points).query(points, range(1, min(_NEIGHBOURS + 1, len(points)) + 1))[1]
    # A weak field is smooth, so a plane through its neighbours foretells it. Noise is not.
    offsets = points[near[:, 1:]] - points[:, None]
    weights = np.linalg.pinv(np.insert(offsets, 0, 1, axis=2), rcond=1e-3)[:, 0]
    floors = []
    for levels, values in zip(scan.level_db.T, scan.values.T, strict=True):
        quiet = np.argsort(levels[near].max(axis=1))[: max(len(points) // 5, _ENOUGH)]
        is_signal = holds_signal(points[quiet], values[quiet, None], result.height_mm)[0]
        misses = levels[quiet] - (weights[quiet] * levels[near[quiet, 1:]]).sum(axis=1)
        is_signal |= np.mean(misses**2) < _SMOOTH * levels[quiet].var()
        floors.append(-np.inf if is_signal else np.median(levels[quiet]))
    return np.array(floors)


def _covered(result: ScanResult, points: Floats) -> Mask:
    low, high = result.space.low, result.space.high
    slack = 0.02 * (high - low) + 0.02
    return result.support.covers(points) & ((points >= low - slack) & (points <= high + slack)).all(
        axis=1
    )


def _worth_listing(aligned: Aligned) -> list[int]:
    if (count := len(aligned.columns[0])) <= SWEPT:
        return list(range(count))
    found = set()
    for result, columns in zip(aligned.results, aligned.columns, strict=True):
        emitted = [each.frequency_hz for each in emissions_of(result)]
        found |= set(
            np.flatnonzero(np.isin(result.readings.frequency_hz[columns], emitted)).tolist()
        )
    return sorted(found)
