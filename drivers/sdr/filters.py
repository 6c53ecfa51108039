"""An analyzer's Gaussian resolution filter, applied to complex samples."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labauto._basics.arrays import Complexes, Floats

_REACH = 4.0
"""In standard deviations, beyond which the window is dropped."""
_BINS_PER_WIDTH = 16
"""So that a line between two bins reads at most 0.012 dB low."""


@dataclass(frozen=True)
class GaussianFilter:
    """A steady wave at its centre passes with a gain of one."""

    rate_hz: float
    width_hz: float
    edge_db: float
    """How far down it is at that width: 3 dB as a rule, and 6 dB for an EMI bandwidth."""

    @cached_property
    def window(self) -> Floats:
        reach = math.ceil(_REACH * self._deviation)
        window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / self._deviation) ** 2)
        return window / window.sum()

    def powers(self, samples: Complexes, offset_hz: float) -> Floats:
        """Return the power at one frequency, against time."""
        turns = np.arange(len(self.window)) * offset_hz / self.rate_hz
        return np.abs(self._frames(samples) @ (self.window * np.exp(-2j * np.pi * turns))) ** 2

    def spectrum(self, samples: Complexes) -> tuple[Floats, Floats]:
        """Return frequencies, as offsets, and the mean power at each."""
        length = 1 << math.ceil(math.log2(_BINS_PER_WIDTH * self.rate_hz / self.width_hz))
        powers = np.abs(np.fft.fft(self._frames(samples) * self.window, length)) ** 2
        return np.fft.fftfreq(length, 1 / self.rate_hz), powers.mean(axis=0)

    @property
    def _deviation(self) -> float:
        """Of the window, in samples."""
        return math.sqrt(self.edge_db * math.log(10) / 10) / math.pi * self.rate_hz / self.width_hz

    def _frames(self, samples: Complexes) -> Complexes:
        return sliding_window_view(samples, len(self.window))[:: math.ceil(2 * self._deviation)]
