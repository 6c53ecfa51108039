"""Locks between processes. They die with their holder, and leave no file behind."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_HELD_HERE: set[Path] = set()


@contextmanager
def holding(path: Path, patience_s: float, mode: int = 0o644) -> Iterator[None]:
    """Hold the lock, or raise `TimeoutError` if another holds it for longer than that."""
    lock = FileLock(path, mode=mode, thread_local=False)
    lock.acquire(timeout=patience_s, poll_interval=0.02)
    try:
        _HELD_HERE.add(path)
        yield
    finally:
        _HELD_HERE.discard(path)
        # Once released, the file may be the next holder's. Windows deletes no open file, so there
        # it can go only afterwards, and is then safe if it is another's.
        if sys.platform != "win32":
            remove(path)
        lock.release()
        if sys.platform == "win32":
            remove(path)


def is_held(path: Path) -> bool:
    if path in _HELD_HERE:
        return True
    if not path.exists():
        return False
    try:
        with FileLock(path).acquire(timeout=0.03, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return _is_held_as_a_reader_sees_it(path)


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _is_held_as_a_reader_sees_it(path: Path) -> bool:
    """Ask without the right to write, as in a read-only folder. In doubt, believe the file."""
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False
