"""Chooses the readings that are worth taking again, and the way to them at the end of a scan."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..._basics.arrays import Floats
from ...models.noise import MANY
from ...planning import Cost
from .levels import Levels
from .seams import find_seam

_SEAM = 12.0
"""The evidence that is worth a second reading."""
_STARK_SEAM, _STARK_STRIPE = 20.0, 35.0
"""What a healthy scan seldom has. Lines are searched often, so chance has more tries."""
_FREE_SEAMS = 2
"""How often a stark seam is read again in vain before that is rationed too."""


@dataclass
class Cleared:
    """What second readings have shown to be right."""

    holes: list[int] = field(default_factory=list)
    seams: list[list[int]] = field(default_factory=list)
    """The record numbers on either side of each."""
    stark_seams: int = 0
    times_s: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Suspect:
    kind: Literal["hole", "seam", "gap"]
    """A reading at the floor; two that do not fit together; one from a time with no visit."""
    rows: tuple[int, ...]
    is_stark: bool = False
    """Whether it is read again whatever that costs."""
    depth_db: float = 0.0


def holes(levels: Levels, cleared: Cleared, most: int) -> Iterator[Suspect]:
    for rank, (row, depth_db, is_stark) in enumerate(levels.holes(cleared.holes)[:most]):
        yield Suspect("hole", (row,), is_stark and not rank, depth_db)


def first_reading(levels: Levels, cleared: Cleared, reference: Floats) -> Iterator[Suspect]:
    """A device may start in another mode. That can pass for a weak spot beside the reference."""
    rows = np.flatnonzero(levels.numbers == levels.numbers[0])
    is_reference = (levels.points[rows] == reference).all(axis=1).any()
    is_cleared = levels.bench_seconds[0] >= min(cleared.times_s, default=np.inf)
    if levels.has_signal.any() and not (is_reference or is_cleared):
        strongest = levels.level_db[rows][:, levels.has_signal].mean(axis=1).argmax()
        row = int(rows[strongest])
        # With more readings it shows as a seam, and must not use up the time of the others.
        is_stark = len(levels.points) < MANY and levels.lies_among_strong(row)
        yield Suspect("gap", (row,), is_stark)


def seams(
    levels: Levels, cleared: Cleared, most: int, tolerance_db: float, has_lines: bool
) -> Iterator[Suspect]:
    known, stark = list(cleared.seams), _STARK_STRIPE if has_lines else _STARK_SEAM
    for rank in range(most):
        if (seam := find_seam(levels, tolerance_db, known)) is None or seam.evidence < _SEAM:
            return
        is_stark = not rank and seam.evidence >= stark and cleared.stark_seams < _FREE_SEAMS
        yield Suspect("seam", seam.rows, is_stark)
        known.append(levels.numbers[list(seam.rows)].tolist())


class Route:
    """The way to the last visit. A stop on it costs little more than its reading."""

    def __init__(self, levels: Levels, cost: Cost, start: Floats, end: Floats) -> None:
        self._levels, self._cost, self._corners = levels, cost, [start, end]
        self.stops: list[Suspect] = []
        self._seconds = cost.reading_s + float(np.linalg.norm(end - start)) / cost.speed_mm_s

    def add(self, suspects: Iterable[Suspect], allowed_s: float) -> None:
        for suspect in suspects:
            self._insert(suspect, allowed_s)

    def fill_gaps(self, cleared: Cleared, allowed_s: float) -> None:
        """Split the longest times between two visits, by the rows that are least out of the way."""
        levels = self._levels
        while True:
            planned = [row for stop in self.stops for row in stop.rows]
            rows = levels.in_longest_gap([*cleared.times_s, *levels.bench_seconds[planned]])
            if not len(rows):
                return
            row = rows[self._detours_mm(levels.points[rows]).min(axis=1).argmin()]
            if not self._insert(Suspect("gap", (int(row),)), allowed_s):
                return

    def _insert(self, suspect: Suspect, allowed_s: float) -> bool:
        points = self._levels.points[list(suspect.rows)]
        detours_mm = self._detours_mm(points[:1])[0]
        way_mm = detours_mm.min() + np.linalg.norm(points[-1] - points[0])
        seconds = len(points) * self._cost.reading_s + float(way_mm) / self._cost.speed_mm_s
        if fits := suspect.is_stark or self._seconds + seconds <= allowed_s:
            leg = int(detours_mm.argmin())
            self.stops.insert(leg, suspect)
            self._corners.insert(leg + 1, points[0])
            self._seconds += seconds
        return fits

    def _detours_mm(self, points: Floats) -> Floats:
        """Return how much longer each leg gets by way of each point."""
        corners = np.array(self._corners)
        apart = np.linalg.norm(points[:, None] - corners, axis=2)
        return apart[:, :-1] + apart[:, 1:] - np.linalg.norm(np.diff(corners, axis=0), axis=1)
