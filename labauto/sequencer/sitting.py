"""One sitting at the bench, from start or resume to the end. However it ends, it ends safe."""

import time
from contextlib import ExitStack, suppress
from dataclasses import replace

from ..errors import (
    InputError,
    InstrumentError,
    LabautoError,
    SafetyError,
    StoreError,
    blaming,
    explain,
)
from ..sequence.resolved import Sequence
from ..store import Run, RunWriter, Status
from ..store.entries import StopReason
from .equipment import Equipment
from .headers import describe, with_stop_rule
from .journal import Journal
from .loop import Loop
from .options import Options
from .requests import Requests
from .retrying import Measurer
from .signals import Signals
from .stopping import StopRule

_PROGRESS_EVERY_S = 0.25
_RETRIES_AT_FIRST_CONTACT = 2


class RunInterrupted(LabautoError):
    """The run ended early. It was made safe unless the message says otherwise, and can resume."""

    def __init__(self, message: str, status: Status) -> None:
        super().__init__(message)
        self.status = status


def sit(
    sequence: Sequence, writer: RunWriter, signals: Signals, options: Options, earlier: Run | None
) -> Status:
    """Start a run, or carry on an `earlier` one, and return its status once it has finished.

    `signals` is held, and stays so until the run file is closed. Only measuring is interrupted.
    """
    with ExitStack() as stack:
        with blaming(sequence.source):
            equipment = Equipment(sequence, writer, options, earlier, stack)
        requests = stack.enter_context(Requests(writer.path, signals))
        return _Sitting(sequence, writer, equipment, requests, options, earlier).go(signals)


class _Sitting:
    def __init__(
        self,
        sequence: Sequence,
        writer: RunWriter,
        equipment: Equipment,
        requests: Requests,
        options: Options,
        earlier: Run | None,
    ) -> None:
        self._sequence, self._writer, self._equipment = sequence, writer, equipment
        self._requests, self._options, self._journal = requests, options, Journal(writer)
        self._assembly, wiring = equipment.assembly, equipment.wiring
        self._measurer = Measurer(
            self._assembly.procedure,
            equipment.station,
            wiring,
            writer,
            sequence.outline.recovery,
            equipment.notifier.send,
        )
        self._paused_s = self._progress_due = 0.0
        writer.bench_seconds = lambda: wiring.clock.now() - self._paused_s
        self._is_new = earlier is None
        if earlier is None:
            simulated = wiring.operator is not None
            header = describe(sequence, self._assembly, options.dry_run, simulated)
            earlier = writer.create(header, sequence.folder.inputs)
        self._run = earlier
        self._last_status = earlier.status()

    def go(self, signals: Signals) -> Status:
        outcome: StopReason | BaseException
        try:
            try:
                if not self._is_new:
                    self._reopen()
                signals.arm()
                outcome = self._measure_all()
            finally:
                signals.disarm()
        except BaseException as error:
            outcome = error
        return self._end(outcome, self._measurer.stand_down(insist=True))

    def _measure_all(self) -> StopReason:
        budget = self._sequence.outline.stop.budget
        stop_rule = StopRule(budget, self._assembly, self._run, self._writer)
        loop = Loop(
            self._assembly, self._measurer, stop_rule, self._run, self._writer, self._between_points
        )
        if self._is_new:
            self._make_first_contact(loop)
        else:
            self._measurer.connect()
            self._journal.log("resumed", f"Resumed after {self._writer.turns} points.")
        # A run may have been pointed at simulators by their addresses alone.
        if not self._run.header.simulated and any(self._equipment.simulators()):
            self._writer.set_header(replace(self._run.header, simulated=True))
        reason = loop.run_until_done()
        self._measurer.park()
        self._measurer.stand_down()  # RF need not stay on while the last estimate is worked out
        stop_rule.conclude(self._run.status().points)
        return reason

    def _reopen(self) -> None:
        self._run = self._writer.reopen()
        # The state goes first: a kill in between must not leave a widened run marked finished.
        self._writer.set_state("running")
        self._writer.set_header(with_stop_rule(self._run.header, self._sequence, self._assembly))
        self._writer.set_prompt(None)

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
            self._options.on_progress(self._status())
            self._progress_due = time.monotonic() + _PROGRESS_EVERY_S

    def _pause(self) -> None:
        if self._measurer.stand_down(insist=True):  # people walk up to a bench that says "paused"
            raise SafetyError("The run could not be paused safely, so it has stopped.")
        self._journal.log("warning", "Paused. `labauto resume` carries on.")
        self._writer.set_state("paused")
        clock = self._equipment.wiring.clock
        began = clock.now()
        try:
            self._requests.wait_out_pause()
        finally:
            self._paused_s += clock.now() - began
        self._writer.set_state("running")
        self._journal.log("resumed", "Carried on after the pause.")

    def _end(self, outcome: StopReason | BaseException, rf_warnings: list[str]) -> Status:
        notifier, is_untouched = self._equipment.notifier, self._is_new and not self._writer.turns
        if isinstance(outcome, InputError) and is_untouched and not rf_warnings:
            self._writer.discard()
            raise outcome
        if not isinstance(outcome, BaseException) and not rf_warnings:
            try:
                self._journal.log("finished", f"Finished: {outcome}.")
                self._writer.set_state("finished", outcome)
            except StoreError as error:
                outcome = error
            else:
                status = replace(self._status(), state="finished", stopped_by=outcome)
                notifier.send(f"Finished with {status.points} points ({outcome}).")
                return status
        cause = outcome if isinstance(outcome, BaseException) else None
        message = "\n".join([explain(cause), *rf_warnings] if cause else rf_warnings)
        self._journal.log_if_possible("interrupted", message)
        with suppress(StoreError):
            self._writer.set_state("interrupted", message=message)
        status = replace(self._status(), state="interrupted", message=message, prompt=None)
        notifier.send(f"Interrupted after {status.points} points. {message}")
        raise RunInterrupted(message, status) from cause

    def _status(self) -> Status:
        """Return the last one that could be read. The drive itself may have gone."""
        with suppress(InputError, OSError):
            self._last_status = self._run.status()
        return self._last_status
