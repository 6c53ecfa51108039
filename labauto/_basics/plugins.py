"""Finds drivers, planners, procedures and simulators, ours and users', by entry point."""

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from .refusals import InputError, suggest


def names(group: str) -> list[str]:
    """List a group such as `drivers`, whose entry points are under `labauto.drivers`."""
    return sorted(_installed(group).names)


def load(group: str, name: str) -> Any:
    what = group.removesuffix("s")
    if name not in _installed(group).names:
        raise InputError(f'There is no {what} called "{name}". {suggest(name, names(group))}')
    entry = _installed(group)[name]
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f'The {what} "{name}" cannot be loaded from {entry.value}: {error}. '
            "Reinstall the package that provides it."
        ) from error


@cache
def _installed(group: str) -> EntryPoints:
    return entry_points(group=f"labauto.{group}")
