"""A history as arrays that keep what was asked beside what was reached."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask, Values
from ...history import History, Record
from ...spaces import Space


@dataclass(frozen=True)
class Visits:
    """One row per record, in the order measured."""

    asked: Floats
    reached: Floats
    """The position asked for, where the point failed."""
    is_good: Mask
    is_new: Mask
    """False where an earlier record reached the very same position."""
    responses: Values
    """One row per good record."""

    def __len__(self) -> int:
        return len(self.asked)

    def first(self, count: int) -> Self:
        rows, is_good = slice(count), self.is_good[:count]
        responses = self.responses[: is_good.sum()]
        return type(self)(
            self.asked[rows], self.reached[rows], is_good, self.is_new[rows], responses
        )

    @property
    def sites(self) -> Floats:
        """The distinct positions, failed ones included."""
        return self.reached[self.is_new]

    @property
    def measured(self) -> Indices:
        """Which of the sites have a response."""
        return np.flatnonzero(self.is_good[self.is_new])

    @property
    def site_responses(self) -> Values:
        """The first response at each measured site."""
        return self.responses[self.is_new[self.is_good]]


class VisitLog:
    """Turns a growing history into `Visits`, reading each record once."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._history: History | None = None
        self._records: list[Record] = []
        self._seen: set[tuple[float, ...]] = set()
        none, no_points = np.empty(0, bool), space.points([])
        self._visits = Visits(no_points, no_points, none, none, np.empty((0, 0)))

    def leads_to(self, history: History) -> bool:
        """Whether the history begins with all that has been read so far."""
        count = len(self._records)
        return len(history) >= count and (
            history is self._history or all(map(operator.is_, history.records, self._records))
        )

    def read(self, history: History) -> Visits:
        """Catch up with a history that this log `leads_to`."""
        self._history = history
        if new := history.records[len(self._records) :]:
            self._records += new
            self._visits = self._extended(new)
        return self._visits

    def _extended(self, records: Sequence[Record]) -> Visits:
        old, points = self._visits, self._space.points
        reached = points(each.reading.reached if each.reading else each.asked for each in records)
        is_new = []
        for position in map(tuple, reached.tolist()):
            is_new.append(position not in self._seen)
            self._seen.add(position)
        responses = old.responses
        if rows := [each.reading.response for each in records if each.reading]:
            responses = np.vstack([responses, *rows] if len(responses) else rows)
        return Visits(
            np.concatenate([old.asked, points(each.asked for each in records)]),
            np.concatenate([old.reached, reached]),
            np.concatenate([old.is_good, [each.reading is not None for each in records]]),
            np.concatenate([old.is_new, is_new]),
            responses,
        )
