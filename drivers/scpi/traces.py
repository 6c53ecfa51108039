"""What analyzers and network analyzers share in recording one frequency against time."""

from collections.abc import Callable
from dataclasses import dataclass

from labauto.clock import Clock


@dataclass
class Stopwatch:
    """Brackets the start of a sweep: after its command was sent, and before its end was heard."""

    clock: Clock
    seconds: float
    meanwhile: Callable[[], None] = lambda: None
    earliest_s: float = 0.0
    latest_s: float = 0.0

    def start(self) -> None:
        self.earliest_s = self.latest_s = self.clock.now()

    def stop(self) -> None:
        self.latest_s = self.clock.now() - self.seconds

    def sit_out(self, seconds: float) -> None:
        """Wait until so long after the start."""
        self.clock.sleep(self.earliest_s + seconds - self.clock.now())
