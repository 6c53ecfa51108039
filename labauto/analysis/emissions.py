"""Every emission that a scan shows, from its survey, its spectra and its readings."""

from dataclasses import dataclass, replace

import numpy as np

from .._basics.arrays import Floats, Indices
from ..errors import InputError
from ..models.emissions import Emission, find_emissions, is_wide, under_clocks, without_raised_noise
from ..models.noise import weigh_signal
from ..units import format_frequency
from .hot_spots import HotSpot
from .naming import named
from .scan_result import ScanResult
from .scans import SWEPT
from .tuning import Tuner, bandwidth_of

_ABOVE_FLOOR_DB = 6.0
_MOST_SWEEPS = 500
"""That show what is typical of the board. The peaks come from all."""
_SWEEPS_AT_ONCE = 100
_TYPED = 1e-4
"""How closely, as a fraction, a frequency that was typed is taken to be that of its line."""
_SAME_LINE_DB = 3.0
_ONLY_SURVEYED = "Only surveyed, so the peak may be higher."
LONE = (
    "Seen at only one position, so it may be a burst, and far stronger. "
    "For bursts, set procedure.hold."
)
_ENOUGH = 30
"""Readings, to tell that they are noise."""
_SHORT_DB = 1.0
_AROUND, _SPARSE = 3, 1.25
"""A peak's reading and the two nearest, and how many probe heights they may be apart."""
_MOST_LOCATED = 16
"""Besides the strongest of each source, since each takes a map."""


@dataclass(frozen=True)
class Sources:
    emissions: list[Emission]
    """By frequency."""
    hot_spots: list[HotSpot]
    """The strongest first. Each has the frequency of one of the emissions."""
    unit: str
    simulated: bool
    warnings: list[str]

    def strongest_at(self, emission: Emission) -> HotSpot | None:
        hz = emission.frequency_hz
        spots = (it for it in self.hot_spots if it.frequency_hz == hz or np.isnan(hz))
        return next(spots, None)


def emissions_of(result: ScanResult) -> list[Emission]:
    """The survey knows frequencies best, and the scan levels, as it went closer to the peaks."""
    scan, surveyed = result.readings, _surveyed(result)
    found = list(surveyed)
    is_swept, axes = len(scan.frequency_hz) > SWEPT, [scan.frequency_hz]
    if (survey := result.run.recall("survey")) is not None:
        axes.append(survey["frequency_hz"])
        if survey.get("is_reused"):  # its levels are those of another area
            found = [replace(each, level_db=-np.inf) for each in found]
    if (sweeps := _sweeps(result)) is not None:
        axes.append(sweeps[0])
        wide, bandwidth_hz = is_wide(result.points, result.height_mm), bandwidth_of(result.run)
        for each in find_emissions(*sweeps, _ABOVE_FLOOR_DB, bandwidth_hz, is_wide_area=wide):
            same = [i for i, it in enumerate(found) if _are_one(it, each)]
            if not same:
                found.append(each)
            elif len(same) == 1 and each.level_db > found[same[0]].level_db:
                found[same[0]] = replace(found[same[0]], level_db=each.level_db)
    if not is_swept:
        found = _with_readings(found, result)
    for i, each in enumerate(surveyed):
        if np.isinf(found[i].level_db):
            found[i] = replace(found[i], level_db=each.level_db)
    overloaded = scan.frequency_hz[scan.bounds()[0].any(axis=0)]
    found = [replace(it, at_least=any(map(it.covers, overloaded))) for it in found]
    everything = np.concatenate(axes)
    if scan.unit != "dB":  # a network analyzer reads its own stimulus, at evenly spaced frequencies
        found = under_clocks(found, (float(everything.min()), float(everything.max())))
    if is_swept:  # each then bears the name of the column that shows it
        found = [replace(each, frequency_hz=_column_hz(result, each)) for each in found]
    return sorted(found, key=lambda each: each.frequency_hz)


def sources_of(result: ScanResult) -> Sources:
    if result.is_difference:
        raise InputError(f"{result.run.path} holds a difference, not a field. Give a scan.")
    emissions, read = emissions_of(result), result.readings.frequency_hz
    stored_hz = result.run.recall("spectrum_hz") or [np.inf]
    spots, unread = list[HotSpot](), list[Emission]()
    for each in _worth_locating(emissions):
        if len(columns := np.flatnonzero((read == each.frequency_hz) | np.isnan(read))):
            spots += _located(result, int(columns[0]), each, result)
        elif stored_hz[0] <= each.frequency_hz <= stored_hz[-1]:
            unread.append(each)
        else:
            spots += _surveyed_spots(result, each, _ONLY_SURVEYED)
    if unread:
        tuner = Tuner(result.run)
        stored = result.of(tuner.view([tuner.stored(it.frequency_hz, it.band_hz) for it in unread]))
        for column, each in enumerate(unread):
            spots += _located(stored, column, each, result)
    spots.sort(key=lambda spot: -spot.level_db)
    unit, simulated = result.readings.unit, result.header.simulated
    warnings = [*result.warnings, *_about_sparse_peaks(result, spots)]
    return Sources(emissions, spots, unit, simulated, warnings)


