"""A broadband power amplifier: gain that varies with frequency, and compression."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from labauto._basics.arrays import Floats

_RIPPLE_PERIOD_HZ = 1.7e9
_ENVELOPE_LEVELS = 64


@dataclass(frozen=True)
class Amplifier:
    gain_db: float
    ripple_db: float
    """How far the gain swings either way across the band."""
    saturation_dbm: float

    def output_mw(self, input_mw: float, frequency_hz: float, par_db: float = 0.0) -> float:
        """Return the average output, for a noise-like signal of that average and PAR.

        Each level of the envelope is compressed as in Rapp's model (1991), with a smoothness of 2.
        """
        swing = math.cos(2 * math.pi * frequency_hz / _RIPPLE_PERIOD_HZ)
        linear_mw = input_mw * 10 ** ((self.gain_db + self.ripple_db * swing) / 10)
        levels_mw = linear_mw * _envelope(par_db)
        return float(np.mean(levels_mw / np.hypot(1, levels_mw / 10 ** (self.saturation_dbm / 10))))


@cache
def _envelope(par_db: float) -> Floats:
    """Return equally likely powers of mean 1: those of Gaussian noise, cut off near the PAR."""
    if par_db == 0:
        return np.ones(1)
    chances = (np.arange(_ENVELOPE_LEVELS) + 0.5) / _ENVELOPE_LEVELS
    powers = np.minimum(-np.log(chances), 10 ** (par_db / 10))
    return powers / powers.mean()
