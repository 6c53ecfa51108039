"""Finds the emissions in sweeps that were taken at many positions."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ..._basics.arrays import Floats, Indices

Kind: TypeAlias = Literal["narrowband", "spread-spectrum", "broadband"]

_SIGMAS = 5.0
_NOISE_RANGE_DB = 12.0
"""The most by which the highest of many readings of noise exceeds their median."""
_RAISED_DB = 3.0
_EDGE_DB = 6.0
_NARROW, _WINDOW = 3.5, 11
"""In resolutions: the widest that one line looks, and a window whose median ignores it."""
_WIDEST_SPREAD = 0.06
"""Of the frequency. Clock generators spread by 0.25 to 5 %."""
_SKIRT_DB = 15.0
_FEWEST_POSITIONS = 8
_UNIFORM_DB = 8.0


@dataclass(frozen=True)
class Emission:
    frequency_hz: float
    """The middle of one that is spread, and the strongest part of a broadband one."""
    level_db: float
    """The highest at any position."""
    clock_hz: float | None = None
    harmonic: int | None = None
    kind: Kind = "narrowband"
    band_hz: tuple[float, float] | None = None
    """Where one that is wider than a line begins and ends."""
    ambient: bool = False
    """Whether it is the same everywhere, and so does not come from the board."""
    intermittent: bool = False
    """Whether a survey that came back to it found it gone at times."""
    tolerance_hz: float = 0.0
    """How far off the frequency may be."""
    at_least: bool = False
    """Whether the scan's receiver was overloaded, so that the true level may be higher."""

    def covers(self, frequency_hz: float, slack_hz: float = 0.0) -> bool:
        low, high = self.band_hz or (self.frequency_hz, self.frequency_hz)
        slack_hz += self.tolerance_hz
        return low - slack_hz <= frequency_hz <= high + slack_hz


def find_emissions(
    frequency_hz: Floats,
    held_db: Floats,
    sweeps_db: Floats | None,
    above_floor_db: float,
    bandwidth_hz: float | None = None,
    *,
    is_wide_area: bool = True,
) -> list[Emission]:
    """Return what stands out of the maximum that was held over all positions, by frequency.

    `sweeps_db` has a row for each of a fair sample of the positions. Nothing counts as ambient
    in an area that is not wide.
    """
    from scipy.ndimage import label, median_filter
    from scipy.signal import find_peaks

    steps_hz = np.gradient(frequency_hz)
    floor = _running_median(held_db)
    needed = max(above_floor_db, _scatter(held_db))
    if sweeps_db is not None:
        typical = np.median(sweeps_db, axis=0)
        # The median over frequency takes a broad emission for the floor. Most positions lack it.
        reach = min(float(np.quantile(held_db - typical, 0.25)), _NOISE_RANGE_DB)
        floor = np.minimum(floor, _running_median(typical) + reach + needed / 2)
    excess = held_db - floor
    # The padding lets a line in the first or last bin count as a peak.
    peaks = find_peaks(np.pad(excess, 1), height=needed, prominence=needed / 2)[0] - 1
    if not len(peaks):
        return []
    if bandwidth_hz is None:
        bins = min(np.ptp(_edges(excess, peak)) + 1 for peak in peaks)
        bins = max(min(bins, len(held_db) / 50) / 2, 1.0)
    else:
        bins = max(bandwidth_hz / float(np.median(steps_hz)), 1.0)
    broad = median_filter(excess, round(_WINDOW * bins) | 1, mode="reflect")

    def emission(peak: int, edges: Indices) -> Emission:
        low, high = frequency_hz[edges].tolist()
        ambient = False
        if sweeps_db is not None and is_wide_area:
            levels = np.append(sweeps_db[:, peak], held_db[peak])
            ambient = is_same_everywhere(levels, float(_running_median(typical)[peak]))
        level, tolerance = float(held_db[peak]), 0.75 * bins * float(steps_hz[peak])
        if np.ptp(edges) + 1 <= _NARROW * bins:
            near = slice(edges[0], edges[1] + 1)
            middle = np.average(frequency_hz[near], weights=10 ** ((held_db[near] - level) / 10))
            return Emission(float(middle), level, ambient=ambient, tolerance_hz=tolerance)
        middle, kind = (low + high) / 2, _kind(low, high)
        if kind == "broadband" or ambient:
            middle, kind = frequency_hz[peak], "broadband"
        return Emission(
            float(middle), level, None, None, kind, (low, high), ambient, False, tolerance
        )

    lines = [peak for peak in peaks if excess[peak] - max(broad[peak], 0) >= needed]
    found: dict[int, Emission] = {}
    for peak in sorted(lines, key=lambda peak: -excess[peak]):
        edges = _edges(excess - np.maximum(broad, 0), peak)
        if not any(each.covers(frequency_hz[peak]) for each in found.values()):
            found[peak] = emission(peak, edges)
    regions, count = label(broad >= needed / 2)
    for inside in (np.flatnonzero(regions == number) for number in range(1, count + 1)):
        top, on_it = broad[inside].max(), [line for line in lines if line in inside]
        is_skirt = len(inside) < 3 * _WINDOW * bins and (excess[on_it] > top + _SKIRT_DB).any()
        if top >= needed and not is_skirt:
            strong = inside[broad[inside] >= top - min(2 * _EDGE_DB, top / 2)]
            peak = strong[np.argmax(np.minimum(excess, broad + needed / 2)[strong])]
            found[-inside[0] - 1] = emission(int(peak), strong[[0, -1]])
    return sorted(found.values(), key=lambda each: each.frequency_hz)


