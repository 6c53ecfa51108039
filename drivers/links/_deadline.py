"""Puts a deadline on a library call that has none, or does not keep to its own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_T = TypeVar("_T")

SLICE_S = 0.2
"""The longest single wait, because Windows delivers Ctrl-C only between waits."""


def within(
    timeout_s: float, call: Callable[[], _T], discard: Callable[[_T], object] = lambda late: None
) -> _T:
    """Return what `call` does, or raise `TimeoutError`. A late result goes to `discard`."""
    future: Future[_T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    # A daemon, unlike an executor's thread, cannot keep the program from ending.
    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + timeout_s
    try:
        while not future.done():
            if (left_s := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"no response within {timeout_s:.3g} s")
            wait([future], min(left_s, SLICE_S))
    except BaseException:
        future.add_done_callback(lambda late: late.exception() or discard(late.result()))
        raise
    return future.result()
