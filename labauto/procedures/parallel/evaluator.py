"""What a procedure needs to run a solver: its settings, and outcomes in the batch's order."""

import weakref
from collections.abc import Generator, Sequence
from functools import partial
from typing import Annotated, Protocol, runtime_checkable

from pydantic import AfterValidator, Field

from ...errors import InputError, ReadingError
from ...measuring import Notebook
from ...roles import Solution, Solver
from ...settings import Settings
from ...spaces import Configuration
from .cluster import ClusterPool, require_dask
from .local import LocalPool, core_count
from .ordering import Outcome, Pool, in_order


def _scheduler_address(address: str) -> str:
    port = address.rpartition(":")[2]
    if not (port.isascii() and port.isdigit() and address != port and int(port) < 65536):
        raise InputError('Give the scheduler\'s host and port, like "tcp://127.0.0.1:8786".')
    return address


class ParallelSettings(Settings):
    """The keys of a `[procedure]` table that say where a solver runs."""

    workers: Annotated[int, Field(ge=1, le=1024, strict=True)] | None = None
    """How many points to solve at once. By default one for each core, or for each Dask thread."""
    scheduler: Annotated[str, AfterValidator(_scheduler_address)] | None = None
    """The address of a Dask scheduler. Without it, the solver runs in processes on this PC."""


@runtime_checkable
class _Expecting(Protocol):
    """A solver that can tell beforehand whether it takes the inputs that it will be given."""

    def expect(self, inputs: Configuration) -> None: ...


class Evaluator:
    """Nothing is started or dialled before the first point. Workers then last until `close`."""

    def __init__(
        self, solver: Solver, settings: ParallelSettings, notebook: Notebook, example: Configuration
    ) -> None:
        """`example` is one point's inputs, by which the solver can refuse wrong names early."""
        if isinstance(solver, _Expecting):
            solver.expect(example)
        if settings.scheduler:
            require_dask()
        self._solver, self._settings = solver, settings
        self._warn = partial(notebook.log, "warning")
        self._open: tuple[Pool, weakref.finalize[[], Evaluator]] | None = None
        self._batch: weakref.ref[Generator[Outcome, None, None]] | None = None

    def solve_all(self, batch: Sequence[Configuration]) -> Generator[Outcome, None, None]:
        """Yield the outcomes in the batch's order, dropping what is left of any earlier batch.

        A cluster that is lost raises `InstrumentError`. Call `close`, and it is dialled afresh.
        """
        self._drop_batch()
        outcomes = in_order(self._pool(), batch)
        self._batch = weakref.ref(outcomes)
        return outcomes

    def solve(self, configuration: Configuration) -> Solution:
        (outcome,) = self.solve_all([configuration])
        if isinstance(outcome, ReadingError):
            raise outcome
        return outcome

    def close(self) -> None:
        """End the workers, or leave the cluster. Never raises."""
        self._drop_batch()
        if self._open is not None:
            (_, close), self._open = self._open, None
            close()

    def _drop_batch(self) -> None:
        if self._batch is not None and (outcomes := self._batch()) is not None:
            outcomes.close()

    def _pool(self) -> Pool:
        if self._open is None:
            job, workers = self._solver.job, self._settings.workers
            pool: Pool
            if address := self._settings.scheduler:
                pool = ClusterPool(job, address, workers, self._warn)
            else:
                pool = LocalPool(job, workers or core_count(), self._warn)
            self._open = pool, weakref.finalize(self, pool.close)
        return self._open[0]
