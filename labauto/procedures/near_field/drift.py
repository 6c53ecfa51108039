"""Notices a device under test that falls silent, drifts or changes mode.

Only a second reading of the same place is proof. Those cost bench time, so they are rationed, and
go where the readings look wrong.

What a review has learnt is stored in one piece, with its doubts, before anything is set aside. So a
review that is cut short by a kill or a fault is simply done again, and a doubt is never lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._basics.arrays import Floats
from ...errors import ReadingError
from ...history import Reading, Record, gather
from ...measuring import Bench, Review
from ...models.accuracy import WIDEST_GAP, widest_gap_mm
from ...models.noise import NO_SIGNAL, NOISE_KEY
from ...planning import Problem
from ...units import format_frequency
from .doubts import Doubts, DoubtState
from .levels import LevelLog
from .peaks import peaks_of, watch_peak
from .reference import ReferencePoint, ReferenceState
from .seams import Seam, find_seam
from .settings import Reference

_KEY = "device_watch"
_SHARE, _SHARE_IF_ODD = 0.027, 0.0295
"""Of the bench time, for second readings: by routine, and for peaks and seams."""
_SEAM, _STARK_SEAM = 12.0, 20.0
"""The evidence that is worth a second reading, and that a healthy scan seldom has at its end."""
_STARK_STRIPE = 35.0
"""The same while lines are being added. They are searched often, so chance has more tries."""
_FREE_SEAMS = 2
"""How often a stark seam is read again in vain before that is rationed too."""
_MOST_SEAMS = 3
_RESERVE = 3
"""Visits that are held back for the end."""
_GROWTH = 1.1
"""Of the scan, between two searches for seams. They then take ten times as long as the last."""


@dataclass
class _State:
    spent_s: float = 0.0
    checked: list[int] = field(default_factory=list)
    """The readings that looked wrong, and were read again."""
    seams: list[list[int]] = field(default_factory=list)
    """Likewise, the two readings on either side of each seam."""
    stark_seams: int = 0
    vouched_s: list[float] = field(default_factory=list)
    """The times at which the device is known to have been right."""
    intermittent_hz: list[float] = field(default_factory=list)


class DriftWatch:
    def __init__(
        self,
        settings: Reference,
        problem: Problem,
        bench: Bench,
        read_at: Callable[[float, float], Floats],
    ) -> None:
        self._settings, self._space, self._read_at = settings, problem.space, read_at
        self._notebook, self._clock, self._cost = bench.notebook, bench.clock, problem.cost
        self._log = LevelLog(problem.source_distance_mm or 0.0)
        self._reference = ReferencePoint(settings, bench.notebook, self._log, self._read)
        self._doubts = Doubts(settings.tolerance, problem.space, bench.notebook, self._log)
        across_mm = float(np.linalg.norm(self._space.high - self._space.low))
        self._visit_s = self._cost.reading_s + 0.8 * across_mm / self._cost.speed_mm_s
        self._frequencies_hz = np.empty(0)
        self._state, self._visited_s, self._searched = _State(), 0.0, 0
        self._probe_at = np.zeros(2)
        self._watched: set[int] = set()
        self._overloaded: list[Floats] = []
        self._has_lines = problem.lines is not None
        self._is_due = self._is_ending = self._has_suspected = False

    def set_up(self) -> None:
        """Anything may have happened to the board during a pause or a fault."""
        kept = self._notebook.recall(_KEY) or {}
        self._state = _State(**kept.get("watch", {}))
        self._reference.state = ReferenceState(**kept.get("reference", {}))
        self._doubts.state = DoubtState(**kept.get("doubts", {}))
        self._is_due, self._searched = bool(self._log), 0
        self._watched.clear()

    def note(self, number: int, record: Record, before: Reading | None) -> None:
        if before is not None:
            self._log.drop([number])
            self._doubts.note_repeat(number, record, before)
        if (reading := record.reading) is None:
            return
        samples = gather(self._space, [reading])
        self._probe_at = samples.points[-1]
        if "at_least" in reading.values:  # it tells nothing of drift, but its place has been read
            self._overloaded.append(samples.points)
            return
        if not len(self._frequencies_hz):
            self._frequencies_hz = np.array(reading.values["frequency_hz"], float)
        self._log.add(number, record.bench_seconds, samples)

    def review(self, ending: bool) -> Review:
        found = self._doubts.not_set_aside() if self._is_due else Review()
        if found == Review() and self._doubts.has_repeats:
            found = self._keep(self._doubts.compare_repeats())
        is_watching = self._settings.on_drift != "ignore"
        if found == Review() and is_watching and (self._log or self._reference.is_wrong):
            found = self._look(ending)
        if found.set_aside:
            self._log.drop(found.set_aside)
        elif ending and self._log:
            self._notebook.keep("warnings", [*self._about_noise(), *self._about_bursts()])
            self._notebook.keep("gap_warnings", self._about_gaps())
        return found

    def _keep(self, found: Review | int) -> Review:
        """Store the state, with what is to be set aside. A number is a row that did not repeat."""
        if isinstance(found, int):
            self._doubts.begin(found)
            found = Review([int(self._log.levels.numbers[found])], "It did not repeat.")
        if found.set_aside:
            self._doubts.record(found)
        parts = {
            "watch": self._state,
            "reference": self._reference.state,
            "doubts": self._doubts.state,
        }
        self._notebook.keep(_KEY, {name: vars(part) for name, part in parts.items()})
        return found

    def _look(self, ending: bool) -> Review:
        was_wrong, spent_s = self._reference.is_wrong, self._state.spent_s
        self._is_ending = ending
        # Lines leave little time for visits, and their planner would chase a stripe.
        is_early = self._has_lines and not (was_wrong or ending)
        odd = self._check_seams(_STARK_STRIPE, _RESERVE + 2) if is_early else None
        is_overdue = self._log.now_s - self._visited_s >= self._settings.every
        is_routine = is_overdue or self._affords(_RESERVE + 1)
        is_needed = ending or was_wrong or self._is_due or odd is not None
        if not (is_needed or is_routine or self._seems_silent()):
            return Review()
        # The device may have been wrong before a pause or a fault, and been put right during it.
        unvouched_s = self._reference.good_until_s if self._is_due else np.inf
        found = self._reference.visit()
        if found == Review() and not self._reference.has_shifted and self._log:
            last = self._check_latest(unvouched_s)
            found = found if last is None else last
        if found == Review():
            self._state.vouched_s.append(self._log.now_s)
        self._is_due, self._visited_s = False, self._log.now_s
        if was_wrong or self._reference.is_wrong:
            self._state.spent_s, self._has_suspected = spent_s, False
            self._doubts.begin()
        elif odd is not None and found == Review():
            found = odd
        elif isinstance(found, Review) and not found.set_aside and (ending or is_routine):
            row = self._look_back(ending) if self._log else None
            found = found if row is None else row
        return self._keep(found)

    def _check_seams(self, least_evidence: float, reserve: int) -> int | None:
        """Return a row that does not repeat, where readings do not fit their neighbours."""
        is_new = self._is_ending or len(self._log) >= _GROWTH * self._searched
        if self._reference.has_shifted or not (is_new and self._log):
            return None
        self._searched, state, levels = len(self._log), self._state, self._log.levels
        for _ in range(_MOST_SEAMS):
            seam = find_seam(levels, self._settings.tolerance, state.seams)
            if seam is None or seam.evidence < least_evidence or not self._pays(seam, reserve):
                break
            for row in seam.rows:
                if not self._repeats(row):
                    return row
            state.seams.append(levels.numbers[list(seam.rows)].tolist())
            state.stark_seams += seam.evidence >= _STARK_SEAM
            self._notebook.log(
                "reference",
                "Two readings that did not fit together were taken again, with the same result.",
            )
            self._keep(Review())
        return None

    def _pays(self, seam: Seam, reserve: int) -> bool:
        if seam.evidence >= _STARK_SEAM and self._state.stark_seams < _FREE_SEAMS:
            return True
        if self._is_ending:
            return self._affords_last(seam.rows, _SHARE_IF_ODD)
        return self._affords(reserve)

    def _check_latest(self, after_s: float) -> int | None:
        """Return one of the last readings since that time, if it does not repeat."""
        levels = self._log.levels
        if (firm := levels.latest(after_s)) is not None and not self._reference.repeats(firm):
            return firm
        last = len(levels.points) - 1
        if last != firm and levels.bench_seconds[last] > after_s and levels.has_signal.any():
            rise_db = self._read(*levels.points[last]) - levels.level_db[last]
            if rise_db[levels.has_signal].min() > 2 * self._settings.tolerance:
                return last  # it only looked like the side of a null
        return None

    def _seems_silent(self) -> bool:
        """Tell whether the latest readings lie at the floor, among stronger ones."""
        is_dear = not self._affords(_RESERVE)
        if (self._has_suspected and is_dear) or not self._log.has_fallen_quiet(abruptly=is_dear):
            return False
        self._has_suspected = True
        return True

    def _look_back(self, ending: bool) -> int | None:
        """Read again where the device may have been away between two visits."""
        levels = self._log.levels
        has_found, self._doubts.state.has_found = self._doubts.state.has_found, False
        holes = levels.holes(self._state.checked)[: 3 if ending else 1]
        for rank, (row, depth_db, is_stark) in enumerate(holes):
            is_free = not rank and (has_found or (ending and is_stark))
            if is_free or (self._affords_last([row]) if ending else self._affords(_RESERVE)):
                self._state.checked.append(int(levels.numbers[row]))
                rise_db = np.mean(self._read(*levels.points[row]) - levels.level_db[row])
                # A null is so steep that it need not repeat, but it stays a null.
                if rise_db > max(3 * self._settings.tolerance, depth_db / 3):
                    return row
        if has_found:
            self._searched = 0
        if (odd := self._check_seams(_SEAM, _RESERVE)) is not None:
            return odd
        if not ending:
            return self._improve_reference()
        peak = None if self._has_lines else self._check_peaks()
        return self._check_gaps() if peak is None else peak

    def _improve_reference(self) -> int | None:
        """Move it to a much stronger row, or return that row if it does not repeat."""
        if self._reference.has_shifted or not self._affords(_RESERVE):
            return None
        if (better := self._reference.better()) is None or not self._repeats(better):
            return better
        self._reference.move_to(better)
        return None

    def _check_gaps(self) -> int | None:
        """Spend what time is left on the longest stretches between two visits."""
        levels = self._log.levels
        while not self._reference.has_shifted:
            if not len(rows := levels.in_longest_gap(self._state.vouched_s)):
                break
            row = int(rows[np.linalg.norm(levels.points[rows] - self._probe_at, axis=1).argmin()])
            if not self._affords_last([row]):
                break
            if not self._repeats(row):
                return row
        return None

    def _repeats(self, row: int) -> bool:
        if repeats := self._reference.repeats(row):
            self._state.vouched_s.append(float(self._log.levels.bench_seconds[row]))
        return repeats

    def _check_peaks(self) -> int | None:
        """Note the emissions that come and go. Return the row of a peak that does not repeat."""
        levels, frequencies_hz = self._log.levels, self._frequencies_hz[self._log.columns]
        for row, columns in peaks_of(levels).items():
            known = self._state.intermittent_hz
            columns = columns[~np.isin(frequencies_hz[columns], known)]
            if (number := int(levels.numbers[row])) in self._watched or not len(columns):
                continue
            if not (levels.is_patchy[columns].any() or self._affords_last([row], _SHARE_IF_ODD)):
                continue
            self._watched.add(number)
            flickers, has_changed = watch_peak(
                levels, row, columns, self._settings.tolerance, self._read, self._clock
            )
            if found := frequencies_hz[columns[flickers]].tolist():
                self._state.intermittent_hz = sorted(known + found)
            elif has_changed.any() and not self._reference.has_shifted:
                return row
        return None

    def _about_noise(self) -> list[str]:
        has_signal = self._log.levels.has_signal
        if self._settings.on_drift != "ignore" and not self._reference.is_wrong:
            has_signal = ~self._reference.find_noise()
        self._notebook.keep(NOISE_KEY, self._frequencies_hz[self._log.columns][~has_signal])
        if not has_signal.any():
            return [NO_SIGNAL]
        silent = ", ".join(
            map(format_frequency, self._frequencies_hz[self._log.columns][~has_signal])
        )
        return [f"There is no signal at {silent}: only noise, or one level everywhere."] * bool(
            silent
        )

    def _about_bursts(self) -> list[str]:
        if not (found := self._state.intermittent_hz):
            return []
        return [
            f"The emission at {', '.join(map(format_frequency, found))} is intermittent, so its "
            "map has false dips, and its hot spots may be misplaced and too low. Scan again with "
            'procedure.hold at its period or more, like "1 s".'
        ]

    def _about_gaps(self) -> list[str]:
        levels = self._log.levels
        if not levels.height_mm or self._has_lines:
            return []
        points = np.vstack([levels.points, *self._overloaded])
        gap_mm, most_mm = widest_gap_mm(points, self._space), WIDEST_GAP * levels.height_mm
        return [
            f"Parts of the area are {gap_mm:.1f} mm from any reading. At this height, a source "
            f"more than {most_mm:g} mm away can be missed, or read far too low. Take more points."
        ] * (gap_mm > most_mm)

    def _read(self, x_mm: float, y_mm: float) -> Floats:
        began, self._probe_at = self._clock.now(), np.array([x_mm, y_mm])
        try:
            return self._read_at(x_mm, y_mm)[self._log.columns]
        except ReadingError:  # an overload is a rise
            return np.full(len(self._frequencies_hz[self._log.columns]), np.inf)
        finally:
            taken_s = self._clock.now() - began
            way_back_s = 0.0 if self._is_ending else max(taken_s - self._cost.reading_s, 0)
            self._state.spent_s += taken_s + way_back_s

    def _affords(self, visits: int) -> bool:
        return self._state.spent_s + visits * self._visit_s <= _SHARE * self._log.now_s

    def _affords_last(self, rows: Sequence[int], share: float = _SHARE) -> bool:
        """At the end the probe need not come back, so the cost of reading some rows is known."""
        way = np.diff([self._probe_at, *self._log.levels.points[list(rows)]], axis=0)
        way_s = float(np.linalg.norm(way, axis=1).sum()) / self._cost.speed_mm_s
        cost_s = len(rows) * self._cost.reading_s + way_s
        return self._state.spent_s + cost_s <= share * self._log.now_s
