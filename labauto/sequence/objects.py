"""Makes plug-ins of the user's own objects, and says what a run can and cannot do with them."""

import inspect
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Literal, NoReturn

from pydantic import ConfigDict

from ..errors import InputError, first_few
from ..history import History
from ..instruments import InstrumentSettings
from ..planning import PlannerSettings
from ..settings import Settings
from ..spaces import Configuration
from .adapters import NEEDS_A_SAFE_STATE, FunctionDriver, ObjectDriver
from .document import Document, override
from .given import SWITCHES, Given, Place, objects_in
from .members import is_parameter

_SIGN_OF_AN_OUTPUT = re.compile(r"enable|disable|on|off|((en|dis)able_)?(rf|output|source)(_.+)?")
_LIBRARIES = ("pymeasure", "qcodes", "pyvisa", "serial", "socket")
_TURN_SOURCES_ON = ("sweep", "near-field")


class _ObjectSettings(InstrumentSettings):
    read: str | None = None
    turn_on: str | Literal[False] | None = None
    make_safe: str | Literal[False] | None = None


class _AnySettings(_ObjectSettings):
    model_config = ConfigDict(extra="allow")


class _AnyPlannerSettings(PlannerSettings):
    model_config = ConfigDict(extra="allow")


class _Absent:
    """Stands for an object of a stored sequence, which can be read but not run."""

    def __new__(cls, *_: object) -> NoReturn:
        raise InputError("It is a Python object, which only a script can give.")


def as_driver(table: Document) -> tuple[Any, type[Settings]]:
    """Return the plug-in for a table whose driver is an object, and the model of that table."""
    if not isinstance(given := table["driver"], Given):
        return _Absent, _AnySettings
    value = given.value
    if inspect.isclass(value):
        if not _is_driver(value):
            raise InputError(f"{given} is a class. Give an instance: {value.__name__}(...).")
        return value, getattr(value, "Settings", InstrumentSettings)
    if _is_driver(value):
        return (lambda settings, hookup: value), InstrumentSettings
    parts = _parts_of(table)
    return partial(FunctionDriver if "read" in parts else ObjectDriver, parts), _ObjectSettings


def as_planner(table: Document) -> tuple[Any, type[Settings]]:
    """The sequencer asks a planner's class what it can do, so an instance gets one of its own."""
    if not isinstance(given := table["kind"], Given):
        return _Absent, _AnyPlannerSettings
    value = given.value
    if not (_has(value, "plan") or (callable(value) and not inspect.isclass(value))):
        raise InputError(f"{given} cannot plan. Give a function or a method `plan(history)`.")
    if inspect.isclass(value):
        return value, getattr(value, "Settings", PlannerSettings)
    members = {name: getattr(value, name) for name in ("total", "converged") if _has(value, name)}
    members |= {"plan": partial(_planned, getattr(value, "plan", value))}
    members |= {"__init__": lambda *_: None}
    return type(
        given, (), {name: staticmethod(it) for name, it in members.items()}
    ), PlannerSettings


def check_switches(table: Document, procedure: str) -> None:
    """Refuse a source that this procedure would leave off without a word."""
    given = table.get("driver")
    if not isinstance(given, Given) or _is_driver(given.value):
        return
    parts = _parts_of(table)
    if procedure not in _TURN_SOURCES_ON:
        if parts.get("turn_on"):
            raise InputError(f"A run of the kind {procedure} turns no object on. Remove turn_on.")
    elif parts.get("make_safe") and "turn_on" not in parts:
        raise InputError(
            'It is made safe before the first point, so give a function to "turn_on" as well. '
            'If it needs none, write "turn_on": False.'
        )


def dry_run_warnings(document: Document) -> list[str]:
    """Refuse the objects that a dry run would really drive. A plain function is only warned of."""
    called = []
    for place, given in objects_in(document).items():
        if place[0] == "instruments" and isinstance(given, Given):
            if place[2] in SWITCHES or not _is_plain_function(given.value):
                raise InputError(
                    f"instruments.{place[1]}: A dry run cannot simulate {given}, and would drive "
                    "the real instrument. Name one of labauto's drivers in its place, or point it "
                    "at the simulators of `labauto.serve` and leave out dry_run."
                )
            called.append(place[1])
    return [f'"{name}" is not simulated: this dry run calls your function.' for name in called]


