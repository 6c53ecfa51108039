"""Turns every way of being told to stop into one `Interrupted`, and no more than one.

After the first, signals are ignored, so nothing can break off making safe. One that comes while
they are held waits for `allowed_in`.
"""

import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

from ..errors import Interrupted

_T = TypeVar("_T")
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_WINDOWS_CLOSE_EVENTS = (2, 5, 6)  # the console is closed, the user logs off, the PC shuts down
_WINDOWS_GRACE_S = 4.5  # Windows ends the process after five


class Signals:
    """A context manager. Outside the main thread, where no signal arrives, `check` does the job."""

    ends_the_process: ClassVar[bool] = False
    """If so, signals stay ignored after an early end: a closing terminal sends two SIGHUPs."""

    def __init__(self, *, held: bool = False) -> None:
        self._cause: str | None = None
        self._armed = not held
        self._previous: dict[int, Any] = {}
        self._left = threading.Event()
        self._console_handler: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not under_nohup:
                    self._previous[number] = signal.signal(number, self._handle)
            self._watch_console(True)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._left.set()
        self._watch_console(False)
        for number, handler in self._previous.items():
            if self.ends_the_process and (self._cause or failure):
                handler = signal.SIG_IGN
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def interrupt(self, cause: str) -> None:
        """Interrupt the run from any thread."""
        self._cause = self._cause or cause
        if not (self._armed and self._previous):
            return
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:  # aimed at the main thread, so that it wakes from whatever it is waiting for
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def check(self) -> None:
        """Raise again an interruption that some library swallowed."""
        if self._cause is not None:
            self._armed = False
            raise Interrupted(self._cause)

    def allowed_in(self, work: Callable[[], _T]) -> _T:
        """Let signals interrupt this work, and hold them again afterwards."""
        try:
            self._armed = True
            self.check()
            return work()
        finally:
            self._armed = False

    def _handle(self, number: int, _frame: object) -> None:
        name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        self._cause = self._cause or f"Interrupted by {name}."
        if self._armed:
            self.check()

    def _watch_console(self, watch: bool) -> None:
        """Windows has no signal for a closed console: it calls a handler, then ends the process."""
        if sys.platform == "win32" and self._previous:
            import ctypes

            if watch:
                prototype = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
                self._console_handler = prototype(self._on_console_event)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(self._console_handler, watch)

    def _on_console_event(self, event: int) -> bool:
        if event not in _WINDOWS_CLOSE_EVENTS:
            return False
        self.interrupt("The console was closed.")
        return self._left.wait(_WINDOWS_GRACE_S)
