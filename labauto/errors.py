"""What can go wrong, sorted by what the sequencer does about it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class LabautoError(Exception):
    """An error whose message is meant for the user: where, the cause and the remedy."""


class InputError(LabautoError, ValueError):
    """A file, key or argument is wrong. Nothing has been touched."""


class InstrumentError(LabautoError):
    """An instrument misbehaved. The sequencer reconnects and repeats the point."""


class LinkError(InstrumentError):
    """Bytes cannot be exchanged with an instrument."""


class LinkTimeout(LinkError):
    """An instrument did not answer in time, so its next reply may be stale."""


class ReadingError(LabautoError):
    """One configuration has no usable value, as in an overload. The run goes on without it."""


class SafetyError(LabautoError):
    """Carrying on could do harm or store wrong values. The run stops at once, with no retry."""


class StoreError(LabautoError):
    """The run file cannot be written."""


class Interrupted(BaseException):
    """A signal or the user ended the run. Like Ctrl-C, it passes through `except Exception`."""


def explain(error: BaseException) -> str:
    """Return what to tell the user of any error, even one that is a bug."""
    if isinstance(error, LabautoError | Interrupted | OSError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. With --verbose, a traceback is shown."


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
