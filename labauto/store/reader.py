"""Reads a run file, whether or not its run is still going."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, overload

from .._basics.arrays import Values
from ..errors import InputError
from ..history import Cell, History, Reading, Record
from ..spaces import Configuration
from . import pace, schema, seals, upkeep
from .claims import is_claimed
from .entries import RF_IN_DOUBT, RF_SEEN_TO, Estimate, Event, Header, State, Status, with_report
from .rows import rows_of
from .warnings import Tally, gather

IS_OLD = "began_in_format_1"
"""The notebook of such a run holds this once it has been resumed."""
_RECORDS_PER_READ, _ARRAYS_PER_READ = 1000, 100
_STATE_KEYS = {"state", "stopped_by", "message"}


class Run:
    """A run file. It is open only during each short query, so a reader never holds up a run."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._is_written_here = False
        """Set by its writer, which need not wait on its own lock to learn that it is alive."""
        self._condition = upkeep.Condition(self.path)
        self._examined: tuple[int, ...] | None = None
        self._arrays_ahead: dict[int, list[tuple[str, bytes]]] = {}
        self._next_arrays = -1
        if not self.path.is_file():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if self._value("PRAGMA application_id") != schema.APPLICATION_ID:
            raise self._foreign()
        self.format_version = version = self._value("PRAGMA user_version")
        if version < 1:
            raise self._damaged("it has no format version")
        if version > schema.FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this labauto reads up to "
                f"{schema.FORMAT_VERSION}. Upgrade labauto."
            )

    @cached_property
    def header(self) -> Header:
        return self._read_header()

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument said it was."""
        return self._meta("identities") or {}

    @property
    def sources(self) -> list[str]:
        """The real or served instruments that the run has reached, and that may give RF."""
        return [name for name in self._meta("sources") or () if name in self.identities]

    @property
    def versions(self) -> dict[str, str]:
        """The software that started the run."""
        return self._meta("versions")

    @property
    def records(self) -> Sequence[Record]:
        """Every point in the order measured, read from disk as needed. It grows with the run."""
        return _Records(self)

    @cached_property
    def history(self) -> History:
        return History(self.header.problem.space, self.records)

    def forget_history(self) -> None:
        self.__dict__.pop("history", None)

    def set_aside(self) -> dict[int, Record]:
        """Return the records that were set aside and are yet to be measured again, by number."""
        return self._last_set_aside(are_repeated=False)

    def replaced(self) -> dict[int, Record]:
        """Return the records whose place the latest repeats have taken, by number."""
        return self._last_set_aside(are_repeated=True)

    def _last_set_aside(self, are_repeated: bool) -> dict[int, Record]:
        found = {}
        for number, (entry, repeat) in self._replaced().items():
            if (repeat is not None) == are_repeated:
                earlier = self._query(
                    f"SELECT {schema.RECORD_COLUMNS} FROM repeats WHERE id IN (SELECT id FROM "
                    "set_aside WHERE reading = ? AND id < ?) ORDER BY id DESC LIMIT 1",
                    number,
                    entry,
                )
                first = f"SELECT {schema.RECORD_COLUMNS} FROM readings WHERE number = ?"
                found[number] = schema.unpack_record((earlier or self._query(first, number))[0])
        return found

    def _replaced(self, start: int = 0, stop: int = 2**62) -> dict[int, tuple[int, Any]]:
        """For each record that was set aside, return its latest entry, and that entry's repeat."""
        if self.format_version == 1:
            return {}
        rows = self._query(
            f"SELECT reading, id, {schema.RECORD_COLUMNS} FROM (SELECT reading, max(id) AS id FROM "
            "set_aside WHERE reading >= ? AND reading < ? GROUP BY reading) LEFT JOIN repeats "
            "USING (id)",
            start,
            stop,
        )
        return {row[0]: (row[1], None if row[2] is None else row[2:]) for row in rows}

    def overloaded(self) -> list[int]:
        """Return the numbers of the records that were measured as lower bounds."""
        if self.recall("overload") is None:
            return []
        marked, replaced = '"at_least"', self._replaced()
        first = self._query("SELECT number FROM readings WHERE instr(measured, ?)", marked)
        again = (n for n, (_, repeat) in replaced.items() if repeat and marked in (repeat[4] or ""))
        return sorted([*(number for (number,) in first if number not in replaced), *again])

    def status(self) -> Status:
        # Asked first: a run that ends in between is then read as it ended.
        alive = self._is_written_here or is_claimed(self.path)
        if self._condition.is_live and not alive:
            self._examined = None
        ending = self._meta("state")
        state: State = ending["state"] if alive or ending["state"] == "finished" else "interrupted"
        turns, failed, bench_seconds, planning_seconds, error = self._query(
            """SELECT
                (SELECT coalesce(max(number) + 1, 0) FROM readings),
                (SELECT count(*) FROM readings WHERE reached IS NULL),
                max(coalesce((SELECT bench_seconds FROM readings ORDER BY number DESC LIMIT 1), 0),
                    coalesce((SELECT bench_seconds FROM events ORDER BY rowid DESC LIMIT 1), 0)),
                (SELECT total(planning_seconds) FROM batches)
                    + (SELECT total(planning_seconds) FROM estimates),
                (SELECT error FROM estimates ORDER BY points DESC LIMIT 1)"""
        )[0]
        repeats = [repeat for _, repeat in self._replaced().values()]
        waiting = repeats.count(None)
        failed += sum(repeat[3] is None for repeat in repeats if repeat)
        bench_seconds = max([bench_seconds, *(repeat[1] for repeat in repeats if repeat)])
        header, points = self._read_header(), turns - failed - waiting
        timing: dict[str, Any] = {}
        if header.problem.lines is not None:
            points, timing = points + self._further_positions(), self.recall("lines") or {}
        left: float | None = 0.0
        if state != "finished":
            left = self._seconds_left(header, turns, waiting, failed, points, bench_seconds)
        if overloaded := len(self.overloaded()):
            error = None  # the map may be wrong by any amount there
        if state == "finished" and self.has_only_noise():
            error = None  # there is no field to be wrong about
        logged = self._query(
            """SELECT message, count(*) FROM events WHERE kind = 'warning'
            GROUP BY message ORDER BY min(rowid)"""
        )
        lacks_log = self._condition.lacks_log and ending["state"] == "running" and not alive
        status = Status(
            path=self.path,
            name=header.name,
            state=state,
            points=points,
            failed_points=failed,
            simulated=header.simulated,
            bench_seconds=float(bench_seconds),
            planning_seconds=planning_seconds,
            stopped_by=ending["stopped_by"],
            estimated_error=error,
            seconds_left=left,
            prompt=self._meta("prompt") if state == "running" else None,
            message=self._why_it_ended(ending) if state == "interrupted" else ending["message"],
            estimated_error_db=None if error is None else self._meta("error_db"),
            position_error_mm=timing.get("position_error_mm"),
        )
        tally = Tally(turns, waiting, overloaded, lacks_log, logged)
        return replace(status, warnings=tuple(gather(status, header, tally, self.recall)))

    def _seconds_left(
        self, header: Header, turns: int, waiting: int, failed: int, points: int, now_s: float
    ) -> float | None:
        def has_warned(from_s: float, to_s: float) -> bool:
            sql = "SELECT 1 FROM events WHERE kind = 'warning' AND bench_seconds BETWEEN ? AND ?"
            return bool(self._value(f"{sql} LIMIT 1", from_s, to_s))

        numbers = pace.numbers_to_time(turns)
        marks = ",".join("?" * len(numbers))
        sql = f"SELECT number, bench_seconds FROM readings WHERE number IN ({marks}) ORDER BY 1"
        record_s = pace.record_seconds(self._query(sql, *numbers), has_warned)
        if record_s is None or points <= 0:
            return None
        each = points / max(turns - waiting - failed, 1) * (1 - failed / turns)
        so_far = pace.Progress(now_s, record_s, turns - waiting, points, each)
        if header.budget.error is not None and header.plan_size is None:
            so_far = replace(so_far, estimates=self.estimates(), batch=self.unmeasured()[1])
        return pace.seconds_left(header, so_far)

    def has_only_noise(self) -> bool:
        """Tell whether the scan found no signal at any frequency, when it last ended."""
        return bool(self.recall("has_only_noise"))

    def _further_positions(self) -> int:
        """Count the samples of the lines, but for each one's first."""
        sizes = dict(self._query("SELECT number, length(points) FROM readings"))
        for number, (_, repeat) in self._replaced().items():
            sizes[number] = repeat and repeat[-1] and len(repeat[-1])
        return sum(size // schema.POINT_BYTES - 1 for size in sizes.values() if size)

    def was_killed(self) -> bool:
        """Tell whether the run's process ended without a word, or this is a copy of a live run."""
        return not is_claimed(self.path) and self._meta("state")["state"] in ("running", "paused")

    def _why_it_ended(self, ending: dict[str, Any]) -> str | None:
        message = ending["message"]
        if ending["state"] == "paused":  # stored only once the bench is safe, and the file whole
            message = (
                "The run was paused, and the bench made safe. This file has every reading until "
                "then. It is a copy, or the run's process has since ended."
            )
        elif ending["state"] != "interrupted":
            message = "The run's process was killed, or its computer shut down."
            if self.sources:
                message += f"\n{RF_IN_DOUBT}. `labauto stop` turns it off."
        return with_report(message, report) if (report := self.last_report()) else message

    def last_report(self) -> str:
        """Return how turning the sources off went, if that was tried since the run ended."""
        last = self._query("SELECT kind, message FROM events ORDER BY rowid DESC LIMIT 1")
        return last[0][1] if last and last[0][0] == RF_SEEN_TO else ""

    def readings(self) -> list[Reading]:
        """Return the good readings in the order measured, or refuse if there are none."""
        if not (found := [each.reading for each in self.records if each.reading is not None]):
            raise self.no_readings()
        return found

    def no_readings(self) -> InputError:
        if self.records and self._meta("state")["state"] == "finished":
            return InputError(
                f"{self.path} has no readings: every point failed. `labauto status` says why."
            )
        return InputError(f"{self.path} has no readings yet. Wait for some, or resume the run.")

    def rows(self) -> Iterator[dict[str, Cell]]:
        """Yield the good readings as table rows: a row for each item of their lists."""
        for record in self.records:
            if record.reading is not None:
                yield from rows_of(record.reading)

    def arrays(self, number: int) -> dict[str, Values]:
        """Return the bulky extras of the record at an index of `records`."""
        if number not in self._arrays_ahead:
            # Callers go through whole scans, and a query costs as much as a hundred spectra.
            count = _ARRAYS_PER_READ if number == self._next_arrays else 1
            self._arrays_ahead = self._packed_arrays(number, number + count)
        self._next_arrays = number + 1
        with self._decoding():
            return {name: schema.unpack_array(npy) for name, npy in self._arrays_ahead.pop(number)}

    def _packed_arrays(self, start: int, stop: int) -> dict[int, list[tuple[str, bytes]]]:
        stop = max(min(stop, len(self.records)), start + 1)
        replaced = self._replaced(start, stop)
        owners = {-replaced[n][0] if n in replaced else n: n for n in range(start, stop)}
        found: dict[int, list[tuple[str, bytes]]] = {number: [] for number in owners.values()}
        marks = ",".join("?" * len(owners))
        sql = f"SELECT reading, name, npy FROM arrays WHERE reading IN ({marks})"
        for owner, name, npy in self._query(sql, *owners):
            found[owners[owner]].append((name, npy))
        return found

    def inputs(self) -> dict[str, bytes]:
        """Return the files that the sequence named, as they were when the run began."""
        return dict(self._query("SELECT name, data FROM inputs"))

    def recall(self, key: str) -> Any:
        """Return what the procedure kept in its notebook, or None."""
        if key == IS_OLD and self.format_version == 1:
            return True
        return self._json(self._value("SELECT value FROM notebook WHERE key = ?", key))

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._query("SELECT * FROM events ORDER BY rowid")]

    def failed_attempts(self) -> list[tuple[int, str]]:
        """Return the record's index and the cause, for each attempt that failed."""
        return self._query("SELECT reading, cause FROM failed_attempts ORDER BY rowid")

    def estimates(self) -> list[Estimate]:
        columns = "points, error, noise, mse, rrse, beeq"
        return [Estimate(*row) for row in self._query(f"SELECT {columns} FROM estimates")]

    def unmeasured(self) -> tuple[int, list[Configuration]]:
        """Return the number of the last batch planned, or -1, and what is left of it."""
        last = self._query(
            "SELECT number, first_reading, configurations FROM batches ORDER BY number DESC LIMIT 1"
        )
        number, first, configurations = last[0] if last else (-1, 0, "[]")
        return number, self._json(configurations)[len(self.records) - first :]

    def _meta(self, key: str) -> Any:
        value = self._json(self._value("SELECT value FROM meta WHERE key = ?", key))
        if key == "state" and not (isinstance(value, dict) and value.keys() >= _STATE_KEYS):
            raise self._damaged("its state is missing")
        return value

    def _read_header(self) -> Header:
        with self._decoding():
            return schema.unpack_header(self._meta("header"))

    def _json(self, text: str | None) -> Any:
        with self._decoding():
            return json.loads(text or "null")

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        """Name the damage in a file that has no checksum to show it."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, EOFError) as error:
            raise self._damaged("a stored value makes no sense") from error

    def _value(self, sql: str, *parameters: object) -> Any:
        rows = self._query(sql, *parameters)
        return rows[0][0] if rows else None

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        try:
            # Not mode=ro, under which SQLite cannot recover the journal of a killed run.
            with closing(seals.connect(self._source())) as connection:
                return connection.execute(sql, parameters).fetchall()
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            if isinstance(error, OSError) or seals.is_of_the_drive(error):
                raise InputError(
                    f"{self.path} cannot be read just now: {error}. Reconnect the drive, free "
                    "some space, or close the program that has locked the file."
                ) from error
            is_known = hasattr(self, "format_version")
            raise (self._damaged(str(error)) if is_known else self._foreign()) from error

    def _source(self) -> Path:
        """Examine the file whenever it has changed: it may have been replaced by a copy."""
        if not self._is_written_here and (stamp := upkeep.stamp(self.path)) != self._examined:
            self._condition, self._examined = upkeep.examine(self.path), stamp
        if self._condition.damage:
            raise self._damaged(self._condition.damage)
        return self._condition.source

    def _damaged(self, cause: str) -> InputError:
        if self._condition.lacks_log:
            cause += f". It was copied without its log, {self.path.name}-wal"
        return InputError(
            f"{self.path} is damaged: {cause}. Use another copy, or copy it again from the "
            "original. If that run is still running, pause it first."
        )

    def _foreign(self) -> InputError:
        return InputError(
            f"{self.path} cannot be read as a run file: it is damaged, or labauto did not write "
            "it. Give the file that `labauto run` or `labauto import` wrote."
        )


class _Records(Sequence[Record]):
    def __init__(self, run: Run) -> None:
        self._run = run

    def __len__(self) -> int:
        return self._run._value("SELECT coalesce(max(number) + 1, 0) FROM readings")

    def __iter__(self) -> Iterator[Record]:
        return self._between(0, len(self))

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> list[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | list[Record]:
        numbers = range(len(self))[index]
        if isinstance(numbers, int):
            return next(self._between(numbers, numbers + 1))
        if numbers.step != 1:
            return [self[number] for number in numbers]
        return list(self._between(numbers.start, numbers.stop))

    def _between(self, start: int, stop: int) -> Iterator[Record]:
        columns = schema.RECORD_COLUMNS
        if self._run.format_version == 1:
            columns = columns.replace("points", "NULL")
        sql = f"SELECT {columns} FROM readings WHERE number >= ? AND number < ?"
        for first in range(start, stop, _RECORDS_PER_READ):
            last = min(first + _RECORDS_PER_READ, stop)
            rows = self._run._query(sql, first, last)
            for number, (_, repeat) in self._run._replaced(first, last).items():
                # Until it is measured again, it has no reading.
                rows[number - first] = repeat or (*rows[number - first][:3], *[None] * 5)
            with self._run._decoding():
                yield from map(schema.unpack_record, rows)
