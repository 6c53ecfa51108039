"""Validates a table, and words what is wrong with it: the key, the cause and the remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from .errors import InputError, suggest
from .settings import Folder

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_FAULTS = 8
_WORDING = {
    "model_type": "It must be a table",
    "dict_type": "It must be a table",
    "tuple_type": "It must be a list, in square brackets",
    "list_type": "It must be a list, in square brackets",
    "string_type": "It must be text, in quotes",
    "int_parsing": "It must be a whole number",
    "int_from_float": "It must be a whole number",
    "bool_parsing": "It must be true or false",
}


def validate(model: type[_Model], table: object, where: str, folder: Folder) -> _Model:
    """Return `table` as a `model`. `where` is its dotted key in the sequence."""
    try:
        return model.model_validate(table, context=folder)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    # A misspelt key is also a missing one, and a bad item also leaves its list short.
    causes = unknown or [fault for fault in faults if fault["type"] != "too_short"] or faults
    lines = [_describe(fault, model, where) for fault in causes[:_MOST_FAULTS]]
    raise InputError("\n".join(lines))


def _describe(fault: Mapping[str, Any], model: type[BaseModel], where: str) -> str:
    path = fault["loc"]
    key = where + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path)
    if fault["type"] == "extra_forbidden":
        cause = f"There is no such key. {suggest(str(path[-1]), _keys(model, path[:-1]))}"
    elif fault["type"] == "missing":
        cause = f"It is missing. Add it. {_purpose(model, path)}"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] in ("too_short", "too_long"):
        bound = "least {min_length}" if fault["type"] == "too_short" else "most {max_length}"
        cause = f"It must have at {bound.format(**fault['ctx'])} item(s)."
    else:
        wording = _WORDING.get(fault["type"]) or fault["msg"].replace("Input should", "It must")
        cause = f"{wording}, not {fault['input']!r:.60}."
    return f"{key.lstrip('.')}: {cause}".strip().removeprefix(": ")


def _keys(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    return [
        field.alias or name
        for table in _tables_at(model, path)
        for name, field in table.model_fields.items()
    ]


def _purpose(model: type[BaseModel], path: tuple[int | str, ...]) -> str:
    fields = (table.model_fields.get(str(path[-1])) for table in _tables_at(model, path[:-1]))
    purpose = next((field.description for field in fields if field and field.description), None)
    return f"({purpose.splitlines()[0].rstrip('.')}.)" if purpose else ""


def _tables_at(annotation: Any, path: tuple[int | str, ...]) -> Iterator[type[BaseModel]]:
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
