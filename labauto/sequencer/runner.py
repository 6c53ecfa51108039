"""Takes a run from its start or resume to its end. However it ends, it ends safe."""

import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from ..errors import (
    InputError,
    InstrumentError,
    LabautoError,
    SafetyError,
    StoreError,
    blaming,
    explain,
)
from ..instruments import Operator, WiredSettings
from ..measuring import Closes
from ..sequence.given import names_an_object
from ..sequence.objects import dry_run_warnings
from ..sequence.resolved import Sequence
from ..store import Run, RunWriter, Status
from ..store.entries import StopReason
from ..store.warnings import PAUSED
from .guardian import Guardian
from .head_start import HeadStart
from .instruments import Instruments
from .loop import Loop
from .notifying import Notifier
from .prompting import RecordedOperator, TerminalOperator
from .requests import Requests
from .reserving import reserve, stay_awake
from .retrying import Measurer
from .setup import Setup, rig_of, wire
from .signals import Signals
from .wire_log import WireLog

_PROGRESS_EVERY_S = 0.25
_RETRIES_AT_FIRST_CONTACT = 2


class RunInterrupted(LabautoError):
    """The run ended early. It was made safe unless the message says otherwise, and can resume."""

    def __init__(self, message: str, status: Status) -> None:
        super().__init__(message)
        self.status = status


