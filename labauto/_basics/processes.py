"""Limits a process's threads, and ends it together with all that it started."""

import os
import sys
from contextlib import suppress

import psutil

_SWEEPS = 3


def thread_limits(count: int) -> dict[str, str]:
    """Return the environment that limits linear algebra, in a process yet to load NumPy."""
    return dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count))


def end_tree(root: psutil.Process) -> None:
    """Kill `root` and its descendants, and on POSIX any group or session that it leads.

    The group and session find the descendants whose parents have already gone.
    """
    doomed = [root]
    with suppress(psutil.Error):
        doomed += root.children(recursive=True)
    for _ in range(_SWEEPS):  # a process may start another just as it is killed
        for process in doomed:
            with suppress(psutil.Error):
                process.kill()
        doomed = _followers(root.pid)


def _followers(leader: int) -> list[psutil.Process]:
    found = []
    if sys.platform != "win32":
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid and leader in (os.getsid(pid), os.getpgid(pid)):
                    found.append(psutil.Process(pid))
    return found
