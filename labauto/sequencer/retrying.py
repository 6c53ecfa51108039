"""Takes readings in spite of faults: make safe, wait, reconnect, set up again, repeat the point."""

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..errors import InstrumentError, ReadingError, SafetyError
from ..history import Reading
from ..instruments import Wiring
from ..measuring import MeasuresBatches, Parks, Procedure
from ..sequence.outline import Recovery
from ..spaces import Configuration
from ..store import RunWriter
from .journal import Journal
from .station import Station

_T = TypeVar("_T")
_LONGEST_WAIT_S = 300.0
_WAITS_TO_TURN_RF_OFF_S = (1.0, 2.0, 4.0)
_ALARM_AFTER_S = 30.0
"""How long RF may be in doubt, in the hope of a reconnection, before someone is called."""


class Measurer:
    def __init__(
        self,
        procedure: Procedure,
        station: Station,
        wiring: Wiring,
        writer: RunWriter,
        recovery: Recovery,
        raise_alarm: Callable[[str], None],
    ) -> None:
        self._raise_alarm = raise_alarm
        self._procedure, self._station, self._wiring = procedure, station, wiring
        self._writer, self._journal, self._recovery = writer, Journal(writer), recovery
        self._parallel = procedure if isinstance(procedure, MeasuresBatches) else None
        self._ahead: Iterator[Reading | ReadingError] | None = None
        self._is_connected = self._is_set_up = False
        self._failed_in_a_row = 0

    def connect(self, retries: int | None = None) -> None:
        """Connect, and make every instrument safe before anything else is done with it."""
        self._persist(self._connect, retries)

    def measure(self, batch: Sequence[Configuration], index: int) -> Reading | None:
        """Return the reading for `batch[index]`, or None for a failed point."""
        if self._failed_in_a_row >= self._recovery.failed_in_a_row:
            raise SafetyError(
                f"{self._failed_in_a_row} points in a row have failed. Mend the cause given above."
            )
        if index == 0:
            self._drop_work_ahead()
        # An overload may be a passing spike, but a solver would only fail in the same way again.
        for _ in range(1 if self._parallel else 2):
            try:
                reading = self._persist(partial(self._attempt, batch, index))
            except ReadingError as error:
                self._writer.add_failed_attempt(cause := str(error))
            else:
                self._failed_in_a_row = 0
                return reading
        self._failed_in_a_row += 1
        where = ", ".join(f"{name} = {_brief(value)}" for name, value in batch[index].items())
        self._journal.log("warning", f"No reading at {where}. {cause}")
        return None

    def park(self) -> None:
        """Tidy up after the last reading. Every reading is stored, so a fault only warns."""
        if self._is_set_up and isinstance(self._procedure, Parks):
            try:
                self._procedure.park()
            except InstrumentError as error:
                self._journal.log("warning", f"The bench was not parked. {error}")

    def stand_down(self, fault: Exception | None = None, *, insist: bool = False) -> list[str]:
        """Make safe, and set up anew at the next reading. Return any warnings of RF left on.

        If nothing else will try again, `insist`: a link that has just dropped may soon be back.
        """
        self._is_connected = self._is_set_up = False
        station = self._station
        warnings = station.make_safe(fault)
        for warning in warnings.values():
            self._journal.log_if_possible("warning", warning)
        unsafe = {name: warnings[name] for name in station.sources if name in warnings}
        for wait_s in _WAITS_TO_TURN_RF_OFF_S if insist else ():
            if unsafe:
                self._wiring.clock.sleep(wait_s)
            for name in [name for name in unsafe if station.turn_off(name)]:
                del unsafe[name]
                self._journal.log_if_possible("warning", f'"{name}" is now confirmed to be off.')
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
                self._journal.log("warning", f"{error} Trying again in {wait_s:g} s.")
            waited_s += wait_s
            if rf_warnings and waited_s > _ALARM_AFTER_S and not is_raised:
                self._raise_alarm("\n".join(rf_warnings))
                is_raised = True
            self._wiring.clock.sleep(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        return action()

    def _connect(self) -> None:
        known = dict(self._station.identities)
        try:
            self._station.connect()
        finally:
            if self._station.identities != known:
                self._writer.set_identities(self._station.identities)
            for name, was in known.items():
                if (now := self._station.identities[name]) != was:
                    self._journal.log("warning", f'{name} was "{was}", and is now "{now}".')
        self._is_connected = True

    def _attempt(self, batch: Sequence[Configuration], index: int) -> Reading:
        if not self._is_connected:
            self._connect()
        if not self._is_set_up:
            try:
                self._procedure.set_up()
            except ReadingError as error:  # it is not this point that has failed
                raise InstrumentError(str(error)) from error
            self._is_set_up = True
        self._wiring.begin_reading(self._writer.turns)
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

    def _drop_work_ahead(self) -> None:
        ahead, self._ahead = self._ahead, None
        if isinstance(ahead, Generator):
            ahead.close()


def _brief(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"
