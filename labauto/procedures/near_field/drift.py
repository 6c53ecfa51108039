"""Notices a device under test that falls silent, drifts or changes mode.

Only a second reading of the same place is proof. Those cost bench time, so they are rationed, and
go where the readings look wrong.

What a review has learnt is stored in one piece, with its doubts, before anything is set aside. So a
review that is cut short by a kill or a fault is simply done again, and a doubt is never lost.
"""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.decibels import to_db
from ...errors import ReadingError
from ...history import Reading, Record, Samples, gather
from ...measuring import Bench, Review
from ...models.noise import NOISE_KEY
from ...planning import Problem
from . import closing
from .doubts import Doubts, DoubtState
from .levels import LevelLog
from .peaks import peaks_of, watch_peak
from .reference import ReferencePoint, ReferenceState
from .settings import Reference
from .suspects import Cleared, Route, Suspect, first_reading, holes, seams

_KEY = "device_watch"
_SHARE = 0.027
"""Of the bench time, for second readings."""
_SHARE_FOR_GAPS, _SHARE_WITH_PEAKS = 0.024, 0.029
_RESERVE = 3
"""Visits that are held back for the end."""
_SHORT_TRIP_S = 3.0
_GROWTH = 1.1
"""Of the scan, between two searches for seams. They then take ten times as long as the last."""


@dataclass
class _State:
    spent_s: float = 0.0
    intermittent_hz: list[float] = field(default_factory=list)


