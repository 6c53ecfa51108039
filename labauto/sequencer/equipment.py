"""Gathers what one sitting works with, and sees that it is all let go again."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from ..instruments import Operator, WiredSettings
from ..measuring import Closes
from ..sequence.resolved import Sequence
from ..store import Run, RunWriter
from .assembly import assemble, rig_of, wire
from .journal import Journal
from .notifying import Notifier
from .options import Options
from .prompting import ConfirmingOperator, RecordedOperator, TerminalOperator
from .reserving import reserve, stay_awake
from .station import Station
from .wire_log import WireLog


class Equipment:
    """Building it touches neither an instrument nor the run file. `stack` closes its parts."""

    def __init__(
        self,
        sequence: Sequence,
        writer: RunWriter,
        options: Options,
        earlier: Run | None,
        stack: ExitStack,
    ) -> None:
        self._sequence = sequence
        rig = rig_of(sequence)
        if earlier is not None:
            rig = replace(
                rig, start_s=earlier.status().bench_seconds, resumed_at=len(earlier.records)
            )
        self.wiring = wiring = stack.enter_context(closing(wire(rig, options.dry_run)))
        title = f"{sequence.name}{' (simulated)' if wiring.operator else ''}"
        self.notifier = stack.enter_context(closing(Notifier(sequence.outline.notify.urls, title)))
        wire_log = None
        if options.wire_log is not None:
            wire_log = stack.enter_context(closing(WireLog(Path(options.wire_log), wiring.clock)))
        self.assembly = assemble(
            sequence,
            wiring,
            self._operator(writer, options),
            Journal(writer),
            first_budget=earlier.header.problem.budget if earlier else None,
            tap=wire_log.tap if wire_log else None,
        )
        if not options.dry_run:
            stack.enter_context(reserve(rig.instruments))
            stack.enter_context(stay_awake())
        known = earlier.identities if earlier else {}
        self.station = Station(self.assembly.bench.instruments, known, options.new_instruments)
        stack.callback(self.station.close)
        if isinstance(self.assembly.procedure, Closes):
            stack.callback(self.assembly.procedure.close)

    def simulators(self) -> list[bool]:
        """Tell, of each instrument with an address, whether it has said that it is a simulator."""
        return [
            "SIMULATED" in self.station.identities.get(name, "")
            for name, driver in self._sequence.instruments.items()
            if isinstance(driver.settings, WiredSettings)
        ]

    def _operator(self, writer: RunWriter, options: Options) -> Operator:
        if self.wiring.operator is not None:
            return RecordedOperator(self.wiring.operator, writer, lambda text: None)
        person = options.operator or TerminalOperator()
        if options.yes:
            person = ConfirmingOperator(person, self._may_confirm_unseen)
        return RecordedOperator(person, writer, self.notifier.send)

    def _may_confirm_unseen(self) -> bool:
        simulated = self.simulators()
        return self._sequence.outline.operator.allow_yes or (bool(simulated) and all(simulated))
