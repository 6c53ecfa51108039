"""Keeps a watcher's work to a small share of one core, however often it is asked."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

_Result = TypeVar("_Result")

REST_PER_WORK = 4
"""After work of one second, so many of rest."""


class Paced(Generic[_Result]):
    """Redoes some work in the background, but only when asked, outdated and rested."""

    def __init__(
        self,
        work: Callable[[], _Result],
        least_rest_s: float,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._work, self._least_rest_s, self._now = work, least_rest_s, now
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._rested_at = now()
        self._version: object = object()
        self._result: _Result | None = None

    def latest(self, version: object, wait_s: float = 0.0) -> _Result | None:
        """Return the last result, waiting so long for work under way. `version` names the input."""
        with self._lock:
            is_idle = self._worker is None or not self._worker.is_alive()
            if is_idle and version != self._version and self._now() >= self._rested_at:
                self._version = version
                self._worker = threading.Thread(target=self._redo, daemon=True)
                self._worker.start()
            worker = self._worker
        if worker is not None:
            worker.join(wait_s)
        return self._result

    def _redo(self) -> None:
        began = self._now()
        try:
            self._result = self._work()
        finally:
            ended = self._now()
            self._rested_at = ended + max(REST_PER_WORK * (ended - began), self._least_rest_s)