def without_raised_noise(sweeps_db: Floats, typical_db: Floats) -> Floats:
    """Lower the noise of each sweep for which the analyzer added attenuation, to the typical.

    In a max-hold it would hide what is weak elsewhere, or pass for a broadband emission.
    """
    floor_db, lowered = _running_median(typical_db), sweeps_db.copy()
    raised = np.quantile(sweeps_db - floor_db, 0.4, axis=1)
    for sweep_db, raised_db in zip(lowered, raised.tolist(), strict=True):
        if raised_db >= _RAISED_DB:
            is_noise = sweep_db < floor_db + raised_db + max(_EDGE_DB, _scatter(sweep_db))
            np.minimum(sweep_db, floor_db, out=sweep_db, where=is_noise)
    return lowered


def outline(frequency_hz: Floats, levels_db: Floats, bandwidth_hz: float) -> tuple[float, float]:
    """Return where the strongest emission of a close-up sweep begins and ends.

    A filter's top is flat, so the middle of these locates a line better than its highest bin.
    """
    strong = np.flatnonzero(levels_db >= levels_db.max() - _EDGE_DB)
    step_hz = frequency_hz[1] - frequency_hz[0]
    breaks = np.flatnonzero(np.diff(strong) * step_hz > 2 * max(bandwidth_hz, 2 * step_hz)) + 1
    (run,) = (each for each in np.split(strong, breaks) if levels_db.argmax() in each)
    return float(frequency_hz[run[0]]), float(frequency_hz[run[-1]])


def is_same_everywhere(levels_db: Floats, noise_db: float = -np.inf) -> bool:
    """Tell whether one frequency is about as strong at every position, once noise is taken off."""
    if len(levels_db) < _FEWEST_POSITIONS:
        return False
    powers = 10 ** (np.quantile(levels_db, [0.1, 0.5, 0.9, 1]) / 10) - 10 ** (noise_db / 10)
    low, middle, high, top = powers.tolist()
    ratio = 10 ** (_UNIFORM_DB / 10)
    return bool(high <= ratio * low and top <= ratio * middle)


def is_wide(points: Floats, height_mm: float | None) -> bool:
    """Tell whether positions lie so far apart that no source on the board is alike at all."""
    return bool(np.ptp(points, axis=0).min() > 4 * (height_mm or 0.0))


def _kind(low_hz: float, high_hz: float) -> Kind:
    return "spread-spectrum" if high_hz - low_hz <= _WIDEST_SPREAD * high_hz else "broadband"


def _scatter(levels_db: Floats) -> float:
    """Return what noise stays under. Only neighbours are compared, so a hump is no noise."""
    return _SIGMAS * 1.05 * float(np.median(np.abs(np.diff(levels_db))))


def _running_median(levels_db: Floats) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(levels_db, size=len(levels_db) // 8 | 1, mode="reflect")


def _edges(excess_db: Floats, peak: int) -> Indices:
    """Return the first and last bins of a peak."""
    below = np.flatnonzero(excess_db < excess_db[peak] - min(_EDGE_DB, excess_db[peak] / 2))
    first, last = (
        below[below < peak].max(initial=-1),
        below[below > peak].min(initial=len(excess_db)),
    )
    return np.array([first + 1, last - 1])
