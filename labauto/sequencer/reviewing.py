"""Acts on a procedure's doubts: sets readings aside, waits, and measures them again."""

from collections.abc import Callable

from ..errors import SafetyError
from ..history import Record
from ..measuring import Reviews
from ..store import Run, RunWriter
from .retrying import Measurer
from .setup import Setup


class Reviewer:
    def __init__(self, setup: Setup, measurer: Measurer, run: Run, writer: RunWriter) -> None:
        self._setup, self._measurer, self._run, self._writer = setup, measurer, run, writer
        self._procedure = setup.procedure if isinstance(setup.procedure, Reviews) else None
        self._waiting = run.set_aside()
        if self._procedure is not None:
            replaced = run.replaced()
            for number, record in enumerate(run.records):
                before = replaced[number].reading if number in replaced else None
                self._procedure.note(number, record, before)

    def note(self, record: Record) -> None:
        """Pass on the record that was just stored."""
        if self._procedure is not None:
            self._procedure.note(self._writer.turns - 1, record, None)

    def settle(self, may_go_on: Callable[[], bool], *, ending: bool = False) -> bool:
        """Return once no reading is in doubt, or time is up. Say whether the history changed."""
        has_changed = False
        while (procedure := self._procedure) is not None:
            review = self._measurer.review(procedure, ending and not self._waiting)
            if fresh := [number for number in review.set_aside if number not in self._waiting]:
                self._writer.set_aside(fresh, review.reason)
                self._waiting, has_changed = self._run.set_aside(), True
            if review.stop:
                raise SafetyError(review.stop)
            if not (review.wait_s or self._waiting) or not may_go_on():
                break
            if review.wait_s:
                self._setup.wiring.clock.sleep(review.wait_s)
            # New doubts say nothing of whether the device is right just now, so ask again first.
            elif not fresh and not self._prepare():
                self._repeat(procedure, min(self._waiting))
                has_changed = True
        return has_changed

    def _prepare(self) -> bool:
        return self._measurer.prepare([it.asked for _, it in sorted(self._waiting.items())], 0)

    def _repeat(self, procedure: Reviews, number: int) -> None:
        before = self._waiting[number]
        reading = self._measurer.measure([before.asked], 0, number)
        record = Record(before.asked, reading, before.batch, self._writer.bench_seconds())
        self._writer.add_repeat(number, record)
        del self._waiting[number]
        procedure.note(number, record, before.reading)
