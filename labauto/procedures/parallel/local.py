"""A pool of worker processes on this computer.

They are plain subprocesses. `multiprocessing` would run the user's script again in each one on
Windows, cannot end a single overdue point, and leaves workers behind when the run is killed.
"""

import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import IO, TypeAlias, cast

import psutil

from ..._basics.processes import end_tree, thread_limits
from ...errors import InstrumentError, ReadingError
from ...roles import Solution
from ...spaces import Configuration
from .ordering import Outcome

Job: TypeAlias = Callable[[Configuration], Solution]

_TRIES = 3
_POLL_S = 0.2


def core_count() -> int:
    """Count the physical cores, or as many of them as this process may use."""
    cores = psutil.cpu_count(logical=False) or os.cpu_count() or 1
    return min(cores, len(os.sched_getaffinity(0))) if sys.platform == "linux" else cores


class _Child:
    """Runs a function of `children`, out of the reach of the terminal's Ctrl-C."""

    def __init__(self, function: str, environment: Mapping[str, str]) -> None:
        code = f"import sys; sys.path[:] = sys.argv[1:]; import {__package__}.children as c"
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        try:
            self.process = psutil.Popen(
                [sys.executable, "-c", f"{code}; c.{function}()", *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=sys.platform != "win32",
                creationflags=flags,
            )
        except OSError as error:
            raise InstrumentError(f"A worker cannot be started: {error}.") from error
        self._input = cast(IO[bytes], self.process.stdin)
        self._output = cast(IO[bytes], self.process.stdout)

    def send(self, message: object) -> None:
        with suppress(OSError, ValueError):  # a dead child shows when its answer is read
            self._input.write(pickle.dumps(message))
            self._input.flush()

    def receive(self) -> Outcome | None:
        return pickle.load(self._output)

    def dismiss(self, wait_s: float) -> None:
        """Close its input, which is its cue to exit, and wait for that."""
        with suppress(OSError):
            self._input.close()
        with suppress(psutil.TimeoutExpired):
            self.process.wait(wait_s)

    def close_output(self) -> None:
        self._output.close()


@dataclass
class _Attempt:
    number: int
    configuration: Configuration
    tries: int
    deadline: float = math.inf


class LocalPool:
    """Workers start as they are needed. A job's `timeout_s`, if it has one, is enforced here."""

    def __init__(self, job: Job, size: int, warn: Callable[[str], None]) -> None:
        self.size = size
        self._job, self._warn = job, warn
        self._timeout_s = getattr(job, "timeout_s", None) or math.inf
        self._idle: list[_Child] = []
        self._busy: dict[_Child, _Attempt] = {}
        self._replies: SimpleQueue[tuple[_Child, Outcome | None]] = SimpleQueue()
        self._guard = _Child("guard", os.environ)
        scratch = tempfile.mkdtemp(prefix="labauto-")
        self._guard.send(scratch)
        threads = thread_limits(max(core_count() // size, 1))
        folders = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)
        self._environment = threads | dict(os.environ) | folders

    def start(self, number: int, configuration: Configuration, tries: int = 1) -> None:
        if not self._idle:
            self._idle.append(_Child("work", self._environment))
            self._guard.send((self._idle[-1].process.pid, True))
        worker, attempt = self._idle.pop(), _Attempt(number, dict(configuration), tries)
        self._busy[worker] = attempt
        threading.Thread(target=self._converse, args=(worker, attempt), daemon=True).start()

    def collect(self) -> dict[int, Outcome]:
        with suppress(Empty):
            worker, outcome = self._replies.get(timeout=_POLL_S)
            if worker not in self._busy:
                return {}
            if outcome is None:
                return self._replace(worker)
            self._idle.append(worker)
            return {self._busy.pop(worker).number: outcome} | self._inspect()
        return self._inspect()

    def abandon(self) -> None:
        for worker in list(self._busy):
            self._end(worker)

    def close(self) -> None:
        self.abandon()
        while self._idle:
            worker = self._idle.pop()
            worker.dismiss(wait_s=2)  # a solver's own clean-up may hand back a licence
            self._end(worker)
            worker.close_output()
        self._guard.dismiss(wait_s=5)
        self._guard.close_output()

    def _converse(self, worker: _Child, attempt: _Attempt) -> None:
        outcome = None
        try:
            worker.send((self._job, attempt.configuration))
            worker.receive()
            attempt.deadline = time.monotonic() + self._timeout_s
            outcome = worker.receive()
            attempt.deadline = math.inf
        except (EOFError, OSError, pickle.UnpicklingError):
            worker.close_output()
        finally:
            self._replies.put((worker, outcome))

    def _inspect(self) -> dict[int, Outcome]:
        """End overdue workers, and dead ones whose own children still hold their pipes open."""
        late: dict[int, Outcome] = {}
        for worker, attempt in list(self._busy.items()):
            if time.monotonic() > attempt.deadline:
                self._end(worker)
                late[attempt.number] = ReadingError(
                    f"The solver was ended after its time-out of {self._timeout_s:g} s."
                )
            elif worker.process.poll() is not None:
                late |= self._replace(worker)
        return late

    def _replace(self, worker: _Child) -> dict[int, Outcome]:
        attempt = self._busy[worker]
        self._end(worker)
        status = f"exit status {worker.process.returncode}"
        if attempt.tries == _TRIES:
            cause = f"The solver crashed {_TRIES} workers in a row at this point ({status})."
            return {attempt.number: ReadingError(cause)}
        self._warn(f"A worker was lost ({status}). Its point is being solved again.")
        self.start(attempt.number, attempt.configuration, attempt.tries + 1)
        return {}

    def _end(self, worker: _Child) -> None:
        self._busy.pop(worker, None)
        end_tree(worker.process)
        worker.dismiss(wait_s=5)
        self._guard.send((worker.process.pid, False))