def give_again(stored: Document, again: Document, replaced: bool) -> Document:
    """Return a stored sequence with its objects, taken from the same places of another."""
    needed, offered = objects_in(stored), objects_in(again)
    if lacking := [at for at in needed if not isinstance(offered.get(at), Given)]:
        names = [f"{'.'.join(at[:-1])} {needed[at]}" for at in lacking if at[-1] not in SWITCHES]
        raise InputError(
            f"It was given Python objects, which a run file cannot hold: "
            f"{', '.join(names or map('.'.join, lacking))}. Resume it from Python, and give them "
            "again: labauto.resume(path, sequence)."
        )
    for place, was in needed.items():
        if offered[place] != was and place[-1] not in SWITCHES and not replaced:
            raise InputError(
                f"{'.'.join(place)} was {was}, and is now {offered[place]}. If it was replaced on "
                "purpose, resume with new_instruments=True."
            )
    if extra := offered.keys() - needed.keys():
        raise InputError(f"{'.'.join(min(extra))}: The run began without it. Start a new run.")
    restored = override(stored, {'"' + '"."'.join(at) + '"': offered[at] for at in needed})
    if changed := [".".join(place) for place in _differences(restored, again)]:
        logging.getLogger("labauto").warning(
            "The run keeps its own %s. A resume takes only the objects from the sequence, and "
            "changes from overrides.",
            first_few(changed, 4),
        )
    return restored


def _differences(stored: Any, again: Any, place: Place = ()) -> Iterator[Place]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for key, value in again.items():
            yield from _differences(stored.get(key), value, (*place, key))
    elif stored != again:
        yield place


def _parts_of(table: Document) -> dict[str, Any]:
    value = table["driver"].value
    parts = {key: getattr(value, key) for key in SWITCHES if _has(value, key)}
    if "make_safe" not in parts:  # a method of this name alone is no licence to call it
        parts.pop("turn_on", None)
    parts |= {"driver": value} | ({"read": value} if callable(value) else {})
    for key in ("read", *SWITCHES):
        if key in table:
            parts[key] = part = getattr(table[key], "value", table[key])
            if not (callable(part) or (part is False and key in SWITCHES)):
                raise InputError(f'Its "{key}" must be a function, such as {_like(key)}.')
    if "make_safe" not in parts:
        signs = (
            [] if is_parameter(value) else list(filter(_SIGN_OF_AN_OUTPUT.fullmatch, dir(value)))
        )
        if signs or parts.get("turn_on"):
            raise InputError(
                f'It has "{(signs or ["turn_on"])[0]}", so it may be a source, and needs a safe '
                f"state. {NEEDS_A_SAFE_STATE}"
            )
    elif parts.get("turn_on") and not parts["make_safe"]:
        raise InputError(
            "An instrument that is turned on must also be turned off. Give a function to "
            '"make_safe".'
        )
    for key in SWITCHES:
        if inspect.iscoroutinefunction(parts.get(key)):
            raise InputError(f'Its "{key}" would never be awaited. Give an ordinary function.')
        if parts.get(key) and not _takes_nothing(parts[key]):
            raise InputError(f'Its "{key}" must take no argument, like lambda: output(False).')
    return parts


def _like(key: str) -> str:
    return "lambda frequency_hz: ..." if key == "read" else "generator.disable, with no brackets"


def _takes_nothing(function: Callable[..., object]) -> bool:
    if is_parameter(function):  # called bare, a QCoDeS parameter only reads
        return False
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    except ValueError:  # a compiled function may not tell
        pass
    return True


def _is_driver(value: object) -> bool:
    return all(_has(value, method) for method in ("connect", "make_safe", "close"))


def _has(value: object, method: str) -> bool:
    """Asked statically, since reading a property may query an instrument."""
    found = inspect.getattr_static(value, method, None)
    return found is not None and not inspect.isdatadescriptor(found)


def _is_plain_function(value: object) -> bool:
    """Tell whether it is a function that names no instrument of a library that we know."""
    if not inspect.isfunction(value):
        return False
    names = inspect.getclosurevars(value)
    seen = [*names.nonlocals.values(), *names.globals.values(), *(value.__defaults__ or ())]
    kinds = [kind for each in seen for kind in type(getattr(each, "__self__", each)).__mro__]
    return not any(kind.__module__.partition(".")[0] in _LIBRARIES for kind in kinds)


def _planned(plan: Callable[[History], Any], history: History) -> list[Configuration]:
    answer = plan(history)
    batch = [answer] if isinstance(answer, Mapping) else [] if answer is None else answer
    try:
        return [
            {name: it if isinstance(it, str) else float(it) for name, it in each.items()}
            for each in batch
        ]
    except (AttributeError, TypeError):
        example = dict.fromkeys(history.space.names, 0.0)
        raise InputError(
            f"planner: It gave {answer!r:.60}. Return a list of points, like [{example}]."
        ) from None
