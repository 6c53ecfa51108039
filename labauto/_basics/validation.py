"""Validates a table, and words what is wrong with it: the key, the cause and the remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from .refusals import InputError, suggest

_Model = TypeVar("_Model", bound=BaseModel)
_Path = tuple[int | str, ...]
_MOST_FAULTS = 8
_WORDING = {
    "model_type": "It must be a table",
    "dict_type": "It must be a table",
    "tuple_type": "It must be a list, in square brackets",
    "list_type": "It must be a list, in square brackets",
    "string_type": "It must be text, in quotes",
    "int_type": "It must be a whole number",
    "int_parsing": "It must be a whole number",
    "int_from_float": "It must be a whole number",
    "bool_parsing": "It must be true or false",
}


def validate(model: type[_Model], table: object, where: str, folder: object) -> _Model:
    """Return `table` as a `model`. `where` is its dotted key in the sequence."""
    try:
        return model.model_validate(table, context=folder)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    # A misspelt key is also a missing one, and a bad item also leaves its list short.
    causes = unknown or [fault for fault in faults if fault["type"] != "too_short"] or faults
    # Where a key takes several forms, each has its complaint. Keep that of the form that was meant.
    by_path: dict[_Path, Mapping[str, Any]] = {}
    for fault in sorted(causes, key=_is_of_form):
        path = _as_written(fault, table)
        if not (_is_of_form(fault) and any(known[: len(path)] == path for known in by_path)):
            by_path.setdefault(path, fault)
    lines = [_describe(fault, path, model, where) for path, fault in by_path.items()]
    raise InputError("\n".join(lines[:_MOST_FAULTS]))


def _is_of_form(fault: Mapping[str, Any]) -> bool:
    return bool(fault["type"].endswith("_type"))


def _as_written(fault: Mapping[str, Any], value: Any) -> _Path:
    """Return a fault's path without the names that pydantic gives to the forms of a key."""
    path = []
    for part in fault["loc"]:
        items = dict(enumerate(value)) if isinstance(value, list | tuple) else value
        if isinstance(items, Mapping) and part in items:
            value = items[part]
        elif not (fault["type"] == "missing" and part == fault["loc"][-1]):
            continue
        path.append(part)
    return tuple(path)


def _describe(fault: Mapping[str, Any], path: _Path, model: type[BaseModel], where: str) -> str:
    key = where + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path)
    if fault["type"] == "extra_forbidden":
        cause = f"There is no such key. {suggest(str(fault['loc'][-1]), _keys(model, path[:-1]))}"
    elif fault["type"] == "missing":
        cause = f"It is missing. Add it. {_purpose(model, path)}"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] in ("too_short", "too_long"):
        bound = "least {min_length}" if fault["type"] == "too_short" else "most {max_length}"
        cause = f"It must have at {bound.format(**fault['ctx'])} item(s)."
    elif fault["type"] in ("tuple_type", "list_type") and _is_for_tables(fault, model, path):
        cause = f"There can be several, so head each with double brackets: [[{key.lstrip('.')}]]."
    else:
        wording = _WORDING.get(fault["type"]) or fault["msg"].replace("Input should", "It must")
        given = fault["input"]
        cause = f"{wording}, not {repr(given) if isinstance(given, str) else str(given):.60}."
    return f"{key.lstrip('.')}: {cause}".strip().removeprefix(": ")


def _is_for_tables(fault: Mapping[str, Any], model: type[BaseModel], path: _Path) -> bool:
    """Whether one table was given where a list of them belongs."""
    return isinstance(fault["input"], Mapping) and any(_tables_at(model, (*path, 0)))


def _keys(model: type[BaseModel], path: _Path) -> list[str]:
    return [
        field.alias or name
        for table in _tables_at(model, path)
        for name, field in table.model_fields.items()
    ]


def _purpose(model: type[BaseModel], path: _Path) -> str:
    fields = (table.model_fields.get(str(path[-1])) for table in _tables_at(model, path[:-1]))
    purpose = next((field.description for field in fields if field and field.description), None)
    return f"({purpose.splitlines()[0].rstrip('.')}.)" if purpose else ""


def _tables_at(annotation: Any, path: _Path) -> Iterator[type[BaseModel]]:
    """Yield the models that can stand at `path` below a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            yield annotation
        elif field := annotation.model_fields.get(str(path[0])):
            yield from _tables_at(field.annotation, path[1:])
        return
    is_container = get_origin(annotation) in (list, tuple, dict, Mapping)
    for argument in get_args(annotation):
        yield from _tables_at(argument, path[1:] if is_container else path)
