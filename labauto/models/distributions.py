"""The distributions that an uncertain input can have: those of an EMC uncertainty budget."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError

_SIGMAS = 3.0


@dataclass(frozen=True)
class Normal:
    """Cut off at `low` and `high`. The mean and deviation are those before the cut."""

    mean: float
    deviation: float
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not self.deviation > 0:
            raise InputError("The deviation must be above zero.")
        if not self.low <= self.mean <= self.high or not self.span[0] < self.span[1]:
            raise InputError("The range must run from below the mean to above it.")

    @property
    def span(self) -> tuple[float, float]:
        """Where to take readings: all but 0.27 % of the distribution."""
        reach = _SIGMAS * self.deviation
        return max(self.mean - reach, self.low), min(self.mean + reach, self.high)

    def quantile(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        below, above = ndtr((np.array([self.low, self.high]) - self.mean) / self.deviation)
        return self.mean + self.deviation * ndtri(below + (above - below) * probabilities)


@dataclass(frozen=True)
class LogNormal:
    """Like `Normal`, it is given by the value's own mean and deviation, not its logarithm's."""

    mean: float
    deviation: float
    low: float = 0.0
    high: float = math.inf

    def __post_init__(self) -> None:
        if not (self.mean > 0 and self.deviation > 0):
            raise InputError("A log-normal distribution's mean and deviation must be above zero.")
        if not self.low <= self._median <= self.high or not self.span[0] < self.span[1]:
            raise InputError(f"The range must include the median, {self._median:g}.")

    @property
    def span(self) -> tuple[float, float]:
        low, high = self._logarithm.span
        return max(math.exp(low), self.low), min(math.exp(high), self.high)

    def quantile(self, probabilities: Floats) -> Floats:
        return np.exp(self._logarithm.quantile(probabilities))

    @property
    def _median(self) -> float:
        return self.mean / math.hypot(1, self.deviation / self.mean)

    @property
    def _logarithm(self) -> Normal:
        spread = math.sqrt(math.log1p((self.deviation / self.mean) ** 2))
        low = math.log(self.low) if self.low > 0 else -math.inf
        return Normal(math.log(self._median), spread, low, math.log(self.high))


@dataclass(frozen=True)
class Bounded:
    """A symmetric distribution between two ends. A mismatch error is U-shaped (arcsine)."""

    low: float
    high: float
    shape: Literal["uniform", "triangular", "u-shaped"] = "uniform"

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise InputError("Give the lower end, then the higher.")

    @property
    def span(self) -> tuple[float, float]:
        return self.low, self.high

    def quantile(self, probabilities: Floats) -> Floats:
        shares = probabilities
        if self.shape == "triangular":
            tail = np.sqrt(np.minimum(probabilities, 1 - probabilities) / 2)
            shares = np.where(probabilities < 0.5, tail, 1 - tail)
        elif self.shape == "u-shaped":
            shares = np.sin(np.pi / 2 * probabilities) ** 2
        return self.low + (self.high - self.low) * shares


Distribution = Normal | LogNormal | Bounded
