"""Turns every way of being told to stop into one `Interrupted`, and no more than one.

After the first, signals are ignored, so nothing can break off making safe. One that comes while
they are held waits for `allowed_in`.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Self, TypeVar

from ..errors import Interrupted

_T = TypeVar("_T")
_ALWAYS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_IF_DEADLY = (
    *("SIGUSR1", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGPROF"),
    *("SIGXCPU", "SIGPWR", "SIGPOLL", "SIGSTKFLT"),
)
"""These end a process unless it has a use for them."""
_POLL_S = 0.1
_STUCK_AFTER_S = 1.5
_WINDOWS_CLOSE_EVENTS = (2, 5, 6)  # the console is closed, the user logs off, the PC shuts down
_WINDOWS_GRACE_S = 4.5  # Windows ends the process after five


class Signals:
    """A context manager. Outside the main thread, where no signal arrives, `check` does the job."""

    ends_the_process: ClassVar[bool] = False
    """If so, signals stay ignored after an early end: a closing terminal sends two SIGHUPs."""

    _wakeup: ClassVar[tuple[socket.socket, socket.socket] | None] = None
    """Python writes each signal's number here at once, even while no handler can run."""

    def __init__(self, *, held: bool = False) -> None:
        self._cause: str | None = None
        self._armed = not held
        self._is_stuck = self._owns_wakeup = False
        self._previous: dict[int, Any] = {}
        self._left, self._work_done = threading.Event(), threading.Event()
        self._console_handler: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for name in filter(_is_to_be_caught, (*_ALWAYS, *_IF_DEADLY)):
                number = getattr(signal, name)
                with suppress(ValueError):  # an embedded Python may allow no handler
                    self._previous[number] = signal.signal(number, self._handle)
        if self._previous:
            self._open_wakeup()
            self._watch_console(True)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._left.set()
        self._watch_console(False)
        if self._owns_wakeup:
            _close_wakeup()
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

    def allowed_in(self, work: Callable[[], _T], if_stuck: Callable[[], Any] | None = None) -> _T:
        """Let signals interrupt this work, and hold them again afterwards.

        A plug-in may swallow the interruption, or wait where Python cannot break in. Another
        thread then calls `if_stuck`.
        """
        done = self._work_done = threading.Event()
        if if_stuck and self._previous:
            threading.Thread(target=self._watch, args=(done, if_stuck), daemon=True).start()
        try:
            self._armed = True
            self.check()
            return work()
        finally:
            self._armed = False
            done.set()

    @contextmanager
    def allowed_in_a_script(self) -> Iterator[None]:
        """Let signals interrupt the user's own code. Ctrl-C stays its `KeyboardInterrupt`."""
        theirs = self._previous.get(signal.SIGINT)
        try:
            self._armed = True
            self.check()
            if callable(theirs):
                signal.signal(signal.SIGINT, theirs)
            yield
        finally:
            self._armed = False
            if callable(theirs):
                signal.signal(signal.SIGINT, self._handle)

    def check_if_stuck(self) -> None:
        """Once `if_stuck` has been called, the work that was stuck must go no further."""
        if self._is_stuck and not self._work_done.is_set():
            raise Interrupted(self._cause or "Interrupted.")

    def _watch(self, done: threading.Event, if_stuck: Callable[[], object]) -> None:
        while not done.wait(_POLL_S):
            if self._cause or self._has_arrived():
                if not done.wait(_STUCK_AFTER_S):
                    self._is_stuck = True
                    if_stuck()
                return

    def _has_arrived(self) -> bool:
        with suppress(OSError):
            if self._owns_wakeup and (pair := Signals._wakeup):
                return any(number in self._previous for number in pair[0].recv(4096))
        return False

    def _open_wakeup(self) -> None:
        with suppress(OSError):
            pair = socket.socketpair()
            for end in pair:
                end.setblocking(False)
            theirs = signal.set_wakeup_fd(pair[1].fileno(), warn_on_full_buffer=False)
            if theirs == -1:
                Signals._wakeup, self._owns_wakeup = pair, True
                return
            signal.set_wakeup_fd(theirs)  # an event loop's
            for end in pair:
                end.close()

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


def _is_to_be_caught(name: str) -> bool:
    if not hasattr(signal, name):
        return False
    handler = signal.getsignal(getattr(signal, name))
    if name in _IF_DEADLY:
        return handler == signal.SIG_DFL
    return not (name == "SIGHUP" and handler == signal.SIG_IGN)  # as under nohup


def _close_wakeup() -> None:
    if pair := Signals._wakeup:
        Signals._wakeup = None
        signal.set_wakeup_fd(-1)
        for end in pair:
            end.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_wakeup)  # a worker's signals are not the run's
