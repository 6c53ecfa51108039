"""What can go wrong, sorted by what the sequencer does about it."""

from typing import TYPE_CHECKING

from ._basics.refusals import InputError as InputError  # a file, key or argument is wrong
from ._basics.refusals import LabautoError as LabautoError  # the base of all that follow
from ._basics.refusals import blaming as blaming
from ._basics.refusals import first_few as first_few
from ._basics.refusals import suggest as suggest

if TYPE_CHECKING:
    from ._basics.arrays import Floats, Mask


class InstrumentError(LabautoError):
    """An instrument misbehaved. The sequencer reconnects and repeats the point."""


class LinkError(InstrumentError):
    """Bytes cannot be exchanged with an instrument."""


class LinkTimeout(LinkError):
    """An instrument did not answer in time, so its next reply may be stale."""


class ReadingError(LabautoError):
    """One configuration has no usable value, as in an overload. The run goes on without it."""


class Overload(ReadingError):
    """An analyzer is overloaded. What it read is of use, as a lower bound, to a scan."""

    def __init__(
        self,
        message: str,
        levels_dbm: "Floats",
        overloaded: "Mask",
        frequencies_hz: "Floats | None" = None,
    ) -> None:
        """`overloaded` marks the levels that may be too low. A spectrum has `frequencies_hz`."""
        super().__init__(message)
        self.levels_dbm, self.overloaded = levels_dbm, overloaded
        self.frequencies_hz = frequencies_hz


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
