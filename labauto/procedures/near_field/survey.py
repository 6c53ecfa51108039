"""Finds the frequencies worth mapping, from a max-hold over a coarse grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...errors import InputError
from ...roles import Analyzer, Spectrum
from ...spaces import Space
from .settings import Survey

_ZOOMS = 2
_BINS_EITHER_SIDE = 2


@dataclass(frozen=True)
class Findings:
    frequencies_hz: list[float]
    max_hold: Spectrum


def run_survey(
    survey: Survey, space: Space, visit: Callable[[float, float], object], analyzer: Analyzer
) -> Findings:
    grid = _cell_centres(space, survey.points)
    held, strongest_at = np.array(-np.inf), np.array(0)
    for index, point in enumerate(grid):
        visit(*point)
        sweep = analyzer.read_spectrum(survey.start, survey.stop)
        strongest_at = np.where(sweep.levels_dbm > held, index, strongest_at)
        held = np.maximum(held, sweep.levels_dbm)
    peaks = pick_peaks(held, survey.above_floor, survey.most)
    if not len(peaks):
        raise InputError(
            f"procedure.survey: Nothing stands {survey.above_floor:g} dB above the noise. Check "
            "that the board is running and the probe is connected, or lower above_floor."
        )
    found = set()
    for peak in peaks:
        visit(*grid[strongest_at[peak]])
        found.add(_pinpoint(analyzer, sweep.frequencies_hz, peak, survey))
    return Findings(sorted(found), Spectrum(sweep.frequencies_hz, held))


def pick_peaks(levels_db: Floats, above_floor_db: float, most: int) -> Indices:
    """Return the strongest peaks that stand clear of the running median, and of each other."""
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    floor = median_filter(levels_db, size=len(levels_db) // 8 | 1, mode="reflect")
    # The padding lets a line in the first or last bin count as a peak.
    padded = np.pad(levels_db, 1, constant_values=levels_db.min())
    peaks = find_peaks(padded, prominence=above_floor_db / 2)[0] - 1
    peaks = peaks[levels_db[peaks] >= floor[peaks] + above_floor_db]
    return peaks[np.argsort(-levels_db[peaks], kind="stable")[:most]]


def _pinpoint(analyzer: Analyzer, frequencies_hz: Floats, peak: int, survey: Survey) -> float:
    """Zoom in: a wide sweep's bin can be far wider than the filter that will read the line."""
    for _ in range(_ZOOMS):
        reach = max(_BINS_EITHER_SIDE * (frequencies_hz[1] - frequencies_hz[0]), 5e3)
        centre = frequencies_hz[peak]
        sweep = analyzer.read_spectrum(
            max(centre - reach, survey.start), min(centre + reach, survey.stop)
        )
        frequencies_hz = sweep.frequencies_hz
        # A filter's top is flat, so its middle locates the line better than its highest bin.
        peak = int(np.median(np.flatnonzero(sweep.levels_dbm >= sweep.levels_dbm.max() - 3)))
    return float(round(frequencies_hz[peak]))


def _cell_centres(space: Space, count: int) -> Floats:
    """Return about `count` points on an even grid, as a serpentine."""
    width, depth = space.high - space.low
    columns = int(np.clip(round(np.sqrt(count * width / depth)), 1, count))
    xs, ys = ((np.arange(n) + 0.5) / n for n in (columns, count // columns))
    path = [(x, y) for row, y in enumerate(ys) for x in xs[:: -1 if row % 2 else 1]]
    points = space.from_unit_cube(np.array(path))
    if not (allowed := space.allows(points)).any():
        raise InputError("procedure.survey.points: All of them fall in keep-outs. Ask for more.")
    return points[allowed]
