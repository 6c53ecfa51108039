"""Refuses a table whole, naming all of its bad rows at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from ..errors import InputError

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")
_ROWS_NAMED = 20


def convert_all(
    convert: Callable[[_Given], _Made], rows: Iterable[tuple[str, _Given]]
) -> list[_Made]:
    """Convert each row, given with its place, or raise one `InputError` naming the bad ones."""
    made, faults = [], []
    for where, row in rows:
        try:
            made.append(convert(row))
        except InputError as error:
            faults.append(f"{where}: {error}")
    if faults:
        raise InputError(_listed(faults))
    return made


def _listed(faults: Sequence[str]) -> str:
    if len(faults) == 1:
        return faults[0]
    lines = [f"{len(faults)} rows are wrong, so none was used:", *faults[:_ROWS_NAMED]]
    if len(faults) > _ROWS_NAMED:
        lines.append(f"and {len(faults) - _ROWS_NAMED} more.")
    return "\n  ".join(lines)
