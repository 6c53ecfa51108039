"""Writes a run file. When a method returns, what it wrote would survive a power cut."""

import logging
import platform
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import astuple
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from ..errors import InputError, LabautoError, StoreError
from ..history import Record
from ..spaces import Configuration
from . import logs, schema, seals, upkeep
from .claims import beside, claim
from .entries import Estimate, Header, State, StopReason
from .reader import IS_OLD, Run
from .shares import is_on_share

_FOLD_AFTER_S = 0.25
_FOLDS_APART = 20
"""In durations of the last fold, so that folding takes a twentieth of the time at most."""
_FOLDS_AT_A_PAUSE = 250


class _OwnRun(Run):
    """A writer's reader. Opening the file for each query would cost more than a simulated point."""

    borrowed: sqlite3.Connection | None = None

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        # Another thread is refused the connection. It takes the usual way, as does any fault.
        with suppress(sqlite3.Error, OSError, UnicodeDecodeError):
            if self.borrowed and not self.borrowed.in_transaction and self.path.is_file():
                return self.borrowed.execute(sql, parameters).fetchall()
        return super()._query(sql, *parameters)


class RunWriter:
    """Claims a path; `create` or `reopen` follows. Use it as a context manager."""

    def __init__(self, path: str | Path, *, echo: bool = False) -> None:
        """With `echo`, events also go to the `labauto` logger, which shows warnings to the user."""
        self.path, self._echo = Path(path), echo
        self.bench_seconds: Callable[[], float] = lambda: 0.0
        """What events are stamped with."""
        self.turns = 0
        """How many records there are, which is the number of the next."""
        self.before_writing: Callable[[], None] = lambda: None
        """May raise, to keep out what was measured after the bench was made safe."""
        self._fold_due, self._needs_mark = 0.0, True
        self._connection: sqlite3.Connection | None = None
        self._claim = ExitStack()
        try:
            with upkeep.turn(self.path):
                self._claim.enter_context(claim(self.path))
        except TimeoutError:
            raise InputError(
                f"{path} is in use by a run that is still running. End that with `labauto stop`."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another folder."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._claim:
            self._disconnect()

    def create(self, header: Header, inputs: Mapping[str, bytes] | None = None) -> Run:
        """Make the file, which appears whole or not at all."""
        if self.path.exists():
            raise InputError(
                f"{self.path} exists, and a run file is never overwritten. "
                "Choose another name, or continue with `labauto resume`."
            )
        draft = beside(self.path, ".new")
        # A journal left by a deleted run of this name would be replayed into the new one.
        _remove(draft, *(beside(it, end) for it in (draft, self.path) for end in logs.SUFFIXES))
        meta = {
            "header": schema.pack_header(header),
            "state": {"state": "running", "stopped_by": None, "message": None},
            "versions": _versions(),
        }
        try:
            with closing(sqlite3.connect(draft)) as connection:
                connection.executescript(schema.TABLES)
                connection.executemany("INSERT INTO inputs VALUES (?,?)", (inputs or {}).items())
                entries = [(key, schema.to_json(value)) for key, value in meta.items()]
                connection.executemany("INSERT INTO meta VALUES (?,?)", entries)
                connection.commit()
            draft.replace(self.path)
        except (sqlite3.Error, OSError) as error:
            _remove(draft, beside(draft, "-journal"))
            raise self._failure(error) from error
        try:
            return self.reopen()
        except LabautoError:
            self._delete()  # or a second try would find its name taken
            raise

    def reopen(self) -> Run:
        """Open the file for appending, and return a reader of it."""
        self._run = _OwnRun(self.path)
        self.turns = len(self._run.records)
        journal = "TRUNCATE" if is_on_share(self.path) else "WAL"
        try:
            self._connection = sqlite3.connect(self.path, timeout=30)
            self._connection.executescript(
                f"PRAGMA journal_mode = {journal}; PRAGMA synchronous = FULL; "
                "PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 0;"
            )
            if self._run.format_version == 1:
                with self._connection:  # so that a procedure can end the run as it began
                    self._connection.execute("REPLACE INTO notebook VALUES (?,'true')", [IS_OLD])
                self._connection.executescript(schema.FROM_FORMAT_1)
                self._run = _OwnRun(self.path)
            self._connection.executescript(seals.TABLE)
            with self._connection:
                seals.renew_mark(self._connection)
            self._fold()
        except sqlite3.Error as error:
            self._disconnect()
            raise self._failure(error) from error
        self._run._is_written_here, self._run.borrowed = True, self._connection
        return self._run

    def discard(self) -> None:
        """Delete a file that was created but never got a reading."""
        if self._connection is not None and not self.turns:
            self._delete()

    def add_batch(self, number: int, batch: Sequence[Configuration], planning_s: float) -> None:
        configurations = schema.to_json([dict(each) for each in batch])
        self._write(
            "INSERT INTO batches VALUES (?,?,?,?)", number, self.turns, planning_s, configurations
        )

    def add_records(self, records: Iterable[Record]) -> None:
        """Append records, with their arrays, in one transaction."""
        number = self.turns
        with self._transaction() as connection:
            for record in records:
                _insert(connection, "readings", number, record)
                number += 1
        self.turns = number

    def set_aside(self, numbers: Sequence[int], reason: str) -> None:
        """Mark readings as wrong. Estimates that may rest on them go, as they can be made again."""
        with self._transaction() as connection:
            rows = [(number, *self._stamp(), reason) for number in numbers]
            connection.executemany("INSERT INTO set_aside VALUES (NULL,?,?,?,?)", rows)
            connection.execute("DELETE FROM estimates WHERE points > ?", (min(numbers),))
        self._run.forget_history()

    def add_repeat(self, number: int, record: Record) -> None:
        """Store the record that takes the place of one that was set aside."""
        with self._transaction() as connection:
            sql = "SELECT max(id) FROM set_aside WHERE reading = ?"
            _insert(connection, "repeats", connection.execute(sql, (number,)).fetchone()[0], record)
        self._run.forget_history()

    def add_failed_attempt(self, cause: str) -> None:
        self._write(
            "INSERT INTO failed_attempts VALUES (?,?,?,?)", self.turns, *self._stamp(), cause
        )

    def add_estimate(self, estimate: Estimate, planning_s: float = 0.0) -> None:
        points, *figures, error_db = astuple(estimate)
        self._set_meta("error_db", error_db)
        self._write("REPLACE INTO estimates VALUES (?,?,?,?,?,?,?)", points, planning_s, *figures)

    def set_state(
        self, state: State, stopped_by: StopReason | None = None, message: str | None = None
    ) -> None:
        self._fold_due = 0.0
        self._set_meta("state", {"state": state, "stopped_by": stopped_by, "message": message})
        # A paused run is copied, and nothing folds later what a reader has held back now.
        for _ in range(_FOLDS_AT_A_PAUSE if state == "paused" else 0):
            if self._fold():
                break
            time.sleep(0.02)

    def set_header(self, header: Header) -> None:
        self._set_meta("header", schema.pack_header(header))
        self._run.header = header

    def set_identities(self, identities: Mapping[str, str]) -> None:
        self._set_meta("identities", identities)

    def set_sources(self, names: Sequence[str]) -> None:
        """Name the instruments whose RF would stay on if this process died."""
        self._set_meta("sources", names)

    def set_prompt(self, text: str | None) -> None:
        self._fold_due = 0.0
        self._set_meta("prompt", text)

    def log(self, kind: str, message: str) -> None:
        if self._echo:
            level = logging.WARNING if kind == "warning" else logging.INFO
            logging.getLogger("labauto").log(level, "%s", message)
        self._write("INSERT INTO events VALUES (?,?,?,?)", *self._stamp(), kind, message)

    def keep(self, key: str, value: Any) -> None:
        self._write("REPLACE INTO notebook VALUES (?,?)", key, schema.to_json(value))

    def recall(self, key: str) -> Any:
        if key == IS_OLD and not self._connection:  # a procedure is built before the file is opened
            with suppress(InputError, StoreError):
                return Run(self.path).recall(key)
        return self._run.recall(key) if self._connection else None

    def _stamp(self) -> tuple[float, float]:
        return time.time(), self.bench_seconds()

    def _set_meta(self, key: str, value: Any) -> None:
        self._write("REPLACE INTO meta VALUES (?,?)", key, schema.to_json(value))

    def _write(self, sql: str, *parameters: object) -> None:
        with self._transaction() as connection:
            connection.execute(sql, parameters)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        if self._connection is None:
            raise StoreError(f"{self.path} is written to before it is open.")
        self.before_writing()
        try:
            with self._connection:
                if self._needs_mark:
                    seals.renew_mark(self._connection)
                yield self._connection
        except sqlite3.Error as error:
            raise self._failure(error) from error
        self._needs_mark = False
        if time.monotonic() >= self._fold_due:
            self._fold()

    def _fold(self) -> bool:
        """Copy the log into the file, so that a copy of the file alone has the readings.

        Return whether all of it was copied.
        """
        assert self._connection is not None
        started, self._needs_mark = time.monotonic(), True
        is_whole = False
        with suppress(sqlite3.Error):  # they are safe in the log
            counts = self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            is_busy, logged, copied = counts[0]
            is_whole = not is_busy and logged == copied
        self._fold_due = started + max(_FOLD_AFTER_S, _FOLDS_APART * (time.monotonic() - started))
        return is_whole

    def _disconnect(self) -> None:
        """Leave one self-contained, sealed file, unless the disk is full."""
        connection, self._connection = self._connection, None
        if connection is None:
            return
        self._run._is_written_here, self._run.borrowed = False, None
        with closing(connection), suppress(sqlite3.Error, OSError):
            if upkeep.leave_whole(connection):
                seals.seal(connection, self.path)

    def _delete(self) -> None:
        self._disconnect()
        with suppress(OSError):
            _remove(self.path, *(beside(self.path, end) for end in logs.SUFFIXES))

    def _failure(self, error: Exception) -> StoreError:
        return StoreError(
            f"{self.path} cannot be written: {error}. Free some space, or reconnect the drive."
        )


def _insert(connection: sqlite3.Connection, table: str, key: int, record: Record) -> None:
    column, owner = ("id", -key) if table == "repeats" else ("number", key)
    marks = ",".join("?" * 10)
    sql = f"INSERT INTO {table} ({column}, time, {schema.RECORD_COLUMNS}) VALUES ({marks})"
    connection.execute(sql, (key, time.time(), *schema.pack_record(record)))
    for name, array in record.reading.arrays.items() if record.reading else ():
        npy = schema.pack_array(array)
        connection.execute("INSERT INTO arrays VALUES (?,?,?)", (owner, name, npy))


def _remove(*paths: Path) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("labauto", "numpy", "scipy")}
    return packages | {"python": platform.python_version(), "system": platform.platform()}
