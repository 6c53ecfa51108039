"""An analyzer's own preamplifier, as one more range below the others."""

from dataclasses import dataclass

from labauto.errors import InputError

from .ranging import LINEAR_MIXER_DBM, InputRange

_HIGHEST_REFERENCE_DBM = -20.0


@dataclass(frozen=True)
class Preamplified(InputRange):
    gain_db: float

    @property
    def linear_dbm(self) -> float:
        if self.attenuation_db is None:
            return max(self.reference_dbm, LINEAR_MIXER_DBM - self.gain_db)
        return LINEAR_MIXER_DBM - self.gain_db + self.attenuation_db


def preamplified(ranges: list[InputRange], gain_db: float) -> list[InputRange]:
    """Put the first range, with the preamplifier on, before the ranges that have it off."""
    return [Preamplified(ranges[0].reference_dbm, ranges[0].attenuation_db, gain_db), *ranges]


def check_reference(reference_dbm: float) -> None:
    if reference_dbm > _HIGHEST_REFERENCE_DBM:
        raise InputError(
            "A preamplifier is for weak signals. Set reference_level to "
            f'"{_HIGHEST_REFERENCE_DBM:g} dBm" or lower, or remove preamplifier.'
        )
