"""Listens for `labauto pause` and `labauto stop` from another terminal."""

import threading
import time
from pathlib import Path
from typing import Self

from ..store.claims import pending_request
from .signals import Signals

_POLL_S = 0.1


class Requests:
    """A context manager. A stop interrupts at once; a pause waits for the point to end."""

    def __init__(self, path: Path, signals: Signals) -> None:
        self.pause_wanted = False
        self._path, self._signals = path, signals
        self._done = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self) -> Self:
        self._listener.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._listener.join()

    def check(self) -> None:
        self._signals.check()

    def wait_out_pause(self) -> None:
        while self.pause_wanted:
            time.sleep(_POLL_S)
            self.check()

    def _listen(self) -> None:
        while not self._done.wait(_POLL_S):
            request = pending_request(self._path)
            if request == "stop":
                self._signals.interrupt("Stopped by `labauto stop`.")
                return
            if request != "unclear":
                self.pause_wanted = request == "pause"
