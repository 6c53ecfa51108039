"""What has been measured so far: all that a planner gets to see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ._basics.arrays import Floats, Values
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
        new = self.records[self._seen :]
        self._seen += len(new)
        failed = self.space.points(record.asked for record in new if record.reading is None)
        self._failed = np.concatenate([self._failed, failed])
        if readings := [record.reading for record in new if record.reading is not None]:
            points = self.space.points(reading.reached for reading in readings)
            responses = np.array([reading.response for reading in readings])
            if len(self._samples):
                points = np.concatenate([self._samples.points, points])
                responses = np.concatenate([self._samples.responses, responses])
            self._samples = Samples(points, responses)
