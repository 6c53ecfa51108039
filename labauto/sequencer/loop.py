"""The one loop: ask the planner, take the readings, store them."""

import time
from collections.abc import Callable

from ..history import Record
from ..planning import Converging
from ..spaces import Configuration
from ..store import Run, RunWriter
from ..store.entries import StopReason
from .retrying import Measurer
from .setup import Setup
from .stopping import StopRule


class Loop:
    def __init__(self, setup: Setup, measurer: Measurer, run: Run, writer: RunWriter) -> None:
        self.setup, self.measurer, self.run, self.writer = setup, measurer, run, writer
        self.stop_rule = StopRule(setup, run, writer)

    def run_until_done(self, between_points: Callable[[], None]) -> StopReason:
        """Carry on from wherever the run file has got to. It is the only state that matters."""
        points, seconds = self.run.status().points, self.run.history.bench_seconds
        number, batch = self.run.unmeasured()
        while True:
            for index, configuration in enumerate(batch):
                if reason := self.stop_rule.spent(points, seconds):
                    return reason
                between_points()
                reading = self.measurer.measure(batch, index)
                seconds = self.writer.bench_seconds()
                self.writer.add_records([Record(configuration, reading, number, seconds)])
                points += reading is not None
            if reason := self.stop_rule.satisfied(points) or self.stop_rule.spent(points, seconds):
                return reason
            number += 1
            if not (batch := self.plan(number)):
                return "converged" if self._has_converged() else "exhausted"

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
