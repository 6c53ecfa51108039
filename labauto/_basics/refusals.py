"""How bad input is refused. `labauto.errors` makes these public, beside the other errors."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class LabautoError(Exception):
    """An error whose message is meant for the user: where, the cause and the remedy."""

    __module__ = "labauto.errors"


class InputError(LabautoError, ValueError):
    """A file, key or argument is wrong. Nothing has been touched."""

    __module__ = "labauto.errors"


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Name the file, key or option in any `InputError` raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def first_few(names: Sequence[str], most: int) -> str:
    """Return "a, b and 7 more", so that a message stays short."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the remedy for an unknown name: the nearest valid one, or else all of them."""
    valid = sorted(choices)
    if nearest := get_close_matches(word.lower(), valid, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(valid)}." if valid else "Remove it."
