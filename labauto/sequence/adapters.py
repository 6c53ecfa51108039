"""Makes a driver of a user's function, or of an object such as a PyMeasure instrument.

The link is the user's, so it cannot be opened afresh. After a time-out, a late reply would answer
the next query. So any error stops the run, unless it is one of labauto's own that asks for a retry.
"""

import inspect
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError, LabautoError, ReadingError, suggest
from ..instruments import Hookup
from ..roles import Control
from ..units import stem_of, unit_of
from .members import Member, find_member, member_of

NEEDS_A_SAFE_STATE = (
    'Give it as {"driver": generator, "turn_on": generator.enable, "make_safe": '
    'generator.disable}, with its own functions. If it gives no output, write "make_safe": False.'
)
_READING_S = 0.05
"""A guess, for planning."""
_FREQUENCY = ("f", "f_hz", "freq", "freq_hz", "hz")


class ObjectDriver:
    """Fulfils `measuring.Adapted`. The parts are the values of the instrument's table."""

    def __init__(self, parts: Mapping[str, Any], settings: object, hookup: Hookup) -> None:
        self.object, self._parts, self._hookup = parts["driver"], parts, hookup
        self.is_source = bool(parts.get("make_safe"))
        self.arguments: set[str] = set()
        self.controls: dict[str, Control] = {}
        self.gauges: dict[str, Callable[[], float | complex]] = {}
        self._identity = f"Python {getattr(self.object, '__name__', type(self.object).__name__)}"
        self._thread, self._warned_of = threading.current_thread(), set[str]()

    def connect(self) -> str:
        with suppress(Exception):  # not every instrument can say who it is
            if isinstance(inspect.getattr_static(self.object, "id", None), property):
                self._identity = str(self.object.id).strip()
            elif words := [str(word) for word in self.object.get_idn().values() if word]:
                self._identity = ",".join(words)
        return self._identity

    def make_safe(self) -> None:
        if not (function := self._parts.get("make_safe")):
            return
        if threading.current_thread() is self._thread:
            self._call("make_safe", function)
        else:  # as it is, an error earns a second try on the user's own thread
            function()

    def close(self) -> None:
        """The user opened it, and may want it again."""

    def turn_on(self) -> None:
        if function := self._parts.get("turn_on"):
            self._call("turn_on", function)

    def follow(self, values: Mapping[str, float]) -> None:
        """It has no function that could take them."""

    def expose(self, name: str, to_set: bool) -> str:
        if not name:
            raise InputError(f'Name one of its attributes, like "{self._hookup.name}.power_dbm".')
        member = find_member(self.object, name)
        if (member.set if to_set else member.get) is None:
            raise InputError(f"{self._hookup.name}.{name} cannot be {'set' if to_set else 'read'}.")
        if not to_set:
            self.gauges[member.name] = partial(self._read, member)
        elif "make_safe" in self._parts:
            self.controls[member.name] = Control(partial(self._set, member))
        else:
            raise InputError(
                f"{self._hookup.name} is set, so it needs a safe state. {NEEDS_A_SAFE_STATE}"
            )
        return member.name

    def _set(self, member: Member, value: float) -> float:
        assert member.set is not None
        self._call(f"Setting {member.name}", partial(member.set, member.to_theirs(value)))
        if member.get is None or member.get is member.set:
            return value
        try:
            reached = self._read(member).real
        except InputError as error:
            if type(error.__cause__) is LookupError:  # PyMeasure's word for "can only be set"
                return value
            raise
        margin = 0.05 if unit_of(member.name).startswith("dB") else 1e-4 * abs(value) + 1e-12
        if abs(reached - value) > margin and member.name not in self._warned_of:
            self._warned_of.add(member.name)
            self._hookup.warn(
                f"{self._hookup.name}.{member.name} was set to {value:.9g}, and reads back "
                f"{reached:.9g}. Check its range and its unit. Other values may differ too."
            )
        return reached

    def _read(self, member: Member, *args: float, **kwargs: float) -> float | complex:
        assert member.get is not None
        answer = self._call(f"Reading {member.name}", partial(member.get, *args, **kwargs))
        try:
            item = np.asarray(answer).item()
            number = item if isinstance(item, complex) else float(item)
        except (TypeError, ValueError):
            raise InputError(
                f"{self._hookup.name}: Reading {member.name} gave {answer!r:.60}, not one number."
            ) from None
        if limits.MAGNITUDE < abs(number) < math.inf:
            raise ReadingError(f"{self._hookup.name} has no value: it answered {number:g}.")
        return number if isinstance(number, complex) else member.to_ours(number)

    def _call(self, what: str, function: Callable[[], Any]) -> Any:
        try:
            return function()
        except LabautoError:
            raise
        except Exception as error:
            raise InputError(
                f"{self._hookup.name}: {what} raised {type(error).__name__}: "
                f"{str(error).rstrip('.')}. If its link failed, open it again before you go on."
            ) from error