class DriftWatch:
    def __init__(
        self,
        settings: Reference,
        problem: Problem,
        bench: Bench,
        read_at: Callable[[float, float], Floats],
        is_in_halves: bool = False,
    ) -> None:
        self._settings, self._space, self._read_at = settings, problem.space, read_at
        self._notebook, self._clock, self._cost = bench.notebook, bench.clock, problem.cost
        self._log = LevelLog(problem.source_distance_mm or 0.0)
        self._reference = ReferencePoint(
            settings, bench.notebook, self._log, self._read, is_in_halves
        )
        self._doubts = Doubts(settings.tolerance, problem.space, bench.notebook, self._log)
        across_mm = float(np.linalg.norm(self._space.high - self._space.low))
        self._visit_s = self._cost.reading_s + 0.8 * across_mm / self._cost.speed_mm_s
        self._frequencies_hz = np.empty(0)
        self._state, self._visited_s, self._searched = _State(), 0.0, 0
        self._cleared, self._probe_at = Cleared(), np.zeros(2)
        self._watched: set[int] = set()
        self._overloaded: list[Samples] = []
        self._began_overloaded = False
        self._has_lines = problem.lines is not None
        self._is_due = self._is_ending = self._has_suspected = False

    def set_up(self) -> None:
        """Anything may have happened to the board during a pause or a fault."""
        kept = self._notebook.recall(_KEY) or {}
        self._state = _State(**kept.get("watch", {}))
        self._cleared = Cleared(**kept.get("cleared", {}))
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
            self._overloaded.append(samples)
            self._began_overloaded |= not len(self._frequencies_hz)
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
            self._close()
        return found

    def _keep(self, found: Review | int) -> Review:
        """Store the state, with what is to be set aside. A number is a row that did not repeat."""
        if isinstance(found, int) and self._reference.is_in_halves:
            self._reference.give_up()
            found = Review()
        elif isinstance(found, int):
            self._doubts.begin(found)
            found = Review([int(self._log.levels.numbers[found])], "It did not repeat.")
        if found.set_aside:
            self._doubts.record(found)
        parts = {
            "watch": self._state,
            "cleared": self._cleared,
            "reference": self._reference.state,
            "doubts": self._doubts.state,
        }
        self._notebook.keep(_KEY, {name: vars(part) for name, part in parts.items()})
        return found

    def _look(self, ending: bool) -> Review:
        was_wrong, self._is_ending = self._reference.is_wrong, ending
        ahead = [] if was_wrong else self._last_round() if ending else self._stripes()
        is_overdue = self._log.now_s - self._visited_s >= self._settings.every
        is_routine = is_overdue or self._affords(_RESERVE + 1)
        is_needed = ending or was_wrong or self._is_due or is_routine or self._seems_silent()
        if not (is_needed or ahead):
            return Review()
        spent_s, cleared = self._state.spent_s, deepcopy(self._cleared)
        odd = self._first_wrong(ahead)
        if odd is None and not is_needed:
            return self._keep(Review())
        found = self._visit()
        if was_wrong or self._reference.is_wrong:
            self._state.spent_s, self._has_suspected = spent_s, False
            self._doubts.begin()
        if found != Review():  # what was read on the way proves nothing
            self._cleared = cleared
            return self._keep(found)
        self._cleared.times_s.append(self._log.now_s)
        if was_wrong:
            self._keep(found)
            return self._look(ending) if ending and self._log else Review()
        if odd is None and ending and not self._has_lines:
            odd = self._check_peaks()
        elif odd is None and is_routine and not ending:
            odd = self._look_back()
        return self._keep(Review() if odd is None else odd)

    def _visit(self) -> Review | int:
        # The device may have been wrong before a pause or a fault, and been put right during it.
        unvouched_s = self._reference.good_until_s if self._is_due else np.inf
        found = self._reference.visit()
        if found == Review() and not self._reference.has_shifted and self._log:
            last = self._check_latest(unvouched_s)
            found = found if last is None else last
        self._is_due, self._visited_s = False, self._log.now_s
        return found

    def _stripes(self) -> list[Suspect]:
        """Lines leave little time for visits, and their planner would chase a stripe.

        One that is far away waits until the probe is nearer, or until the end.
        """
        allowed_s = max(self._left_s(_SHARE), _SHORT_TRIP_S)
        return [
            each
            for each in (self._seams(1) if self._has_lines else ())
            if each.is_stark and 2 * self._way_s(each.rows[0]) <= allowed_s
        ]

    def _last_round(self) -> list[Suspect]:
        """Return what to read on the way to the last visit."""
        levels, place = self._log.levels, self._reference.place
        route = Route(levels, self._cost, self._probe_at, place)
        suspects = [*self._holes(3), *self._seams(3)]
        if not self._reference.has_shifted:
            suspects += first_reading(levels, self._cleared, place)
        suspects.sort(key=lambda each: (not each.is_stark, each.kind != "seam"))
        route.add(suspects, self._left_s(_SHARE))
        if not self._reference.has_shifted:
            route.fill_gaps(self._cleared, self._left_s(_SHARE_FOR_GAPS))
        return route.stops

    def _look_back(self) -> int | None:
        """Read again where the device may have been away between two visits."""
        suspects = [*self._holes(1), *self._seams(1)]
        odd = self._first_wrong(it for it in suspects if it.is_stark or self._affords(_RESERVE))
        if odd is not None or self._reference.has_shifted or not self._affords(_RESERVE):
            return odd
        if (better := self._reference.better()) is None or not self._reference.repeats(better):
            return better
        self._reference.move_to(better)
        return None

    def _holes(self, most: int) -> list[Suspect]:
        """A device that was away once may have been away twice."""
        has_found, self._doubts.state.has_found = self._doubts.state.has_found, False
        return [
            replace(hole, is_stark=(has_found and not rank) or (self._is_ending and hole.is_stark))
            for rank, hole in enumerate(holes(self._log.levels, self._cleared, most))
        ]

    def _seams(self, most: int) -> list[Suspect]:
        is_new = self._is_ending or len(self._log) >= _GROWTH * self._searched
        if self._reference.has_shifted or not is_new:
            return []
        self._searched, tolerance_db = len(self._log), self._settings.tolerance
        return list(seams(self._log.levels, self._cleared, most, tolerance_db, self._has_lines))

    def _first_wrong(self, suspects: Iterable[Suspect]) -> int | None:
        """Read them again in turn, and return the first row that does not repeat."""
        for suspect in suspects:
            levels, rows = self._log.levels, list(suspect.rows)
            if suspect.kind == "hole":
                self._cleared.holes.append(int(levels.numbers[rows[0]]))
                rise_db = np.mean(self._read(*levels.points[rows[0]]) - levels.level_db[rows[0]])
                # A null is so steep that it need not repeat, but it stays a null.
                if rise_db > max(3 * self._settings.tolerance, suspect.depth_db / 3):
                    return rows[0]
                continue
            for row in rows:
                if not self._reference.repeats(row):
                    return row
            self._cleared.times_s += levels.bench_seconds[rows].tolist()
            if suspect.kind == "seam":
                self._cleared.seams.append(levels.numbers[rows].tolist())
                self._cleared.stark_seams += suspect.is_stark
                self._notebook.log(
                    "reference",
                    "Two readings that did not fit together were taken again, and both repeated.",
                )
        return None

    def _check_latest(self, after_s: float) -> int | None:
        """Return one of the last readings since that time, if it does not repeat."""
        levels = self._log.levels
        if (firm := levels.latest(after_s)) is not None and not self._reference.repeats(firm):
            return firm
        last = len(levels.points) - 1
        if last == firm or levels.bench_seconds[last] <= after_s or not levels.has_signal.any():
            return None
        # It may only look like the side of a null. There, a line's samples need not repeat.
        if not self._has_lines:
            return None if self._reference.repeats(last) else last
        rise_db = self._read(*levels.points[last]) - levels.level_db[last]
        return last if rise_db[levels.has_signal].min() > 2 * self._settings.tolerance else None

    def _seems_silent(self) -> bool:
        """Tell whether the latest readings lie at the floor, among stronger ones."""
        is_dear = not self._affords(_RESERVE)
        if (self._has_suspected and is_dear) or not self._log.has_fallen_quiet(abruptly=is_dear):
            return False
        self._has_suspected = True
        return True

    def _check_peaks(self) -> int | None:
        """Note the emissions that come and go. Return the row of a peak that does not repeat."""
        levels, frequencies_hz = self._log.levels, self._frequencies_hz[self._log.columns]
        for row, columns in peaks_of(levels).items():
            known = self._state.intermittent_hz
            columns = columns[~np.isin(frequencies_hz[columns], known)]
            if (number := int(levels.numbers[row])) in self._watched or not len(columns):
                continue
            is_dear = self._way_s(row) + self._cost.reading_s > self._left_s(_SHARE_WITH_PEAKS)
            if is_dear and not levels.is_patchy[columns].any():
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

    def _close(self) -> None:
        """Store what the readings as a whole have shown."""
        levels, keep = self._log.levels, self._notebook.keep
        frequencies_hz, is_noise = self._frequencies_hz[self._log.columns], self._find_noise()
        keep(NOISE_KEY, frequencies_hz[is_noise])
        keep("has_only_noise", bool(is_noise.all()))
        lost = closing.about_a_lost_overload(
            self._fall_since_overload_db(), self._settings.tolerance
        )
        bursts = closing.about_bursts(self._state.intermittent_hz)
        keep("warnings", [*closing.about_noise(frequencies_hz, is_noise), *bursts, *lost])
        if levels.height_mm and not self._has_lines:
            points = np.vstack([levels.points, *(each.points for each in self._overloaded)])
            keep("gap_warnings", closing.about_gaps(points, self._space, levels.height_mm))

    def _fall_since_overload_db(self) -> float:
        """No reference covers the time in which every reading overloaded."""
        if not self._began_overloaded or self._settings.on_drift == "ignore":
            return 0.0
        first = self._overloaded[0]
        bounds_db = to_db(first.responses[:, self._log.columns])
        row, column = np.unravel_index(bounds_db.argmax(), bounds_db.shape)
        return float(bounds_db[row, column] - self._read(*first.points[row])[column])

    def _find_noise(self) -> Mask:
        may_visit = self._settings.on_drift != "ignore" and not self._reference.is_wrong
        return self._reference.find_noise() if may_visit else ~self._log.levels.has_signal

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

    def _way_s(self, row: int) -> float:
        way_mm = np.linalg.norm(self._log.levels.points[row] - self._probe_at)
        return float(way_mm) / self._cost.speed_mm_s

    def _affords(self, visits: int) -> bool:
        return visits * self._visit_s <= self._left_s(_SHARE)

    def _left_s(self, share: float) -> float:
        return share * self._log.now_s - self._state.spent_s
