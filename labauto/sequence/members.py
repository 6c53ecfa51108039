"""Reads and sets what a user's object offers: properties, methods and QCoDeS parameters.

PyMeasure and QCoDeS are known only by their shape. Finding a member exchanges nothing with it.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import units
from ..errors import InputError, suggest

_BENCH_UNITS = ("Hz", "mm", "s", "deg", "V", "A", "W", "ohm", "degC", "dB", "dBm")
_MISSING = object()


@dataclass(frozen=True)
class Member:
    name: str
    """It ends with the unit in which labauto keeps the value, if that is known."""
    get: Callable[..., Any] | None
    set: Callable[[float], object] | None = None
    unit: str = ""
    """The unit that the object speaks in, if it says."""

    def to_ours(self, value: float) -> float:
        ours = units.unit_of(self.name)
        return units.convert(value, self.unit, ours) if self.unit and ours else value

    def to_theirs(self, value: float) -> float:
        ours = units.unit_of(self.name)
        value = units.convert(value, ours, self.unit) if self.unit and ours else value
        return int(value) if float(value).is_integer() else value  # a count may refuse 3.0


def is_parameter(value: object) -> bool:
    return all(inspect.getattr_static(value, name, None) for name in ("gettable", "settable"))


def column_of(function: Any) -> str:
    """Return the name that a function or a parameter gives its column."""
    if is_parameter(function):
        return _with_unit(function.name, function.unit)
    return str(getattr(function, "__name__", ""))


def member_of(value: Any, name: str) -> Member:
    """Return a function, a method or a parameter as a member."""
    if not is_parameter(value):
        return Member(name, value, value)
    member = Member(
        _with_unit(name, value.unit),
        (lambda: value.get()) if value.gettable else None,
        value.set if value.settable else None,
        value.unit,
    )
    member.to_ours(1.0)  # refuses a name whose unit does not suit the parameter's
    return member


def find_member(owner: Any, address: str) -> Member:
    """Find `power` by "power" or "power_dbm", and a channel's by "ch_1.voltage_v"."""
    *path, last = address.split(".")
    for part in path:
        if (inner := getattr(owner, part, _MISSING)) is _MISSING:
            raise _unknown(owner, part)
        owner = inner
    name = "_".join([*path, last])
    for attribute in (last, units.stem_of(last)):
        static = inspect.getattr_static(owner, attribute, _MISSING)
        is_property = inspect.isdatadescriptor(static)
        value = static if is_property else getattr(owner, attribute, _MISSING)
        if value is _MISSING:
            continue
        if callable(value):
            return member_of(value, name)
        can_get, can_set = (getattr(static, way, True) is not None for way in ("fget", "fset"))
        return Member(
            name,
            partial(getattr, owner, attribute) if can_get else None,
            partial(setattr, owner, attribute) if can_set else None,
        )
    raise _unknown(owner, units.stem_of(last))


def _unknown(owner: object, name: str) -> InputError:
    public = [each for each in dir(owner) if not each.startswith("_")]
    return InputError(f'{type(owner).__name__} has no "{name}". {suggest(name, public)}')


def _with_unit(name: str, unit: str) -> str:
    if unit and not units.unit_of(name):
        for ours in _BENCH_UNITS:
            if unit.lower().startswith("db") == ours.startswith("dB"):
                with suppress(InputError):
                    units.convert(1.0, unit, ours)
                    return units.name_with(name, ours)
    return name
