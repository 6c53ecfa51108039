"""Time as drivers and procedures see it. A dry run swaps in the virtual clock."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Return seconds on a scale that never runs backwards."""

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    def __init__(self, start_s: float = 0.0) -> None:
        self._zero = time.perf_counter() - start_s

    def now(self) -> float:
        return time.perf_counter() - self._zero

    def sleep(self, seconds: float) -> None:
        # Short naps, because Windows delivers Ctrl-Break only between them.
        end = self.now() + seconds
        while (left := end - self.now()) > 0:
            time.sleep(min(left, 0.2))


class VirtualClock:
    """A clock that moves only when slept on, and then at once."""

    def __init__(self, start_s: float = 0.0) -> None:
        self._now = start_s

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)
