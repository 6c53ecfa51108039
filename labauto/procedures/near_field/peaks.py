"""Reads each frequency's peak again, since that is the number that a scan is quoted by.

An emission that comes in bursts is missed by most readings. Its map then has hot spots wherever a
burst happened to fall. Only readings of one place that differ among themselves prove that.
"""

from collections.abc import Callable

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ...clock import Clock
from .levels import Levels
from .reference import SILENT_DB

_MOST_PEAKS = 5
_WATCH_S = 2.0
_FEWEST_READS, _MOST_READS = 6, 100


def peaks_of(levels: Levels) -> dict[int, Indices]:
    """Return the rows of the strongest readings, with the columns that peak at each."""
    rows, top_db = levels.level_db.argmax(axis=0), levels.level_db.max(axis=0)
    columns = np.lexsort((-top_db, ~levels.is_patchy))
    wanted = list(dict.fromkeys(rows[columns[levels.has_signal[columns]]].tolist()))
    return {row: np.flatnonzero((rows == row) & levels.has_signal) for row in wanted[:_MOST_PEAKS]}


def watch_peak(
    levels: Levels,
    row: int,
    columns: Indices,
    tolerance_db: float,
    read: Callable[[float, float], Floats],
    clock: Clock,
) -> tuple[Mask, Mask]:
    """Tell which of the columns are intermittent, and which are steady at another level."""
    before_db, noise = levels.level_db[row, columns], levels.widest_noise[columns]

    def differ(first_db: Floats, second_db: Floats, by_db: float) -> Mask:
        apart = np.abs(10 ** (first_db / 20) - 10 ** (second_db / 20))
        return (np.abs(first_db - second_db) > by_db) & (apart > noise)

    reads = [read(*levels.points[row])[columns]]
    is_odd = levels.is_patchy[columns] | differ(reads[0], before_db, tolerance_db)
    flickers, until = np.zeros_like(is_odd), clock.now() + _WATCH_S
    while (is_odd & ~flickers).any() and len(reads) < _MOST_READS:
        if not np.isfinite(reads).all() or (len(reads) >= _FEWEST_READS and clock.now() > until):
            break
        reads.append(read(*levels.points[row])[columns])
        flickers = differ(np.max(reads, axis=0), np.min(reads, axis=0), 2 * tolerance_db)
    if not np.isfinite(reads).all():  # an overload tells nothing
        return np.zeros_like(is_odd), np.zeros_like(is_odd)
    highest_db, lowest_db = np.max(reads, axis=0), np.min(reads, axis=0)
    # A rare burst need not come again, and measuring it again would wipe it from the map.
    flickers |= differ(before_db, highest_db, SILENT_DB) & (highest_db < before_db)
    nearest_db = np.clip(before_db, lowest_db, highest_db)
    return flickers, ~flickers & differ(nearest_db, before_db, tolerance_db)
