"""Looks after a run file that nobody is writing: folds in a dead run's log, and finds damage."""

import shutil
import sqlite3
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .._basics import locks
from . import logs, seals
from .claims import beside, is_claimed

_LONGEST_TURN_S = 60.0
_ONE_THREAD = threading.RLock()
"""Reading the file's bytes as another thread starts to write it would drop that thread's locks."""


@dataclass
class Condition:
    source: Path
    """What to read: the file itself, or a private copy that lasts as long as this object."""
    is_live: bool = False
    lacks_log: bool = False
    damage: str | None = None


def examine(path: Path) -> Condition:
    """Make a file fit to be read, unless a run is writing it."""
    with _ONE_THREAD:
        while not is_claimed(path):
            found = Condition(path)
            if logs.has_log(path) or seals.expects_log(seals.header_of(path)):
                try:
                    with turn(path) as is_at_rest:
                        if not is_at_rest:
                            break
                        path.open("r+b").close()
                        _recover(path)
                except OSError:  # a read-only folder or file
                    _recover_in_private(found)
            before = stamp(path)
            found.lacks_log = seals.expects_log(seals.header_of(found.source))
            found.damage = seals.find_damage(found.source)
            if found.damage is None or stamp(path) == before:
                return found
    return Condition(path, is_live=True)


def stamp(path: Path) -> tuple[int, ...]:
    """Return what changes whenever the file is written or replaced."""
    found = path.stat()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


@contextmanager
def turn(path: Path) -> Iterator[bool]:
    """Keep runs from starting on the file, and yield whether it is at rest.

    If so, stale logs are out of the way. A claim is made within a turn, so a reader can trust the
    log of any file that is claimed.
    """
    with _ONE_THREAD, locks.holding(beside(path, ".turn"), _LONGEST_TURN_S):
        is_at_rest = not is_claimed(path)
        if is_at_rest and path.is_file():
            logs.put_stale_logs_aside(path)
        yield is_at_rest


def leave_whole(connection: sqlite3.Connection) -> bool:
    """Fold the log in, and return whether the file now does without one."""
    with suppress(sqlite3.Error):
        connection.execute("PRAGMA busy_timeout = 2000")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        # Leaving WAL mode needs the file to itself, and does not wait for readers.
        for _ in range(50):
            with suppress(sqlite3.OperationalError):
                if connection.execute("PRAGMA journal_mode = DELETE").fetchall() == [("delete",)]:
                    return True
            time.sleep(0.02)
    return False


def add_event(path: Path, kind: str, message: str) -> None:
    """Add to the log of events of a run that has ended, if that can be done."""
    with suppress(OSError, sqlite3.Error), turn(path) as is_at_rest:
        if not is_at_rest:
            return
        _recover(path)
        if seals.find_damage(path):
            return
        with closing(seals.connect(path)) as connection:
            with connection:
                seals.renew_mark(connection)
                connection.execute(
                    "INSERT INTO events SELECT ?, coalesce(max(bench_seconds), 0), ?, ? "
                    "FROM events",
                    (time.time(), kind, message),
                )
            if not seals.expects_log(seals.header_of(path)):
                seals.seal(connection, path)


def _recover(path: Path) -> None:
    """A copy without its log stays as it is, so that it can be put back beside the log."""
    if not logs.has_log(path) or not seals.is_run_file(seals.header_of(path)):
        return
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(seals.connect(path)) as connection:
        if leave_whole(connection) and not seals.find_damage(path):
            seals.seal(connection, path)
    for suffix in (".lock", ".request"):
        locks.remove(beside(path, suffix))


def _recover_in_private(found: Condition) -> None:
    folder = tempfile.mkdtemp(prefix="labauto-")
    weakref.finalize(found, shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, "copy.run")
    for suffix in ("", "-wal", "-journal"):
        with suppress(FileNotFoundError):
            shutil.copyfile(beside(found.source, suffix), beside(copy, suffix))
    logs.put_stale_logs_aside(copy)
    _recover(copy)
    found.source = copy
