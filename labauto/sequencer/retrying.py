"""Takes readings in spite of faults: make safe, wait, reconnect, set up again, repeat the point."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from ..errors import InstrumentError, ReadingError, SafetyError, StoreError
from ..history import Reading
from ..measuring import MeasuresBatches, Parks, Prepares, Review, Reviews
from ..spaces import Configuration
from ..store import RunWriter
from ..store.warnings import NO_READING, TRYING_AGAIN
from .instruments import Instruments
from .setup import Setup

_T = TypeVar("_T")
_LONGEST_WAIT_S = 300.0
WAITS_TO_TURN_RF_OFF_S = (1.0, 2.0, 4.0)
_ALARM_AFTER_S = 30.0
"""How long RF may be in doubt, in the hope of a reconnection, before someone is called."""


class Measurer:
    def __init__(
        self, setup: Setup, instruments: Instruments, writer: RunWriter, call: Callable[[str], None]
    ) -> None:
        """`call` raises the alarm with someone far from the bench."""
        self._procedure, self._wiring = setup.procedure, setup.wiring
        self._instruments, self._writer, self._raise_alarm = instruments, writer, call
        self._recovery = setup.sequence.outline.recovery
        self._parallel = setup.procedure if isinstance(setup.procedure, MeasuresBatches) else None
        self._preparing = setup.procedure if isinstance(setup.procedure, Prepares) else None
        self._ahead: Iterator[Reading | ReadingError] | None = None
        self._is_connected = self._is_set_up = False
        self._failed_in_a_row = 0

    def connect(self, retries: int | None = None) -> None:
        """Connect, and make every instrument safe before anything else is done with it."""
        self._persist(self._connect, retries)

    def measure(
        self, batch: Sequence[Configuration], index: int, number: int | None = None
    ) -> Reading | None:
        """Return the reading for `batch[index]`, or None. `number` is that of a repeated record."""
        if self._failed_in_a_row >= self._recovery.failed_in_a_row:
            raise SafetyError(
                f"{self._failed_in_a_row} points in a row have failed. Fix the cause given above."
            )
        if index == 0:
            self._drop_work_ahead()
        # An overload may be a passing spike, but a solver would only fail in the same way again.
        for _ in range(1 if self._parallel else 2):
            try:
                reading = self._persist(partial(self._attempt, batch, index, number))
            except ReadingError as error:
                self._writer.add_failed_attempt(cause := str(error))
            else:
                self._failed_in_a_row = 0
                return reading
        self._failed_in_a_row += 1
        where = ", ".join(f"{name} = {_brief(value)}" for name, value in batch[index].items())
        self._warn(NO_READING.format(where, cause))
        return None

    def prepare(self, batch: Sequence[Configuration], index: int) -> bool:
        """Let the procedure take one step towards a batch, and say whether it took one."""

        def attempt(procedure: Prepares) -> bool:
            self._make_ready()
            return procedure.prepare(batch, index)

        return self._preparing is not None and self._persist(partial(attempt, self._preparing))

    def review(self, procedure: Reviews, ending: bool) -> Review:
        def attempt() -> Review:
            self._make_ready()
            return procedure.review(ending)

        review = self._persist(attempt)
        if review.alarm:
            self._raise_alarm(review.alarm)
        return review

    def park(self) -> None:
        """Tidy up after the last reading. Every reading is stored, so a fault only warns."""
        if self._is_set_up and isinstance(self._procedure, Parks):
            self._instruments.make_these_safe(self._instruments.sources)  # parking may never end
            try:
                self._procedure.park()
            except InstrumentError as error:
                self._warn(f"The bench was not parked. {error}")

    def stand_down(self, fault: Exception | None = None, *, insist: bool = False) -> list[str]:
        """Make safe, and set up anew at the next reading. Return any warnings of RF left on.

        If nothing else will try again, `insist`: a link that has just dropped may soon be back.
        """
        self._is_connected = self._is_set_up = False
        warnings = self._instruments.make_safe(fault)
        for warning in warnings.values():
            self._warn(warning)
        unsafe = {name: warnings[name] for name in self._instruments.sources if name in warnings}
        for wait_s in WAITS_TO_TURN_RF_OFF_S if insist else ():
            if unsafe:
                self._wiring.clock.sleep(wait_s)
                for name in unsafe.keys() - self._instruments.make_these_safe(unsafe).keys():
                    del unsafe[name]
                    self._warn(f'"{name}" is now confirmed to be off.')
        self._drop_work_ahead()
        return list(unsafe.values())

    def _persist(self, action: Callable[[], _T], retries: int | None = None) -> _T:
        wait_s, waited_s, is_raised = self._recovery.first_wait, 0.0, False
        for _ in range(self._recovery.retries if retries is None else retries):
            try:
                return action()
            except (InstrumentError, OSError) as error:
                rf_warnings = self.stand_down(error)
                self._writer.add_failed_attempt(str(error))
                self._warn(TRYING_AGAIN.format(error, f"{wait_s:g}"))
            waited_s += wait_s
            if rf_warnings and waited_s > _ALARM_AFTER_S and not is_raised:
                self._raise_alarm("\n".join(rf_warnings))
                is_raised = True
            self._wiring.clock.sleep(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        return action()

    def _connect(self) -> None:
        known = dict(self._instruments.identities)
        try:
            self._instruments.connect()
        finally:
            if self._instruments.identities != known:
                self._writer.set_identities(self._instruments.identities)
            for name, was in known.items():
                if (now := self._instruments.identities[name]) != was:
                    self._warn(f'{name} was "{was}", and is now "{now}".')
        self._is_connected = True

    def _make_ready(self) -> None:
        if not self._is_connected:
            self._connect()
        if not self._is_set_up:
            try:
                self._procedure.set_up()
            except ReadingError as error:  # it is not this point that has failed
                raise InstrumentError(str(error)) from error
            self._is_set_up = True

    def _attempt(self, batch: Sequence[Configuration], index: int, number: int | None) -> Reading:
        self._make_ready()
        self._wiring.begin_reading(self._writer.turns if number is None else number)
        if self._parallel is None:
            outcome: Reading | ReadingError = self._procedure.measure(batch[index])
        else:
            self._ahead = self._ahead or self._parallel.measure_all(batch[index:])
            outcome = next(self._ahead)
        if isinstance(outcome, ReadingError):
            raise outcome
        if not np.isfinite(outcome.response).all():
            raise ReadingError("The reading is not a finite number.")
        return outcome

    def _warn(self, message: str) -> None:
        with suppress(StoreError):  # a full disk must not break off making safe
            self._writer.log("warning", message)

    def _drop_work_ahead(self) -> None:
        ahead, self._ahead = self._ahead, None
        if isinstance(ahead, Generator):
            ahead.close()


def _brief(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"