def _about_sparse_peaks(result: ScanResult, spots: list[HotSpot]) -> list[str]:
    """A peak is about as wide as the probe is high, so readings further apart pass it by."""
    leaders = {spot.frequency_hz: spot for spot in reversed(spots)}.values()
    places = [(it.x_mm, it.y_mm) for it in leaders if _ONLY_SURVEYED not in (it.doubt or "")]
    if not places or not result.height_mm or len(result.points) < _AROUND:
        return []
    apart = np.linalg.norm(np.array(places)[:, None] - result.points, axis=2)
    apart_mm = float(np.sort(apart, axis=1)[:, _AROUND - 1].max())
    return [
        f"Near a peak, readings are {apart_mm:.1f} mm apart, at a height of {result.height_mm:g} "
        "mm. The true peak may be several dB higher. Scan it again with closer points."
    ] * (apart_mm > _SPARSE * result.height_mm)


def held_spectrum(result: ScanResult) -> tuple[Floats, Floats]:
    """Return the frequencies of the stored spectra, and the highest level of each."""
    sweeps = _sweeps(result)
    assert sweeps is not None
    return sweeps[:2]


def is_lone(result: ScanResult, column: int) -> bool:
    """Tell whether one reading stands out and all others are noise, as when it caught a burst."""
    levels_db = result.readings.level_db[:, column]
    *others, top = np.argsort(levels_db)
    if len(others) < _ENOUGH or levels_db[top] - levels_db[others[-1]] < _ABOVE_FLOOR_DB:
        return False
    values = 10 ** (levels_db[others, None] / 20)
    return not weigh_signal(result.points[others], values, result.height_mm)[0][0]


def _located(
    result: ScanResult, column: int, emission: Emission, whole: ScanResult
) -> list[HotSpot]:
    """Return a frequency's hot spots, led by the survey's reading if the scan found less."""
    if not (spots := result.hot_spots_at(column)):
        return []
    first, *others = spots
    if is_lone(result, column):
        return [_doubted(first, LONE), *others]
    for line in _surveyed(whole):  # a typed frequency that is listed apart from its line
        more_db, hz = line.level_db - emission.level_db, emission.frequency_hz
        is_beside = line.band_hz is None and line.frequency_hz != hz and line.covers(hz)
        if (
            is_beside
            and more_db >= _SAME_LINE_DB
            and not whole.run.recall("survey").get("is_reused")
        ):
            doubt = (
                f"The survey read {more_db:.1f} dB more, at {format_frequency(line.frequency_hz)}."
            )
            return [_doubted(first, doubt), *others]
    is_surveyed = any(
        it.level_db == emission.level_db and it.frequency_hz == emission.frequency_hz
        for it in _surveyed(whole)
    )
    is_line = emission.kind == "narrowband" and not emission.intermittent
    short_db = emission.level_db - first.level_db
    if not (is_surveyed and is_line and short_db > _SHORT_DB and not first.at_least):
        return spots
    doubt = f"Read in the survey. The scan's highest is {short_db:.1f} dB lower."
    for peak in _surveyed_spots(whole, emission, doubt):
        if np.hypot(peak.x_mm - first.x_mm, peak.y_mm - first.y_mm) > 2 * result.height_mm:
            return [peak, *spots]
        # One source, which the scan's closer readings name better.
        moved = replace(first, x_mm=peak.x_mm, y_mm=peak.y_mm, level_db=peak.level_db)
        return [_doubted(moved, doubt), *others]
    return spots


def _doubted(spot: HotSpot, doubt: str) -> HotSpot:
    return replace(spot, doubt=f"{doubt} {spot.doubt or ''}".strip())


def _surveyed(result: ScanResult) -> list[Emission]:
    if (survey := result.run.recall("survey")) is None:
        return []
    if "emissions" not in survey:
        axis, held = np.array(survey["frequency_hz"]), np.array(survey["level_db"])
        return find_emissions(axis, held, None, _ABOVE_FLOOR_DB, bandwidth_of(result.run))
    kept = survey["emissions"]
    return [
        Emission(**each | {"band_hz": each["band_hz"] and tuple(each["band_hz"])}) for each in kept
    ]


