"""Calls into plug-ins that may block or exit, made so that neither holds up anything else."""

import threading
import time
from collections.abc import Callable

from ..errors import InstrumentError, LabautoError

_SLICE_S = 0.1
"""The longest single wait, because Windows delivers Ctrl-C only between waits."""


class Errand:
    """A call that starts at once, in a thread of its own that cannot keep the program alive."""

    def __init__(self, call: Callable[[], object], patience_s: float) -> None:
        self._call, self._patience_s = call, patience_s
        self._deadline = time.monotonic() + patience_s
        self._failure: BaseException | None = None
        self.ended = threading.Event()
        try:
            threading.Thread(target=self._work, daemon=True).start()
        except RuntimeError as error:  # out of threads, or Python is shutting down
            self._failure = error
            self.ended.set()

    def wait(self) -> BaseException | None:
        """Return what went wrong, if anything did."""
        while not self.ended.wait(_SLICE_S):
            if time.monotonic() > self._deadline:
                return InstrumentError(f"Its driver has not returned in {self._patience_s:g} s.")
        return self._failure

    def second_try(self) -> BaseException | None:
        """Call again on this thread after an odd error: COM objects refuse every other thread."""
        failure = self.wait()
        is_odd = isinstance(failure, Exception) and not isinstance(failure, LabautoError | OSError)
        return failure_of(self._call) if is_odd else failure

    def _work(self) -> None:
        try:
            self._call()
        except BaseException as error:
            self._failure = error
        finally:
            self.ended.set()


def failure_of(call: Callable[[], object]) -> BaseException | None:
    """Make the call on this thread, and return what went wrong. Only an interruption passes."""
    try:
        call()
    except (Exception, SystemExit) as error:
        return error
    return None
