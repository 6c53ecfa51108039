"""The one loop: ask the planner, take the readings, store them."""

import time
from collections.abc import Callable

from ..history import Record
from ..planning import Converging
from ..spaces import Configuration
from ..store import Run, RunWriter
from ..store.entries import StopReason
from .retrying import Measurer
from .reviewing import Reviewer
from .setup import Setup
from .stopping import StopRule


class Loop:
    def __init__(self, setup: Setup, measurer: Measurer, run: Run, writer: RunWriter) -> None:
        self.setup, self.measurer, self.run, self.writer = setup, measurer, run, writer
        self.stop_rule = StopRule(setup, run, writer)
        self.reviewer = Reviewer(setup, measurer, run, writer)

    def adopt(self, records: list[Record]) -> None:
        """Begin with the records of another run."""
        self.writer.add_records(records)
        self.reviewer = Reviewer(self.setup, self.measurer, self.run, self.writer)

    def run_until_done(self, between_points: Callable[[], None]) -> StopReason:
        """Carry on from wherever the run file has got to. It is the only state that matters."""
        self.between_points = between_points
        while True:
            reason = self._measure_until_stopped()
            if not self._review(ending=True) or reason == "time":
                return reason

    def _measure_until_stopped(self) -> StopReason:
        if self.writer.turns:
            self._review()
        self.points, seconds = self.run.status().points, self.run.history.bench_seconds
        number, batch = self.run.unmeasured()
        while True:
            for index, configuration in enumerate(batch):
                if reason := self.stop_rule.spent(self.points, seconds):
                    return reason
                self.between_points()
                while self.measurer.prepare(batch, index):
                    self.between_points()
                reading = self.measurer.measure(batch, index)
                record = Record(configuration, reading, number, self.writer.bench_seconds())
                self.writer.add_records([record])
                self.points += reading.positions if reading else 0
                self.reviewer.note(record)
                seconds = self.writer.bench_seconds() if self._review() else record.bench_seconds
            rule, points = self.stop_rule, self.points
            if reason := rule.satisfied(points) or rule.spent(points, seconds):
                return reason
            number += 1
            if not (batch := self.plan(number)):
                return "converged" if self._has_converged() else "exhausted"

    def _review(self, *, ending: bool = False) -> bool:
        """If that changes the history, drop all that was worked out from the old one."""

        def may_go_on() -> bool:
            self.between_points()
            return self.stop_rule.spent(0, self.writer.bench_seconds()) is None

        if has_changed := self.reviewer.settle(may_go_on, ending=ending):
            self.setup.renew_planner()
            self.stop_rule = StopRule(self.setup, self.run, self.writer)
            self.points = self.run.status().points
        return has_changed

    def plan(self, number: int) -> list[Configuration]:
        """Ask for a batch, check all of it, and store it before any of it is measured."""
        started = time.perf_counter()
        batch = list(self.setup.planner.plan(self.run.history))
        for configuration in batch:
            self.setup.procedure.check(configuration)
        if batch:
            self.writer.add_batch(number, batch, time.perf_counter() - started)
        return batch

    def _has_converged(self) -> bool:
        planner = self.setup.planner
        return isinstance(planner, Converging) and planner.converged(self.run.history)
