"""What can go wrong, sorted by what the sequencer does about it."""

from ._basics.refusals import InputError as InputError  # a file, key or argument is wrong
from ._basics.refusals import LabautoError as LabautoError  # the base of all that follow
from ._basics.refusals import blaming as blaming
from ._basics.refusals import first_few as first_few
from ._basics.refusals import suggest as suggest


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