def _surveyed_spots(result: ScanResult, emission: Emission, doubt: str) -> list[HotSpot]:
    survey = result.run.recall("survey") or {}
    rows = [i for i, it in enumerate(_surveyed(result)) if it.frequency_hz == emission.frequency_hz]
    if not rows or "patterns_db" not in survey:
        return []
    # With two orientations, each position was visited twice.
    points, places = np.unique(survey["stops_mm"], axis=0, return_inverse=True)
    levels_db = np.full(len(points), -np.inf)
    np.maximum.at(levels_db, places.ravel(), survey["patterns_db"][rows[0]])
    x_mm, y_mm = points[levels_db.argmax()].tolist()
    spot = HotSpot(emission.frequency_hz, x_mm, y_mm, emission.level_db)
    (spot,) = named([spot], result.layout, points, levels_db, result.height_mm)
    return [_doubted(spot, doubt)]


def _sweeps(result: ScanResult) -> tuple[Floats, Floats, Floats] | None:
    """Return the frequencies, their highest levels, and the levels at some of the positions."""
    scan, stored_hz = result.readings, result.run.recall("spectrum_hz")
    rows = _spread_out(result.points)
    if stored_hz is None:
        if len(scan.frequency_hz) <= SWEPT:
            return None
        order = np.unique(scan.frequency_hz, return_index=True)[1]
        return (
            scan.frequency_hz[order],
            scan.level_db.max(axis=0)[order],
            scan.level_db[rows][:, order],
        )

    def spectra(numbers: Indices) -> Floats:
        read = [result.run.arrays(number)["spectrum_db"] for number in numbers.tolist()]
        return np.array(read, float).round(4)

    sample = spectra(result.numbers[rows])
    held = typical = np.median(sample, axis=0)
    for start in range(0, len(result.numbers), _SWEEPS_AT_ONCE):
        sweeps = spectra(result.numbers[start : start + _SWEEPS_AT_ONCE])
        held = np.maximum(held, without_raised_noise(sweeps, typical).max(axis=0))
    return np.array(stored_hz), held, sample


def _spread_out(points: Floats) -> list[int]:
    """Return one reading from each cell of a grid, since an adaptive scan crowds at the sources."""
    side = int(min(len(points), _MOST_SWEEPS) ** 0.5) + 1
    fractions = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    return sorted(
        np.unique(np.round(fractions * (side - 1)), axis=0, return_index=True)[1].tolist()
    )


def _are_one(one: Emission, other: Emission) -> bool:
    if (one.kind == "broadband") != (other.kind == "broadband") and None in (
        one.band_hz,
        other.band_hz,
    ):
        return False  # a line on top of a hump
    return one.covers(other.frequency_hz, other.tolerance_hz) or other.covers(one.frequency_hz)


def _with_readings(found: list[Emission], result: ScanResult) -> list[Emission]:
    scan, found = result.readings, list(found)
    half_hz = (bandwidth_of(result.run) or 0.0) / 2
    for hz, level_db, is_signal in zip(
        scan.frequency_hz.tolist(),
        scan.level_db.max(axis=0).tolist(),
        result.has_signal,
        strict=True,
    ):
        read = Emission(hz, level_db, tolerance_hz=half_hz or _TYPED * hz)
        near = [i for i, it in enumerate(found) if it.covers(hz, half_hz)]
        i = min(near, key=lambda i: abs(found[i].frequency_hz - hz), default=None)
        if i is not None and found[i].frequency_hz == hz:
            found[i] = replace(found[i], level_db=max(found[i].level_db, level_db))
        elif i is not None and found[i].band_hz is not None:
            if is_signal and found[i].frequency_hz not in scan.frequency_hz:
                found[i] = replace(found[i], frequency_hz=hz)
        elif i is not None and level_db > found[i].level_db - _SAME_LINE_DB:
            level_db = max(found[i].level_db, level_db)
            found[i] = replace(
                found[i], frequency_hz=hz, level_db=level_db, tolerance_hz=read.tolerance_hz
            )
        elif is_signal:
            found.append(read)
    return found


def _column_hz(result: ScanResult, emission: Emission) -> float:
    scan = result.readings
    if emission.kind == "broadband":
        return emission.frequency_hz
    inside = np.flatnonzero([emission.covers(hz) for hz in scan.frequency_hz])
    return float(scan.frequency_hz[inside[scan.level_db[:, inside].max(axis=0).argmax()]])


def _worth_locating(emissions: list[Emission]) -> list[Emission]:
    own = sorted((it for it in emissions if not it.ambient), key=lambda it: -it.level_db)
    leaders = {it.clock_hz or it.frequency_hz: it for it in reversed(own)}.values()
    others = [it for it in own[_MOST_LOCATED:] if it in leaders]
    return own[:_MOST_LOCATED] + others[:_MOST_LOCATED]
