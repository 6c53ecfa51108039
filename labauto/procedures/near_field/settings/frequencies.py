"""The keys that say what is read at each position."""

from typing import Self

from pydantic import Field, model_validator

from ...._basics import limits
from ....errors import InputError
from ....settings import Settings
from ....units import Frequency, Gain, NotNegative, Positive


class Band(Settings):
    """A sweep of the analyzer."""

    start: NotNegative[Frequency]
    """The lowest frequency."""
    stop: Frequency
    """The highest frequency."""

    @model_validator(mode="after")
    def _runs_upwards(self) -> Self:
        if self.start >= self.stop:
            raise InputError("Its stop must be above its start.")
        return self


class Survey(Band):
    """A quick max-hold pass over the board that picks the frequencies to map."""

    points: int = Field(64, ge=4, le=10_000)
    """How many positions it visits."""
    most: int = Field(5, ge=1, le=100)
    """How many emissions it picks at most, the strongest first."""
    above_floor: Positive[Gain] = 10.0
    """How far an emission must stand out from the spectrum around it."""


class FrequencySettings(Settings):
    frequencies: tuple[Positive[Frequency], ...] | None = Field(
        None, min_length=1, max_length=limits.FREQUENCIES
    )
    """Read at every position. Leave it out to have a `survey` pick them."""
    survey: Survey | None = None

    @model_validator(mode="after")
    def _has_frequencies(self) -> Self:
        if (self.frequencies is None) == (self.survey is None):
            raise InputError('Give either frequencies, such as ["100 MHz"], or a survey.')
        if self.frequencies and len(set(self.frequencies)) < len(self.frequencies):
            raise InputError("One of its frequencies is given twice. Remove the repeat.")
        return self
