"""Refuses what a script passes to a driver in place of a number."""

from labauto.errors import InputError


def check_number(name: str, value: object, what: str, example: str) -> None:
    """A sequence writes "1 GHz", so that is easily tried here too."""
    if isinstance(value, str) or not hasattr(value, "__float__"):
        raise InputError(f"{name} takes {what} as a plain number, like {example}, not {value!r}.")