class FunctionDriver(ObjectDriver):
    """One with a function to `read`: a reading of a sweep, or the analyzer of a scan."""

    frequency_range_hz = (0.0, math.inf)

    def __init__(self, parts: Mapping[str, Any], settings: object, hookup: Hookup) -> None:
        super().__init__(parts, settings, hookup)
        self._member = member_of(parts["read"], hookup.name)
        if self._member.get is None:
            raise InputError("It cannot be read. Give a function, or a parameter that can be.")
        self._parameters: list[inspect.Parameter] = []
        with suppress(ValueError):  # a compiled function may not tell
            self._parameters = list(inspect.signature(self._member.get).parameters.values())
        self.arguments = {
            "frequency_hz" if each.name in _FREQUENCY else each.name for each in self._parameters
        }
        self._values: Mapping[str, float] = {}
        self._passed: dict[inspect.Parameter, str] = {}

    def follow(self, values: Mapping[str, float]) -> None:
        known = {stem_of(name): name for name in values} | {name: name for name in values}
        if "frequency_hz" in values:
            known = dict.fromkeys(_FREQUENCY, "frequency_hz") | known
        self._values = values
        for each in self._parameters:
            if each.name in known:
                self._passed[each] = known[each.name]
            elif each.default is each.empty and "VAR" not in each.kind.name:
                raise InputError(
                    f'instruments.{self._hookup.name}: Its function takes "{each.name}", which '
                    f"this run does not know. {suggest(each.name, values)}"
                )

    def expose(self, name: str, to_set: bool) -> str:
        if name or to_set:
            if self.object is self._parts["read"]:
                raise InputError(
                    f'A function can only be read, by its name alone: "{self._hookup.name}".'
                )
            return super().expose(name, to_set)
        self.gauges[self._member.name] = lambda: self._evaluate(self._member, self._values)
        return self._member.name

    def set_up(self) -> None:
        """The user has set it up."""

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return _READING_S * len(frequencies_hz)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        in_dbm, clock = replace(self._member, name="level_dbm"), self._hookup.clock
        began = clock.now()
        levels = [
            self._evaluate(in_dbm, {**self._values, "frequency_hz": hz}) for hz in frequencies_hz
        ]
        if any(isinstance(level, complex) for level in levels):
            raise InputError(f"{self._hookup.name}: It gave a complex number. Give a level in dBm.")
        if clock.now() == began:  # a virtual clock moves only when it is told to
            clock.sleep(self.reading_seconds(frequencies_hz))
        return np.array(levels)

    def read_spectrum(self, start_hz: float, stop_hz: float) -> NoReturn:
        raise InputError(f"{self._hookup.name}: A function gives no spectrum.")

    def _evaluate(self, member: Member, values: Mapping[str, float]) -> float | complex:
        by_place = [values[n] for it, n in self._passed.items() if it.kind is it.POSITIONAL_ONLY]
        by_name = {
            it.name: values[n] for it, n in self._passed.items() if it.kind != it.POSITIONAL_ONLY
        }
        return self._read(member, *by_place, **by_name)
