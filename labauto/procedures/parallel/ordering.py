"""Keeps a pool busy on a batch, and hands the outcomes on in the batch's order."""

from collections.abc import Generator, Sequence
from typing import Protocol, TypeAlias

from ...errors import ReadingError
from ...roles import Solution
from ...spaces import Configuration

Outcome: TypeAlias = Solution | ReadingError

_LOOK_AHEAD = 8
"""Points for each worker. A slow point holds the others up only once they are this far ahead."""


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many points can be solved at once."""

    def start(self, number: int, configuration: Configuration) -> None: ...

    def collect(self) -> dict[int, Outcome]:
        """Wait a moment, and return what has ended since the last call, by number."""

    def abandon(self) -> None:
        """End the work in hand. The pool stays usable."""

    def close(self) -> None:
        """Never raises."""


def in_order(pool: Pool, batch: Sequence[Configuration]) -> Generator[Outcome, None, None]:
    """Yield each configuration's outcome. Closing the generator ends the work in hand."""
    ended: dict[int, Outcome] = {}
    started = running = 0
    try:
        for wanted in range(len(batch)):
            while wanted not in ended:
                horizon = min(len(batch), wanted + _LOOK_AHEAD * pool.size)
                while running < pool.size and started < horizon:
                    running += 1
                    pool.start(started, batch[started])
                    started += 1
                news = pool.collect()
                ended |= news
                running -= len(news)
            yield ended.pop(wanted)
    finally:
        if running:
            pool.abandon()
