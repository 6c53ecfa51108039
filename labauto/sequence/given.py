"""A sequence given as a Python mapping, and the user's own objects within it.

An object stands in the document as its name in angle brackets. So the document can be copied,
overridden and stored like any other, and only the object itself is lost on the way to the run file.
"""

import inspect
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from typing import Any, Self, TypeAlias

from .._basics import limits
from ..errors import InputError
from .members import column_of

Place: TypeAlias = tuple[str, ...]
SWITCHES = ("turn_on", "make_safe")
_KEYS_FOR_OBJECTS = ("driver", "read", *SWITCHES)


class Given(str):
    """An object's name, which carries the object for as long as it stays in this process."""

    value: Any

    @classmethod
    def of(cls, value: object) -> Self:
        named: Any = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
        given = cls(f"<{named.__name__.strip('<>')}>")
        given.value = value
        return given

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def names_an_object(value: object) -> bool:
    return isinstance(value, str) and value.startswith("<") and value.endswith(">")


def plain(value: Any, depth: int = 0) -> Any:
    """Return a value in TOML's types, with any other object as a `Given`."""
    limits.refuse_above(limits.NESTING, depth, "levels of tables and lists", "Is one in itself?")
    if type(value).__module__.startswith(("numpy", "pandas")) and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"The key {odd[0]!r} is not text. Put it in quotes.")
        for key in SWITCHES:
            if key in value and value[key] is None:  # as `generator.disable()` would give
                raise InputError(
                    f'"{key}" is None. Give the function itself, with no brackets after it. '
                    "If none is needed, write False."
                )
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        limits.refuse_above(limits.POINTS, len(value), "items in a list", "Give fewer.")
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value if isinstance(value, str | int | float | None) else Given.of(value)


def arranged(document: dict[str, Any]) -> dict[str, Any]:
    """Give each object its table, and refuse one that stands where none can."""
    document = dict(document)
    if isinstance(planner := document.get("planner"), Given):
        document["planner"] = {"kind": planner}
    if isinstance(instruments := document.get("instruments", {}), dict):
        tables = {
            n: {"driver": it} if isinstance(it, Given) else it for n, it in instruments.items()
        }
        if isinstance(procedure := document.get("procedure"), dict) and "readings" in procedure:
            document["procedure"] = procedure | {"readings": _named(procedure["readings"], tables)}
        if tables:
            document["instruments"] = tables
    allowed = objects_in(document)
    for place, given in objects_within(document):
        if place not in allowed:
            raise InputError(f"{'.'.join(place)}: {_remedy(place, given)}")
    return document


def objects_in(document: Mapping[str, Any]) -> dict[Place, str]:
    """Return the objects, or the names of those that a stored sequence was given, by place."""
    instruments = document.get("instruments")
    tables = [(("planner",), document.get("planner"), ("kind",))] + [
        (("instruments", name), table, _KEYS_FOR_OBJECTS)
        for name, table in (instruments.items() if isinstance(instruments, dict) else ())
    ]
    return {
        (*place, key): table[key]
        for place, table, keys in tables
        if isinstance(table, dict) and names_an_object(table.get(keys[0]))
        for key in keys
        if names_an_object(table.get(key))
    }


def objects_within(value: Any, place: Place = ()) -> Iterator[tuple[Place, Given]]:
    if isinstance(value, Given):
        yield place, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from objects_within(item, (*place, key))
    elif isinstance(value, list):
        for item in value:
            yield from objects_within(item, place)


def _named(readings: Any, instruments: dict[str, Any]) -> Any:
    """Make an instrument of each function among the readings, under its column's name."""
    if not any(objects_within(readings)):
        return readings
    names = []
    for item in readings if isinstance(readings, list) else [readings]:
        if isinstance(item, Given):
            item = {column_of(item.value): item}
        if not isinstance(item, dict):
            names.append(item)
            continue
        for name, given in item.items():
            if not (name.isidentifier() and isinstance(given, Given) and callable(given.value)):
                raise InputError(
                    'procedure.readings: Give a text such as "meter.power", a function, or a '
                    'name and a function: {"temperature_degc": lambda: ...}.'
                )
            earlier = instruments.get(name, {"driver": "<>"})
            driver = earlier.get("driver") if isinstance(earlier, dict) else None
            if not names_an_object(driver) or getattr(driver, "value", given.value) != given.value:
                raise InputError(f'procedure.readings: The name "{name}" is taken. Use another.')
            instruments[name] = earlier | {"driver": given}
            names.append(name)
    return names


def _remedy(place: Place, given: Given) -> str:
    table = '{"driver": generator, "turn_on": generator.enable, "make_safe": generator.disable}'
    if place[0] == "instruments" and len(place) > 2:
        return (
            f"{given} is not allowed here. The table of your own instrument is like {table}. "
            'A receiver may also have a function to "read".'
        )
    if place[-1] == "set":
        return (
            "An instrument that is set needs a safe state, so name it by its instrument: "
            f'"generator.frequency_hz". Put that under instruments, as {table}.'
        )
    return (
        f"{given} is not allowed here. Give text, a number, a list or a mapping. A quantity is "
        'text, like "2 GHz". An object can be an instrument, the planner or a reading.'
    )
