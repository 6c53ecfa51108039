"""Follows a wrong reading to those before and after it, as far as they were wrong too."""

from dataclasses import dataclass, field

import numpy as np

from ..._basics.decibels import to_db
from ...history import Reading, Record, gather
from ...measuring import Notebook, Review
from ...spaces import Space
from .levels import LevelLog
from .reference import SILENT_DB

_BESIDE = 3
"""How many readings before and after a wrong one are measured again."""
_ONE_WAY = 0.7


@dataclass
class DoubtState:
    numbers: list[int] = field(default_factory=list)
    """The readings that were last doubted. The run may have died before it set them aside."""
    reason: str = ""
    doubted_s: float = -1.0
    clear_db: list[float] = field(default_factory=list)
    """The lowest levels that could then be trusted to repeat."""
    began_s: float = -1.0
    """When this stretch was found. What was measured again since then is right."""
    compared_s: float = -1.0
    """When the last repeat ended that has been compared with the reading that it replaced."""
    first: int | None = None
    """The reading that gave this stretch away."""
    wrong_by_db: float = 0.0
    is_unexplained: bool = False
    was_at_first: bool = False
    has_told_of_first: bool = False
    has_found: bool = False


class Doubts:
    def __init__(
        self, tolerance_db: float, space: Space, notebook: Notebook, log: LevelLog
    ) -> None:
        self._tolerance_db, self._space = tolerance_db, space
        self._notebook, self._log = notebook, log
        self.state = DoubtState()
        self._repeated_s: dict[int, float] = {}
        self._uncompared: list[tuple[int, Record, Reading]] = []

    def note_repeat(self, number: int, record: Record, before: Reading) -> None:
        self._repeated_s[number] = record.bench_seconds
        self._uncompared.append((number, record, before))

    def not_set_aside(self) -> Review:
        """Return the last doubts, as far as their readings still count."""
        state = self.state
        if not (state.numbers and self._log):
            return Review()
        levels = self._log.levels
        earlier = levels.numbers[levels.bench_seconds <= state.doubted_s]
        left = np.intersect1d(earlier, state.numbers)
        return Review(left.tolist(), state.reason) if len(left) else Review()

    @property
    def has_repeats(self) -> bool:
        """Whether any are yet to be compared."""
        since_s = self.state.compared_s
        self._uncompared = [it for it in self._uncompared if it[1].bench_seconds > since_s]
        return bool(self._uncompared)

    def compare_repeats(self) -> Review:
        """Where a reading was wrong, those before and after it may be too."""
        state, beside = self.state, set[int]()
        for number, record, before in self._uncompared:
            state.compared_s = max(state.compared_s, record.bench_seconds)
            # One weak point may differ by chance, but this one did so again and again.
            is_proved = number == state.first and (before.points is None or not record.reading)
            if self._was_wrong(number, record.reading, before) or is_proved:
                beside.update(range(number - _BESIDE, number + _BESIDE + 1))
        if not (beside and self._log):
            return Review()
        beside.intersection_update(self._log.levels.numbers.tolist())
        left = [it for it in sorted(beside) if self._repeated_s.get(it, -1.0) <= state.began_s]
        return Review(left, "A reading just before or after it was wrong.") if left else Review()

    def begin(self, row: int | None = None) -> None:
        """Start on another stretch, at a row that did not repeat or as the reference dates it."""
        state = self.state
        state.began_s, state.first = self._log.now_s, None
        if row is not None:
            state.first, state.is_unexplained = int(self._log.levels.numbers[row]), True
            state.was_at_first = row <= self._log.levels.earliest()

    def record(self, review: Review) -> None:
        state = self.state
        state.numbers, state.reason = list(review.set_aside), review.reason
        state.doubted_s, state.clear_db = self._log.now_s, self._log.levels.clear_db.tolist()

    def _was_wrong(self, number: int, reading: Reading | None, before: Reading) -> bool:
        if reading is None or "at_least" in reading.values or "at_least" in before.values:
            return False
        state = self.state
        now, then = (gather(self._space, [each]) for each in (reading, before))
        nearest = np.linalg.norm(now.points[:, None] - then.points, axis=2).argmin(axis=1)
        now_db = to_db(now.responses[:, self._log.columns])
        then_db = to_db(then.responses[nearest][:, self._log.columns])
        changes_db = now_db - then_db
        largest_db = float(max(changes_db.ravel(), key=abs))
        # A weak reading counts only if it has changed as the others did.
        is_weak = np.maximum(now_db, then_db) < np.array(state.clear_db or np.inf)
        is_weak &= changes_db < SILENT_DB
        changes_db[is_weak & (np.abs(changes_db - state.wrong_by_db) > 1)] = 0
        # Along a line, small errors of position change the level too.
        tolerance_db = self._tolerance_db * min(len(now), 2)
        rises, falls = ((each > tolerance_db).sum(axis=0) for each in (changes_db, -changes_db))
        # Noise goes both ways.
        is_changed = np.abs(rises - falls) >= np.maximum(
            min(len(now), 3), _ONE_WAY * (rises + falls)
        )
        if not is_changed.any():
            if number == state.first and len(now) == 1:
                state.wrong_by_db = largest_db
            return False
        state.wrong_by_db = float(max(changes_db.ravel(), key=abs))
        if state.is_unexplained:
            self._explain(self._log.name(number), state.wrong_by_db)
        state.is_unexplained, state.has_found = False, True
        return True

    def _explain(self, name: str, change_db: float) -> None:
        """If the first readings are the odd ones, the device has not come back to their level."""
        if not self.state.was_at_first:
            what = "fell silent" if change_db > SILENT_DB else "had another level"
            self._notebook.log(
                "warning",
                f"The device {what} for a time around {name}, which now reads "
                f"{change_db:+.1f} dB. The readings of that time are measured again.",
            )
        elif not self.state.has_told_of_first:
            self.state.has_told_of_first = True
            what = "was silent at first, or " * (change_db > SILENT_DB) + "changed level"
            self._notebook.log(
                "warning",
                f"The device {what} during the scan: {name} now reads {change_db:+.1f} dB. The "
                "earlier readings are measured again, so that all are at the new level.",
            )
