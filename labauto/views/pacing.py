"""Keeps a watcher's work to a small share of one core, however often it is asked."""

import threading
from collections.abc import Callable
from time import monotonic, thread_time
from typing import Generic, TypeVar

_Result = TypeVar("_Result")

_REST_PER_WORK = 4
"""Seconds of rest for each second of processor time."""


class Paced(Generic[_Result]):
    """Redoes some work in the background, but only when asked, outdated and rested."""

    def __init__(self, work: Callable[[], _Result], least_rest_s: float) -> None:
        self._work, self._least_rest_s = work, least_rest_s
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._is_closed = False
        self._rested_at = monotonic()
        self._version: object = object()
        self._result: _Result | None = None

    def latest(self, version: object, wait_s: float = 0.0) -> _Result | None:
        """Return the last result, waiting so long for work under way. `version` names the input."""
        with self._lock:
            is_idle = not (self._is_closed or (self._worker and self._worker.is_alive()))
            if is_idle and version != self._version and monotonic() >= self._rested_at:
                self._version = version
                self._worker = threading.Thread(target=self._redo, daemon=True)
                self._worker.start()
            worker = self._worker
        if worker is not None:
            worker.join(wait_s)
        return self._result

    def close(self) -> None:
        """Start nothing more, and wait. If Python exits during compiled work, it aborts."""
        with self._lock:
            self._is_closed = True
        if self._worker is not None:
            self._worker.join()

    def _redo(self) -> None:
        began = thread_time()
        try:
            self._result = self._work()
        finally:
            rest_s = max(_REST_PER_WORK * (thread_time() - began), self._least_rest_s)
            self._rested_at = monotonic() + rest_s
