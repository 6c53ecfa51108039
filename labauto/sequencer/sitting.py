"""One sitting at the bench, from start or resume to the end. However it ends, it ends safe."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, InstrumentError, Interrupted, LabautoError, StoreError
from ..instruments import Operator, WiredSettings
from ..measuring import Closes
from ..sequence.resolved import Sequence, blaming
from ..store import Header, Run, RunWriter, Status
from ..store.entries import StopReason
from .assembly import assemble, rig_of, wire
from .headers import describe, with_stop_rule
from .journal import Journal
from .loop import Loop
from .notifying import Notifier
from .prompting import ConfirmingOperator, RecordedOperator, TerminalOperator
from .requests import Requests
from .reserving import reserve, stay_awake
from .retrying import Measurer
from .signals import Signals
from .station import Station
from .stopping import StopRule
from .wire_log import WireLog

_PROGRESS_EVERY_S = 0.25
_RETRIES_AT_FIRST_CONTACT = 2


class RunInterrupted(LabautoError):
    """The run ended early. It was made safe unless the message says otherwise, and can resume."""

    def __init__(self, message: str, status: Status) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Options:
    """What may differ from one sitting of a run to the next."""

    yes: bool = False
    operator: Operator | None = None
    on_progress: Callable[[Status], None] | None = None
    wire_log: str | Path | None = None
    new_instruments: bool = False


def sit(
    sequence: Sequence, writer: RunWriter, dry_run: bool, options: Options, earlier: Run | None
) -> Status:
    """Start a run, or carry on an `earlier` one, and return its status once it has finished."""
    with ExitStack() as stack:
        with blaming(sequence.source):
            sitting = _Sitting(sequence, writer, dry_run, options, earlier, stack)
        return sitting.go()


class _Sitting:
    def __init__(
        self,
        sequence: Sequence,
        writer: RunWriter,
        dry_run: bool,
        options: Options,
        earlier: Run | None,
        stack: ExitStack,
    ) -> None:
        self._sequence, self._writer, self._options = sequence, writer, options
        self._earlier, self._dry_run, self._journal = earlier, dry_run, Journal(writer)
        self._paused_s = self._progress_due = 0.0
        rig = rig_of(sequence)
        if earlier is not None:
            rig = replace(
                rig, start_s=earlier.status().bench_seconds, resumed_at=len(earlier.records)
            )
        self._wiring = wiring = stack.enter_context(closing(wire(rig, dry_run)))
        writer.bench_seconds = lambda: wiring.clock.now() - self._paused_s
        title = f"{sequence.name}{' (simulated)' if wiring.operator else ''}"
        self._notifier = stack.enter_context(closing(Notifier(sequence.outline.notify.urls, title)))
        wire_log = None
        if options.wire_log is not None:
            wire_log = stack.enter_context(closing(WireLog(Path(options.wire_log), wiring.clock)))
        self._assembly = assemble(
            sequence,
            wiring,
            self._operator(),
            self._journal,
            first_budget=earlier.header.problem.budget if earlier else None,
            tap=wire_log.tap if wire_log else None,
        )
        if not dry_run:
            stack.enter_context(reserve(rig.instruments))
            stack.enter_context(stay_awake())
        known = earlier.identities if earlier else {}
        self._station = Station(self._assembly.bench.instruments, known, options.new_instruments)
        stack.callback(self._station.close)
        if isinstance(self._assembly.procedure, Closes):
            stack.callback(self._assembly.procedure.close)
        self._measurer = Measurer(
            self._assembly.procedure, self._station, wiring, writer, sequence.outline.recovery
        )

    def go(self) -> Status:
        self._run = self._open_run_file()
        outcome: StopReason | BaseException
        unsafe: dict[str, str] = {}
        with Signals() as signals, Requests(self._writer.path, signals) as self._requests:
            try:
                try:
                    outcome = self._measure_all()
                finally:
                    signals.disarm()
            except BaseException as error:
                outcome = error
            finally:
                unsafe = self._measurer.stand_down()
            rf_warnings = [unsafe[name] for name in self._station.sources if name in unsafe]
            return self._end(outcome, rf_warnings)

    def _measure_all(self) -> StopReason:
        budget = self._sequence.outline.stop.budget
        stop_rule = StopRule(budget, self._assembly, self._run, self._writer)
        loop = Loop(
            self._assembly, self._measurer, stop_rule, self._run, self._writer, self._between_points
        )
        if self._earlier is None:
            self._make_first_contact(loop)
        else:
            self._measurer.connect()
            self._journal.log("resumed", f"Resumed after {self._writer.turns} points.")
        self._note_simulators()
        reason = loop.run_until_done()
        self._measurer.park()
        self._measurer.stand_down()  # RF need not stay on while the last estimate is worked out
        stop_rule.conclude(self._run.status().points)
        return reason

    def _open_run_file(self) -> Run:
        if self._earlier is None:
            simulated = self._wiring.operator is not None
            header = describe(self._sequence, self._assembly, self._dry_run, simulated)
            return self._writer.create(header, self._sequence.folder.inputs)
        run = self._writer.reopen()
        self._writer.set_header(with_stop_rule(run.header, self._sequence, self._assembly))
        self._writer.set_prompt(None)
        self._writer.set_state("running")
        return run

    def _make_first_contact(self, loop: Loop) -> None:
        """Find a bad first batch or a wrong address while it is still only bad input."""
        with blaming(self._sequence.source):
            loop.plan(0)
            retries = min(_RETRIES_AT_FIRST_CONTACT, self._sequence.outline.recovery.retries)
            try:
                self._measurer.connect(retries)
            except (InstrumentError, OSError) as error:
                raise InputError(
                    f"{error}\nCheck the cables and addresses, or rehearse with --dry-run."
                ) from error
        self._journal.log("started", "Started.")

    def _between_points(self) -> None:
        self._requests.check()
        if self._requests.pause_wanted:
            self._pause()
        if self._options.on_progress and time.monotonic() >= self._progress_due:
            self._options.on_progress(self._run.status())
            self._progress_due = time.monotonic() + _PROGRESS_EVERY_S

    def _pause(self) -> None:
        self._measurer.stand_down()
        self._writer.set_state("paused")
        self._journal.log("warning", "Paused. `labauto resume` carries on.")
        began = self._wiring.clock.now()
        try:
            self._requests.wait_out_pause()
        finally:
            self._paused_s += self._wiring.clock.now() - began
        self._writer.set_state("running")
        self._journal.log("resumed", "Carried on after the pause.")

    def _end(self, outcome: StopReason | BaseException, rf_warnings: list[str]) -> Status:
        if isinstance(outcome, InputError) and self._earlier is None and not self._writer.turns:
            self._writer.discard()
            raise outcome
        if not isinstance(outcome, BaseException) and not rf_warnings:
            try:
                self._journal.log("finished", f"Finished: {outcome}.")
                self._writer.set_state("finished", outcome)
            except StoreError as error:
                outcome = error
            else:
                status = self._run.status()
                self._notifier.send(f"Finished with {status.points} points ({outcome}).")
                return status
        cause = outcome if isinstance(outcome, BaseException) else None
        message = "\n".join([_explain(cause), *rf_warnings] if cause else rf_warnings)
        self._journal.log_if_possible("interrupted", message)
        with suppress(StoreError):
            self._writer.set_state("interrupted", message=message)
        self._notifier.send(f"Interrupted after {self._writer.turns} points. {message}")
        status = replace(self._run.status(), state="interrupted", message=message, prompt=None)
        raise RunInterrupted(message, status) from cause

    def _operator(self) -> Operator:
        if self._wiring.operator is not None:
            return RecordedOperator(self._wiring.operator, self._writer, lambda text: None)
        person = self._options.operator or TerminalOperator()
        if self._options.yes:
            person = ConfirmingOperator(person, self._may_confirm_unseen)
        return RecordedOperator(person, self._writer, self._notifier.send)

    def _may_confirm_unseen(self) -> bool:
        simulated = self._simulators()
        return self._sequence.outline.operator.allow_yes or (bool(simulated) and all(simulated))

    def _note_simulators(self) -> None:
        """Mark a run that was pointed at simulators by their addresses alone."""
        header: Header = self._run.header
        if not header.simulated and any(self._simulators()):
            self._writer.set_header(replace(header, simulated=True))

    def _simulators(self) -> list[bool]:
        return [
            "SIMULATED" in self._station.identities.get(name, "")
            for name, driver in self._sequence.instruments.items()
            if isinstance(driver.settings, WiredSettings)
        ]


def _explain(cause: BaseException) -> str:
    if isinstance(cause, LabautoError | Interrupted | OSError):
        return str(cause)
    return f"Unexpected {type(cause).__name__}: {cause}. With --verbose, a traceback is shown."