class Runner:
    """Starts a run, or carries on an `earlier` one. Building it touches no instrument.

    `signals` is held, and stays so until the run file is closed. Only measuring is interrupted.
    """

    def __init__(
        self,
        sequence: Sequence,
        writer: RunWriter,
        signals: Signals,
        earlier: Run | None = None,
        dry_run: bool = False,
        yes: bool = False,
        operator: Operator | None = None,
        wire_log: str | Path | None = None,
        new_instruments: bool = False,
        head_start: HeadStart | None = None,
    ) -> None:
        self._head_start = head_start
        self._sequence, self._writer, self._signals = sequence, writer, signals
        self._is_new = earlier is None
        self._paused_s = self._progress_due = 0.0
        rig = rig_of(sequence)
        if earlier:
            start_s = earlier.status().bench_seconds
            rig = replace(rig, start_s=start_s, resumed_at=len(earlier.records))
        with ExitStack() as stack:
            with blaming(sequence.source):
                self._not_simulated = dry_run_warnings(sequence.document) if dry_run else []
                wiring = stack.enter_context(closing(wire(rig, dry_run)))
                title = f"{sequence.name}{' (simulated)' if wiring.operator else ''}"
                notifier = Notifier(sequence.outline.notify.urls, title)
                self._notify = stack.enter_context(closing(notifier)).send
                tap = None
                if wire_log is not None:
                    tap = stack.enter_context(closing(WireLog(Path(wire_log), wiring.clock))).tap
                if wiring.operator is not None:
                    operator = RecordedOperator(wiring.operator, writer)
                else:
                    person, may_confirm = operator or TerminalOperator(), self._may_confirm_unseen
                    operator = RecordedOperator(person, writer, self._notify, yes, may_confirm)
                budget = earlier.header.problem.budget if earlier else None
                setup = Setup(sequence, wiring, operator, writer, first_budget=budget, tap=tap)
                if not dry_run:
                    stack.enter_context(reserve(rig.instruments))
                    stack.enter_context(stay_awake())
            known = earlier.identities if earlier else {}
            instruments = Instruments(
                setup.drivers, known, new_instruments, settings=rig.instruments, dry_run=dry_run
            )
            self._guarded = [] if dry_run else instruments.sources
            if self._guarded:
                guardian = Guardian(sequence, self._guarded, writer.path)
                instruments.on_identified = stack.enter_context(closing(guardian)).guard
                guardian.guard(known)
            self._setup, self._instruments = setup, stack.enter_context(closing(instruments))
            if isinstance(setup.procedure, Closes):
                stack.callback(setup.procedure.close)
            self._requests = stack.enter_context(Requests(writer.path, signals))
            self._measurer = Measurer(setup, instruments, writer, self._notify)
            writer.before_writing = signals.check_if_stuck
            writer.bench_seconds = lambda: wiring.clock.now() - self._paused_s
            self._run = earlier or writer.create(setup.new_header(dry_run), sequence.folder.inputs)
            self._last_status = self._run.status()
            self._closing = stack.pop_all()

    def run(
        self, on_progress: Callable[[Status], None] | None = None, overloaded: Collection[int] = ()
    ) -> Status:
        """Return the status once the run has finished, or raise `RunInterrupted`.

        The `overloaded` records of an earlier run are measured again.
        """
        self._on_progress = on_progress
        outcome: StopReason | BaseException
        with self._closing:
            try:
                if not self._is_new:
                    self._reopen()
                if overloaded:
                    self._writer.set_aside(list(overloaded), "It overloaded in another range.")
                loop = Loop(self._setup, self._measurer, self._run, self._writer)
                outcome = self._signals.allowed_in(lambda: self._measure_all(loop), self._cut_rf)
            except BaseException as error:
                outcome = error
            rf_warnings = self._measurer.stand_down(insist=True)
            if not isinstance(outcome, BaseException) and not rf_warnings:
                try:
                    self._signals.allowed_in(loop.stop_rule.conclude)
                    return self._finish(outcome)
                except BaseException as error:
                    outcome = error
            raise self._end_early(outcome, rf_warnings)

    def _cut_rf(self) -> None:
        self._instruments.make_these_safe(self._guarded)

    def _measure_all(self, loop: Loop) -> StopReason:
        if self._guarded:
            self._writer.set_sources(self._guarded)
        if self._is_new:
            for warning in self._not_simulated:
                self._writer.log("warning", warning)
            self._make_first_contact(loop)
        else:
            self._measurer.connect()
            self._writer.log("resumed", f"Resumed after {self._writer.turns} points.")
        # A run may have been pointed at simulators by their addresses alone.
        if not self._run.header.simulated and any(self._simulators()):
            self._writer.set_header(replace(self._run.header, simulated=True))
        reason = loop.run_until_done(self._between_points)
        self._measurer.park()
        return reason

    def _reopen(self) -> None:
        self._run = self._writer.reopen()
        # The state goes first: a kill in between must not leave a widened run marked finished.
        self._writer.set_state("running")
        self._writer.set_header(self._setup.updated(self._run.header))
        self._writer.set_prompt(None)

    def _make_first_contact(self, loop: Loop) -> None:
        """Find a bad first batch or a wrong address while it is still only bad input."""
        if (head_start := self._head_start) is not None:
            head_start.prepare(self._writer)
        with blaming(self._sequence.source):
            if not (head_start and head_start.records):
                loop.plan(0)
            retries = min(_RETRIES_AT_FIRST_CONTACT, self._sequence.outline.recovery.retries)
            try:
                self._measurer.connect(retries)
            except (InstrumentError, OSError) as error:
                raise InputError(
                    f"{error}\nCheck the cables and addresses, or try it on simulators with "
                    "--dry-run."
                ) from error
        if head_start and head_start.records:
            head_start.confirm(self._measurer, self._run)
            loop.adopt(head_start.records)
        self._writer.log("started", "Started.")

    def _between_points(self) -> None:
        self._requests.check()
        if self._requests.pause_wanted:
            self._pause()
        if self._on_progress and time.monotonic() >= self._progress_due:
            self._on_progress(self._status())
            self._progress_due = time.monotonic() + _PROGRESS_EVERY_S

    def _pause(self) -> None:
        if self._measurer.stand_down(insist=True):  # people walk up to a bench that says "paused"
            raise SafetyError("The run could not be paused safely, so it has stopped.")
        self._writer.log("warning", PAUSED)
        self._writer.set_state("paused")
        clock = self._setup.wiring.clock
        began = clock.now()
        try:
            self._requests.wait_out_pause()
        finally:
            self._paused_s += clock.now() - began
        self._writer.set_state("running")
        self._writer.log("resumed", "Continued after the pause.")

    def _finish(self, reason: StopReason) -> Status:
        self._writer.log("finished", f"Finished: {reason}.")
        self._writer.set_state("finished", reason)
        status = replace(self._status(), state="finished", stopped_by=reason)
        self._notify(f"Finished with {status.points} points ({reason}).")
        return status

    def _end_early(self, outcome: StopReason | BaseException, rf_warnings: list[str]) -> Exception:
        """Record why the run did not finish, and return the error to raise."""
        is_untouched = self._is_new and not self._writer.turns
        if isinstance(outcome, InputError) and is_untouched and not rf_warnings:
            self._writer.discard()
            return outcome
        cause = outcome if isinstance(outcome, BaseException) else None
        message = "\n".join([explain(cause), *rf_warnings] if cause else rf_warnings)
        with suppress(StoreError):
            self._writer.log("interrupted", message)
        with suppress(StoreError):
            self._writer.set_state("interrupted", message=message)
        status = replace(self._status(), state="interrupted", message=message, prompt=None)
        self._notify(f"Interrupted after {status.points} points. {message}")
        error = RunInterrupted(message, status)
        error.__cause__ = cause
        return error

    def _status(self) -> Status:
        """Return the last one that could be read. The drive itself may have gone."""
        with suppress(InputError, OSError):
            self._last_status = self._run.status()
        return self._last_status

    def _simulators(self) -> list[bool]:
        """Tell, of each instrument that may be hardware, whether it calls itself a simulator."""
        return [
            "SIMULATED" in self._instruments.identities.get(name, "")
            for name, driver in self._sequence.instruments.items()
            if isinstance(driver.settings, WiredSettings) or names_an_object(driver.kind)
        ]

    def _may_confirm_unseen(self) -> bool:
        simulated = self._simulators()
        return self._sequence.outline.operator.allow_yes or (bool(simulated) and all(simulated))
