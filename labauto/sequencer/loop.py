"""The one loop: ask the planner, take the readings, store them."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ..history import Record
from ..planning import Converging
from ..spaces import Configuration
from ..store import Run, RunWriter
from ..store.entries import StopReason
from .assembly import Assembly
from .retrying import Measurer
from .stopping import StopRule


@dataclass(frozen=True)
class Loop:
    assembly: Assembly
    measurer: Measurer
    stop_rule: StopRule
    run: Run
    writer: RunWriter
    between_points: Callable[[], None]

    def run_until_done(self) -> StopReason:
        """Carry on from wherever the run file has got to. It is the only state that matters."""
        points, seconds = self.run.status().points, self.run.history.bench_seconds
        number, batch = self.run.unmeasured()
        while True:
            for index, configuration in enumerate(batch):
                if reason := self.stop_rule.spent(points, seconds):
                    return reason
                self.between_points()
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
        batch = list(self.assembly.planner.plan(self.run.history))
        for configuration in batch:
            self.assembly.procedure.check(configuration)
        if batch:
            self.writer.add_batch(number, batch, time.perf_counter() - started)
        return batch

    def _has_converged(self) -> bool:
        planner = self.assembly.planner
        return isinstance(planner, Converging) and planner.converged(self.run.history)
