"""What has been measured so far: all that a planner gets to see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ._basics.arrays import Floats, Indices, Values
from .spaces import Configuration, Space

Cell: TypeAlias = float | str | None


@dataclass(frozen=True)
class Reading:
    """What was measured at one configuration."""

    reached: Configuration
    """The values actually reached. These are the first columns of an export."""
    values: Mapping[str, Cell | list[float]] = field(default_factory=dict)
    """The other columns. Lists, all of one length, give one row per item (per frequency, say)."""
    response: Values = field(default_factory=lambda: np.empty(0))
    """What planners and models work on: a vector of linear values, real or complex."""
    arrays: Mapping[str, Values] = field(default_factory=dict)
    """Bulky extras, such as spectra. They go to disk and are left out of the history."""
    points: Floats | None = None
    """For a line that was read while moving: its samples' positions, of shape (m, d).

    `response` is then of shape (m, k), and `reached` and `values` hold what the samples share.
    """

    @property
    def positions(self) -> int:
        return 1 if self.points is None else len(self.points)


@dataclass(frozen=True)
class Record:
    """One configuration's turn. A failed point has no reading."""

    asked: Configuration
    reading: Reading | None
    batch: int = 0
    """Which of the planner's answers it belongs to, counting from zero."""
    bench_seconds: float = 0.0
    """The bench time spent when it ended."""


@dataclass(frozen=True)
class Samples:
    """The good readings, in the order measured."""

    points: Floats
    """The positions reached, of shape (n, d)."""
    responses: Values
    """Of shape (n, k): one column per frequency or component."""
    lines: Indices | None = None
    """The index of each sample's record, if any record is a line. A line's are consecutive."""

    def __len__(self) -> int:
        return len(self.points)


class History:
    """A view of a growing sequence of records, which may be a list or may live on disk.

    Records are read only when arrays are asked for, and each only once. A planner that needs no
    more than `len(history)` therefore costs no memory.
    """

    def __init__(self, space: Space, records: Sequence[Record]) -> None:
        self.space = space
        self.records = records
        self._seen = 0
        self._samples = Samples(space.points([]), np.empty((0, 0)))
        self._failed = space.points([])
        self._numbers: Indices = np.empty(0, int)

    def __len__(self) -> int:
        """Count the configurations that have had their turn, failed ones included."""
        return len(self.records)

    @property
    def batches(self) -> int:
        return self.records[-1].batch + 1 if self.records else 0

    @property
    def bench_seconds(self) -> float:
        return self.records[-1].bench_seconds if self.records else 0.0

    @property
    def samples(self) -> Samples:
        self._catch_up()
        return self._samples

    @property
    def failed(self) -> Floats:
        """The points that gave no reading. A planner must not keep asking for them."""
        self._catch_up()
        return self._failed

    def _catch_up(self) -> None:
        if self._seen == len(self.records):
            return
        first, new = self._seen, self.records[self._seen :]
        self._seen += len(new)
        failed = self.space.points(record.asked for record in new if record.reading is None)
        self._failed = np.concatenate([self._failed, failed])
        read = {n: each.reading for n, each in enumerate(new, first) if each.reading is not None}
        if not read:
            return
        added, known = gather(self.space, list(read.values())), self._samples
        numbers = np.repeat(list(read), [reading.positions for reading in read.values()])
        self._numbers = np.concatenate([self._numbers, numbers])
        points, responses = added.points, added.responses
        if len(known):
            points = np.concatenate([known.points, points])
            responses = np.concatenate([known.responses, responses])
        has_lines = known.lines is not None or added.lines is not None
        self._samples = Samples(points, responses, self._numbers if has_lines else None)


def gather(space: Space, readings: Sequence[Reading]) -> Samples:
    """Return the samples of some readings. Lines are numbered by their place among them."""
    points = space.points(reading.reached for reading in readings)
    if all(reading.points is None for reading in readings):
        return Samples(points, np.array([reading.response for reading in readings]))
    paths = [
        point[None] if reading.points is None else reading.points
        for point, reading in zip(points, readings, strict=True)
    ]
    return Samples(
        np.concatenate(paths),
        np.concatenate([np.atleast_2d(reading.response) for reading in readings]),
        np.repeat(np.arange(len(paths)), [len(path) for path in paths]),
    )
