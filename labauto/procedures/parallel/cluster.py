"""A pool on a Dask cluster, reached by its scheduler's address.

Each point runs in a child process of its Dask worker. A solver then behaves as it does locally:
it can crash, overrun or be abandoned without harm to a cluster that others may be using.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from typing import Any

from ..._basics.extras import require
from ...errors import InstrumentError, ReadingError, blaming
from ...spaces import Configuration
from .local import Job, LocalPool
from .ordering import Outcome

_CONNECT_S = 10.0
_POLL_S = 0.2
_CENSUS_S = 2.0
_EMPTY_S = 600.0
"""How long a cluster may be without workers, as while a batch queue starts them."""


def require_dask() -> Any:
    with blaming("procedure.scheduler"):
        return require("distributed", "cluster")


class ClusterPool:
    def __init__(
        self, job: Job, address: str, most: int | None, warn: Callable[[str], None]
    ) -> None:
        self._dask, self._job, self._address = require_dask(), job, address
        self._most, self._warn = most, warn
        self._futures: dict[Any, int] = {}
        self._news = threading.Event()
        self._threads, self._counted, self._staffed = -1, -_CENSUS_S, time.monotonic()
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise self._unusable(f"cannot be reached: {error}") from error

    @property
    def size(self) -> int:
        if time.monotonic() - self._counted > _CENSUS_S:
            self._count_threads()
        return max(min(self._threads, self._most or self._threads), 1)

    def start(self, number: int, configuration: Configuration) -> None:
        try:
            future = self._client.submit(_solve, self._job, dict(configuration), pure=False)
        except Exception as error:  # Dask raises a bare Exception once it is disconnected
            raise self._unusable(f"was lost: {error}") from error
        self._futures[future] = number
        future.add_done_callback(lambda _: self._news.set())

    def collect(self) -> dict[int, Outcome]:
        self._news.wait(_POLL_S)
        self._news.clear()
        try:
            ended = [future for future in self._futures if future.done()]
            return {self._futures.pop(future): self._outcome(future) for future in ended}
        except CancelledError as error:
            raise self._unusable("was lost") from error
        except Exception as error:
            raise self._unusable(f"failed: {error!r}") from error

    def abandon(self) -> None:
        for future in self._futures:
            future.release()
        self._futures.clear()

    def close(self) -> None:
        # A client that is closed while it redials logs a traceback of a loss already reported.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_S)
        logger.disabled = was_disabled

    def _outcome(self, future: Any) -> Outcome:
        try:
            return future.result()
        except self._dask.KilledWorker:  # the scheduler has already tried other workers
            return ReadingError("Every Dask worker that was given this point died.")

    def _count_threads(self) -> None:
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=60)
        except Exception as error:
            raise self._unusable(f"was lost: {error!r}") from error
        if self._threads and not threads:
            self._warn(f"The cluster at {self._address} has no workers. Waiting for one.")
        self._threads, self._counted = sum(threads.values()), time.monotonic()
        if self._threads:
            self._staffed = self._counted
        elif self._counted - self._staffed > _EMPTY_S:
            raise self._unusable(f"has had no workers for {_EMPTY_S / 60:g} minutes")

    def _unusable(self, cause: str) -> InstrumentError:
        return InstrumentError(
            f"The Dask cluster at {self._address} {cause}. Check that its scheduler and workers "
            "are running, with this version of labauto."
        )


def _solve(job: Job, configuration: Configuration) -> Outcome:
    """Run on a Dask worker, for as long as the run still wants the answer."""
    dask = require_dask()
    worker = dask.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with closing(LocalPool(job, 1, warn=lambda message: None)) as pool:
        pool.start(0, configuration)
        while not (ended := pool.collect()):
            if task.state == "cancelled" or worker.status.name.startswith("clos"):
                raise dask.Reschedule  # which, unlike an outcome, can never be stored
        return ended[0]
