"""Work shared among threads, with a result that does not depend on how many there are."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")


def in_batches(
    work: Callable[[int, int], _Result], total: int, size: int, threads: int
) -> Iterator[_Result]:
    """Yield `work(first, last)` for each batch in order, holding only a few results at a time."""
    waiting: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="rays")
    try:
        for first in range(0, total, size):
            waiting.append(pool.submit(work, first, min(first + size, total)))
            if len(waiting) > 4 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
