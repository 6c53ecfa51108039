"""A history as `mas` sees it: points in the unit cube, and the steps in which they came."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Mask, Values
from ..history import History
from ..models.antenna.columns import s_parameter_names

_FEWEST_SAMPLES = 2


@dataclass(frozen=True)
class Step:
    """How many points had been tried, and how many read, before and after one batch."""

    older_sites: int
    sites: int
    older_samples: int
    samples: int

    @property
    def is_reflective(self) -> bool:
        """Whether there are two models to compare. Failed points change nothing."""
        return _FEWEST_SAMPLES <= self.older_samples < self.samples


class Steps:
    """Reads each record once."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.all: list[Step] = []
        self.sites: Floats = history.space.points([])
        """Every point asked for, so that none is asked for again."""
        self.is_good: Mask = np.empty(0, bool)
        self._batches: list[int] = []
        self._s_parameters = 0

    def catch_up(self) -> None:
        if not (new := self.history.records[len(self.sites) :]):
            return
        space = self.history.space
        asked = space.to_unit_cube(space.points(record.asked for record in new))
        self.sites = np.vstack([self.sites, asked])
        self.is_good = np.append(self.is_good, [record.reading is not None for record in new])
        self._batches += [record.batch for record in new]
        if reading := next((record.reading for record in new if record.reading), None):
            self._s_parameters = len(s_parameter_names(reading.values))

        ends = [*(np.flatnonzero(np.diff(self._batches)) + 1).tolist(), len(self.sites)]
        read = [0, *np.cumsum(self.is_good).tolist()]
        # Of the first batch, the last point counts as the newest.
        starts = [ends[0] - 1, *ends[:-1]]
        self.all = [Step(a, b, read[a], read[b]) for a, b in zip(starts, ends, strict=True)]

    @property
    def samples(self) -> tuple[Floats, Values, Values]:
        """The points reached, their patterns and their S-parameters."""
        samples = self.history.samples
        split = samples.responses.shape[1] - self._s_parameters
        patterns, scattering = np.hsplit(samples.responses, [split])
        return self.history.space.to_unit_cube(samples.points), patterns, scattering
