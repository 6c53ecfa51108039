"""Notices a device under test that drifts or dies, by going back to a strong point."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from ..._basics.arrays import Floats
from ...errors import ReadingError, SafetyError
from ...measuring import Bench
from .settings import Reference

_KEY = "reference"
_BETTER_BY_DB = 6.0
_LAST_VISIT_AFTER = 1 / 6
"""Of the time between visits."""
_COMPARED_WITHIN_DB = 10.0
"""Frequencies further below the strongest may be only noise there."""


@dataclass
class _Mark:
    x_mm: float
    y_mm: float
    levels_db: list[float]
    visited_s: float
    is_drifting: bool = False
    has_held: bool = False
    """Whether a visit has found it unchanged. Until then it may itself have been read adrift."""


class DriftWatch:
    """The reference is a strong point of the scan itself, and is kept in the run file."""

    def __init__(
        self, settings: Reference, bench: Bench, read_at: Callable[[float, float], Floats]
    ) -> None:
        self._settings, self._bench, self._read_at = settings, bench, read_at
        self._mark: _Mark | None = None

    def recall(self) -> None:
        kept = self._bench.notebook.recall(_KEY)
        self._mark = _Mark(**kept) if kept else None

    def note(self, x_mm: float, y_mm: float, levels_db: Floats) -> None:
        """Take note of a reading, and visit the reference if that is due."""
        if self._settings.on_drift == "ignore":
            return
        now, mark = self._bench.clock.now(), self._mark
        # A resumed run's clock leaves out earlier pauses, so the last visit may seem yet to come.
        if mark is not None and not 0 <= now - mark.visited_s < self._settings.every:
            self._visit(mark, may_stop=self._settings.on_drift == "stop")
        elif mark is None or levels_db.max() > max(mark.levels_db) + _BETTER_BY_DB:
            self._keep(_Mark(x_mm, y_mm, levels_db.tolist(), mark.visited_s if mark else now))

    def conclude(self) -> None:
        """Vouch for the readings since the last visit. With none left to take, it only warns."""
        if self._mark is None or self._settings.on_drift == "ignore":
            return
        if (
            self._bench.clock.now() - self._mark.visited_s
            >= _LAST_VISIT_AFTER * self._settings.every
        ):
            self._visit(self._mark, may_stop=False)

    def _visit(self, mark: _Mark, *, may_stop: bool) -> None:
        notebook = self._bench.notebook
        change_db = self._change_db(mark)
        if abs(change_db) > self._settings.tolerance:  # one odd reading is not yet drift
            change_db = min(change_db, self._change_db(mark), key=abs)
        finding = (
            f"The reference at ({mark.x_mm:.1f}, {mark.y_mm:.1f}) mm is {change_db:+.1f} dB off."
        )
        was_drifting, mark.is_drifting = mark.is_drifting, abs(change_db) > self._settings.tolerance
        if mark.is_drifting and may_stop:
            if not mark.has_held:  # or a device that has been restored would never match it
                notebook.keep(_KEY, None)
            raise SafetyError(
                f"{finding} Readings since the last visit are in doubt. Restore the device under "
                "test and resume, or resume with --set procedure.reference.on_drift=warn."
            )
        if mark.is_drifting and not was_drifting:
            notebook.log("warning", f"{finding} The device under test has drifted or died.")
        else:
            notebook.log("reference", finding)
        mark.has_held |= not mark.is_drifting
        mark.visited_s = self._bench.clock.now()
        self._keep(mark)

    def _change_db(self, mark: _Mark) -> float:
        """Return the largest change among the strong frequencies. An overload is a rise."""
        before = np.array(mark.levels_db)
        try:
            now = self._read_at(mark.x_mm, mark.y_mm)
        except ReadingError:
            return np.inf
        strong = before >= before.max() - _COMPARED_WITHIN_DB
        return float(max(now[strong] - before[strong], key=abs))

    def _keep(self, mark: _Mark) -> None:
        self._mark = mark
        self._bench.notebook.keep(_KEY, asdict(mark))
