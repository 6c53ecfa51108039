"""An analyzer's input: how its mixer compresses, and which noise each of its ranges draws."""

import numpy as np

from labauto._basics.arrays import Floats

_ONE_DB = 10**0.1 - 1
_NEGLIGIBLE_DB = 0.001


def compressed_dbm(levels_dbm: Floats, compression_dbm: float) -> Floats:
    """A soft limiter. The strongest level sets the gain for all: 1 dB low at `compression_dbm`."""
    loss_db: float = 10 * np.log10(1 + _ONE_DB * 10 ** ((levels_dbm.max() - compression_dbm) / 10))
    return levels_dbm - loss_db if loss_db > _NEGLIGIBLE_DB else levels_dbm


class NoiseStreams:
    """Sweeps that a passing overload spoils or causes draw noise of their own.

    The reading that is kept in the end is then the one that an undisturbed run has.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._usual: tuple[float, ...] | None = None

    def name(self, *input_range: float, is_spoilt: bool) -> str:
        self._usual = self._usual or input_range
        return self._name if input_range == self._usual and not is_spoilt else f"{self._name} high"
