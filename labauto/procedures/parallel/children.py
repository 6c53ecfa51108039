"""What runs in the child processes: a worker that solves, and a guard that outlives the run.

The guard is a process of its own because a worker in compiled code cannot notice anything.
"""

import os
import pickle
import shutil
import sys
from contextlib import suppress

from ...errors import ReadingError


def work() -> None:
    """Answer each pickled (job, configuration): first with None on beginning, then its outcome."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A solver that prints, or reads its input, must not touch these pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
    with suppress(EOFError, OSError):
        while True:
            job, configuration = pickle.load(requests)
            pickle.dump(None, replies)
            replies.flush()
            try:
                reply = pickle.dumps(job(configuration))
            except ReadingError as error:
                reply = pickle.dumps(ReadingError(str(error)))  # a subclass may not unpickle
            except Exception as error:
                reply = pickle.dumps(ReadingError(f"The solver raised {error!r}."))
            sys.stdout.flush()
            replies.write(reply)
            replies.flush()


def guard() -> None:
    """Read a scratch folder's path, then workers' ids. When the input ends, remove them all."""
    import psutil

    from ..._basics.processes import end_tree

    scratch = None
    workers: dict[int, psutil.Process] = {}
    with suppress(EOFError, pickle.UnpicklingError):
        scratch = pickle.load(sys.stdin.buffer)
        while True:
            pid, alive = pickle.load(sys.stdin.buffer)
            workers.pop(pid, None)
            if alive:
                with suppress(psutil.Error):
                    workers[pid] = psutil.Process(pid)
    for worker in workers.values():
        end_tree(worker)
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
