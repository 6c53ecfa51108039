"""The tables of spectrum analyzers."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from labauto.errors import InputError
from labauto.instruments import WiredSettings
from labauto.units import Duration, Frequency, Gain, NotNegative, Positive, Power, format_frequency

from ..parts.preamplifier import check_reference

Detector = Literal["rms", "peak", "average"]


class BandwidthSettings(WiredSettings):
    """A receiver whose bandwidth comes in steps."""

    bandwidths_hz: ClassVar[Sequence[float]]
    emi_bandwidths_hz: ClassVar[Sequence[float]] = ()

    @field_validator("bandwidth", check_fields=False)
    @classmethod
    def _is_a_step(cls, bandwidth_hz: float, info: ValidationInfo) -> float:
        if info.data.get("emi_filter"):
            return bandwidth_hz
        nearest = min(cls.bandwidths_hz, key=lambda choice: abs(math.log(choice / bandwidth_hz)))
        if not math.isclose(nearest, bandwidth_hz):
            step = format_frequency(nearest)
            hint = " Or add emi_filter = true." * (bandwidth_hz in cls.emi_bandwidths_hz)
            raise InputError(
                f'The instrument has no such bandwidth. The nearest is "{step}".{hint}'
            )
        return bandwidth_hz


class FilterSettings(BandwidthSettings):
    """A receiver that also has the filters of CISPR 16."""

    emi_bandwidths_hz: ClassVar[Sequence[float]] = (200, 9e3, 120e3)

    emi_filter: bool = False
    """Takes a `bandwidth` of 200 Hz, 9 kHz or 120 kHz at -6 dB. It may need an option."""
    bandwidth: Positive[Frequency] = 100e3
    """The resolution bandwidth. It must be one of the instrument's steps."""

    @model_validator(mode="after")
    def _suits_the_filter(self) -> Self:
        if self.emi_filter and self.bandwidth not in self.emi_bandwidths_hz:
            choices = " or ".join(f'"{format_frequency(hz)}"' for hz in self.emi_bandwidths_hz)
            raise InputError(f"emi_filter needs a bandwidth of {choices}.")
        return self


class AnalyzerSettings(FilterSettings):
    """A spectrum analyzer."""

    reference_level: Power = 0.0
    """The strongest level expected. Every reading starts in this range."""
    auto_range: bool = True
    """Reads again in a higher range after an overload. If false, the level is a lower bound."""
    attenuation: NotNegative[Gain] | None = None
    """The input attenuation. By default the analyzer derives it from the reference level."""
    detector: Detector = "rms"
    """How the sweep at one frequency becomes a level. Whole spectra always use peak detection."""
    sweep_time: Positive[Duration] = 0.03
    """How long each frequency is watched. Cover at least one period of a pulsed emission."""
    preamplifier: bool = False
    """Starts each reading with the analyzer's own preamplifier on. It needs a `reference_level` of
    at most -20 dBm."""

    @model_validator(mode="after")
    def _suits_the_preamplifier(self) -> Self:
        if self.preamplifier:
            check_reference(self.reference_level)
        return self


class CoupledSettings(AnalyzerSettings):
    """A spectrum analyzer whose input has a capacitor that can be bridged."""

    coupling: Literal["ac", "dc"] = "ac"
    """`ac` reads low below 1 to 10 MHz. With `dc`, a DC voltage at the input destroys the mixer."""


def steps(multipliers: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    """Return a series such as 1, 3, 10, 30... between two ends."""
    series = (round(step * 10**decade, 6) for decade in range(9) for step in multipliers)
    return tuple(value for value in series if low <= value <= high)
