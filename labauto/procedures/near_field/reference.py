"""The reference point: one place that is read again, to learn what state the device is in now."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..._basics.arrays import Floats, Mask
from ...measuring import DEVICE_IS_BACK, Notebook, Review
from ...units import format_duration
from .levels import LevelLog
from .settings import Reference

SILENT_DB = 15.0
"""A fall of this much is silence, and less is a change of level."""
MIXED_HALVES = (
    "The device changed level or fell silent while the probe's two orientations were read, so the "
    "map mixes levels. Scan again."
)
_READS = 6
"""One reading that matches clears a place, since an unsteady emission often does not."""
_STEADY_DB = 0.05
_POLL_S = (10.0, 120.0)
_WAIT_FOR_A_LEVEL_S = (300.0, 1800.0)
"""A new level may be for good. So wait about as long as the scan has taken, within these."""


@dataclass
class ReferenceState:
    point: list[float] | None = None
    level_db: list[float] = field(default_factory=list)
    """NaN where it is too weak to compare."""
    good_until_s: float = -1.0
    """When the last reading before the last good visit ended."""
    wrong_since_s: float | None = None
    drift_db: float = 0.0
    first_db: list[float] | None = None
    """The levels that it had, if the scan has gone on without them..."""
    first_until_s: float = -1.0
    """...and until when."""
    mixed_until_s: float = -1.0
    """Readings until then may be at a level that the device has left."""
    is_beyond_repair: bool = False


def steady_change(
    read: Callable[[], Floats], before_db: Floats, tolerance_db: float, most_reads: int = _READS
) -> tuple[Floats, Floats]:
    """Read until the levels match those that are not NaN. Return the changes, and the levels."""
    reads: list[Floats] = []
    while len(reads) < most_reads:
        reads.append(read())
        nearest = np.abs(np.nan_to_num(reads - before_db)).argmin(axis=0)
        now_db = np.choose(nearest, reads)
        if not (np.abs(now_db - before_db) > tolerance_db).any():
            break
    # Noise, or an emission that jumps about, proves nothing unless it has fallen right away.
    is_unsteady = np.nan_to_num(np.ptp(reads, axis=0)) > tolerance_db
    is_unsteady &= now_db - before_db > -SILENT_DB
    return np.where(is_unsteady | np.isnan(before_db), 0, now_db - before_db), now_db


class ReferencePoint:
    def __init__(
        self,
        settings: Reference,
        notebook: Notebook,
        log: LevelLog,
        read: Callable[..., Floats],
        is_in_halves: bool,
    ) -> None:
        self._settings, self._notebook, self._log, self._read = settings, notebook, log, read
        self.state, self._waited_s = ReferenceState(), 0.0
        self.is_in_halves = is_in_halves
        """Whether each reading is made of two, from different times, with the probe turned."""

    @property
    def is_wrong(self) -> bool:
        return self.state.wrong_since_s is not None

    @property
    def has_shifted(self) -> bool:
        """Whether the scan has gone on at a new level, so that old readings cannot repeat."""
        return self.state.first_db is not None or self.state.is_beyond_repair

    @property
    def good_until_s(self) -> float:
        return self.state.good_until_s

    @property
    def place(self) -> Floats:
        """Where the next visit goes."""
        levels = self._log.levels
        return np.array(self.state.point or levels.points[levels.earliest()])

    def visit(self) -> Review | int:
        """Return what to do, or the row of an earlier reading that did not repeat."""
        if (point := self.state.point) is None:
            return self._visit_first()
        found = self._judge(*self._change(point, np.array(self.state.level_db)))
        if found == Review() and self.state.mixed_until_s >= 0 and self._log:
            # Measuring again spreads from neighbour to neighbour, and halts where they are noise.
            early = self._log.levels.earliest()
            is_old = self._log.levels.bench_seconds[early] <= self.state.mixed_until_s
            if is_old and not self.has_shifted and not self.repeats(early):
                return early
            self.state.mixed_until_s = -1.0
        return found

    def better(self) -> int | None:
        """Return a row that would make a much stronger reference at some frequency."""
        levels = self._log.levels
        best = levels.strongest()
        gains_db = levels.level_db[best] - np.nan_to_num(self.state.level_db or 0.0, nan=-np.inf)
        is_better = (gains_db > 10) & (levels.level_db[best] >= levels.clear_db)
        return best if is_better.any() else None

    def move_to(self, row: int) -> None:
        levels = self._log.levels
        level_db = levels.level_db[row]
        self.state.point = levels.points[row].tolist()
        self.state.level_db = np.where(level_db >= levels.clear_db, level_db, np.nan).tolist()

    def repeats(self, row: int) -> bool:
        levels = self._log.levels
        before_db = np.where(levels.to_compare(row), levels.level_db[row], np.nan)
        return not self._change(levels.points[row].tolist(), before_db)[0]

    def give_up(self) -> None:
        """Watch only for silence from now on. It is not known which halves have which level."""
        if not self.state.is_beyond_repair:
            self.state.is_beyond_repair = True
            self._notebook.log("warning", MIXED_HALVES)

    def find_noise(self) -> Mask:
        """Tell which frequencies are noise. Where the scan is too coarse to say, read again."""
        levels = self._log.levels
        is_sure, is_noise = levels.signal[0], levels.signal[1].copy()
        point = self.state.point or levels.points[-1].tolist()
        reads: list[Floats] = []
        for _ in range(_READS):
            if not is_noise.any():
                break
            if (read_db := self._read(*point)).max() < np.inf:  # a failed reading is no scatter
                reads.append(read_db)
            if len(reads) == 2:
                is_noise &= np.ptp(reads, axis=0) > _STEADY_DB
        is_noise &= bool(reads)
        if reads:
            usual_db = np.median(levels.level_db, axis=0)
            is_noise &= np.ptp(reads, axis=0) > self._settings.tolerance
            is_noise &= np.abs(np.median(reads, axis=0) - usual_db) < 2 * SILENT_DB / 3
        return ~is_sure & (is_noise | ~levels.signal[1])

    def _visit_first(self) -> Review | int:
        """Begin with an early reading, which then vouches for the time between."""
        levels, state = self._log.levels, self.state
        early, best = levels.earliest(), levels.strongest()
        if not levels.has_signal.any():  # then only a device that has come on counts
            risen_db = self._read(*levels.points[best]) - levels.level_db[best]
            self._notebook.log("reference", "No reading so far has a signal to compare.")
            return best if SILENT_DB < risen_db.max() < np.inf else Review()
        for row in dict.fromkeys((early, best)):  # either the device is wrong now, or it was then
            self.move_to(row)
            change_db, now_db = self._change(state.point or [], np.array(state.level_db))
            if not change_db and row != early:
                state.mixed_until_s = self._log.now_s
                return early
            # A reading's earlier half can make it strong, though the device was silent by then.
            if not change_db or (self.is_in_halves and change_db <= -SILENT_DB):
                break
        return self._judge(change_db, now_db)

    def _judge(self, change_db: float, now_db: Floats) -> Review:
        state = self.state
        if state.is_beyond_repair and change_db > -SILENT_DB:
            change_db = 0.0
        if change_db and state.first_db and not self._largest(now_db - np.array(state.first_db)):
            state.level_db, state.first_db = state.first_db, None
            state.wrong_since_s, change_db = state.first_until_s, 0.0
        was_lowest = np.nanmean(state.level_db) < self._log.lowest_db + SILENT_DB / 3
        if was_lowest and 2 * SILENT_DB < change_db < np.inf:
            return self._start_again(change_db)
        if change_db:
            return self._wait_or_stop(change_db, now_db)
        self._notebook.log("reference", f"{self._name} is unchanged.")
        doubtful = self._doubtful()
        if self.is_wrong:
            self._notebook.log("warning", DEVICE_IS_BACK)
        self._vouch()
        return Review(doubtful, "The reference had changed.") if doubtful else Review()

    def _start_again(self, change_db: float) -> Review:
        """The reference was itself read while the device was silent."""
        finding = f"{self._name} has risen by {change_db:.1f} dB"
        self._notebook.log(
            "warning",
            f"{finding}: the device was silent at first. All points are measured again.",
        )
        self.state = ReferenceState()
        numbers = np.unique(self._log.levels.numbers).tolist() if self._log else []
        return Review(numbers, f"{finding}.")

    def _wait_or_stop(self, change_db: float, now_db: Floats) -> Review:
        state, settings = self.state, self._settings
        is_lowest = bool(now_db.mean() < self._log.lowest_db + 1 and change_db < -SILENT_DB / 2)
        # A drift that goes on while it is waited for does not turn into silence.
        fall_db = change_db - state.drift_db
        is_silent = fall_db <= -SILENT_DB or (is_lowest and not state.drift_db)
        state.drift_db = state.drift_db if is_silent else change_db
        must_stop = settings.on_drift == "stop"
        finding = f"{self._name} is {change_db:+.1f} dB off"
        news = None if self.is_wrong else f"{finding}: the device {self._date(is_silent, now_db)}."
        if news:
            self._notebook.log("warning", news)
        patience_s = settings.wait
        if not is_silent:
            longest_s = float(np.clip(self._log.now_s, *_WAIT_FOR_A_LEVEL_S))
            patience_s = 0.0 if self.has_shifted else min(patience_s, longest_s)
        doubtful = self._doubtful() if is_silent or must_stop else []
        if not must_stop and self._waited_s < patience_s:
            wait_s = float(np.clip(self._waited_s / 10, *_POLL_S))
            self._waited_s += wait_s
            return Review(doubtful, f"{finding}.", wait_s, news)
        if is_silent:
            stop = f"{finding}: the device under test is silent. Restore it, and resume."
        elif must_stop:
            stop = (
                f"{finding}. Restore the device under test and resume, or resume with "
                "--set procedure.reference.on_drift=warn."
            )
            if state.good_until_s < 0:  # the reference may itself have been read adrift
                state.point, state.wrong_since_s, state.drift_db = None, None, 0.0
        else:
            self._go_on(now_db)
            stop = None
        return Review(doubtful, f"{finding}.", alarm=news, stop=stop)

    def _date(self, is_silent: bool, now_db: Floats) -> str:
        """Work out since when the readings are in doubt, and say what happened then."""
        state, levels = self.state, self._log.levels
        state.wrong_since_s, what = state.good_until_s, "has drifted or changed mode"
        if is_silent:
            lost = now_db < np.array(state.level_db) - self._settings.tolerance
            # The last reading with a signal may have lost some of its frequencies.
            heard_s = levels.last_heard_s(np.where(lost, now_db, np.inf))
            if self.is_in_halves:  # the signal may be in the earlier half alone
                heard_s = -1.0
            state.wrong_since_s, what = max(state.good_until_s, heard_s - 1e-6), "fell silent"
        if not (before := levels.numbers[levels.bench_seconds <= state.wrong_since_s + 1e-6]).size:
            return f"{what} since the start"
        seconds = format_duration(state.wrong_since_s)
        return f"{what} after {self._log.name(before[-1])}, at {seconds} of bench time"

    def _go_on(self, now_db: Floats) -> None:
        state = self.state
        if self.is_in_halves:
            self.give_up()
        elif state.first_db is None:
            state.first_db, state.first_until_s = state.level_db, state.wrong_since_s or -1.0
            self._notebook.log(
                "warning",
                "The device has not come back to its first level, so the scan goes on. "
                "Its map mixes levels from before and after the change.",
            )
        state.level_db = np.where(np.isnan(state.level_db), np.nan, now_db).tolist()
        self._vouch()

    def _vouch(self) -> None:
        self.state.wrong_since_s, self.state.good_until_s = None, self._log.now_s
        self.state.drift_db = self._waited_s = 0.0

    def _doubtful(self) -> list[int]:
        if (since_s := self.state.wrong_since_s) is None or not self._log:
            return []
        levels = self._log.levels
        return np.unique(levels.numbers[levels.bench_seconds > since_s]).tolist()

    def _change(self, point: list[float], before_db: Floats) -> tuple[float, Floats]:
        """Return the change if it is beyond the tolerance, and the levels now."""
        changes_db, now_db = steady_change(
            lambda: self._read(*point),
            before_db,
            self._settings.tolerance,
            1 if self.is_wrong else _READS,
        )
        return self._largest(changes_db), now_db

    def _largest(self, changes_db: Floats) -> float:
        largest = float(max(np.where(np.isnan(changes_db), 0, changes_db), key=abs))
        return largest if abs(largest) > self._settings.tolerance else 0.0

    @property
    def _name(self) -> str:
        x_mm, y_mm = self.state.point or (0, 0)
        return f"The reference at ({x_mm:.1f}, {y_mm:.1f}) mm"
