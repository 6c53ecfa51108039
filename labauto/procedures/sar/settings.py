"""The `[procedure]` table of a SAR bench."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from ...errors import InputError
from ...sar.exposure import MASSES_G
from ...settings import InputFile, InstrumentText, Settings
from ...units import Duration, Fraction, Frequency, Gain, Mass, NotNegative, Positive, Power, Range

_FINEST_TOLERANCE_DB = 0.02


def _has_targets(mass_g: float) -> float:
    if mass_g not in MASSES_G:
        raise InputError(f'There are no targets for {mass_g:g} g. Write "1 g" or "10 g".')
    return mass_g


def _is_a_part(fraction: float) -> float:
    if fraction >= 1:
        raise InputError("It must be below 100 %.")
    return fraction


_Mass = Annotated[Mass, AfterValidator(_has_targets)]
_Uncertainty = Annotated[NotNegative[Fraction], AfterValidator(_is_a_part)]


class Band(Settings):
    """The system's uncertainty, where it is not the usual one."""

    uncertainty: _Uncertainty
    """Expanded (k = 2)."""
    frequency: Range[Frequency] | None = None
    """Where it applies. By default, everywhere."""
    mass: _Mass | None = None
    """The averaging mass to which it applies. By default, both."""


class Port(Settings):
    """A power sensor on one arm of the directional coupler."""

    meter: str | None = None
    """The power meter's name, if there are several."""
    coupling: NotNegative[Gain] | None = None
    """How far the power at the sensor lies below that at the antenna, pads and cables included."""
    coupling_table: InputFile | None = None
    """In place of `coupling`: a table of `frequency` and `coupling`, interpolated linearly."""

    @model_validator(mode="after")
    def _has_one_coupling(self) -> Self:
        if self.coupling is not None and self.coupling_table is not None:
            raise InputError("Give either coupling or coupling_table, not both.")
        return self


class Reflected(Port):
    """A second sensor, for reflected power. By default it has the forward sensor's coupling."""

    channel: int | None = Field(None, ge=1)
    """By default 2 on the forward sensor's meter, and 1 on another."""
    min_return_loss: Positive[Gain] = 10.0
    """Below this, the antenna is taken to be wrong or loose, and the run stops."""


class SarSettings(Port):
    """Sets each configuration of a SAR validation, and compares the SAR with its target."""

    mass: _Mass | Literal["both"]
    """The averaging mass: 1 g, 10 g, or both from one measurement."""
    uncertainty: _Uncertainty
    """The SAR system's expanded uncertainty (k = 2), from which the MPE follows."""
    bands: tuple[Band, ...] = ()
    """Other uncertainties, by frequency and mass. The last one that matches is used."""
    catalogue: InputFile | None = None
    """The lab's own sources and targets. By default, the built-in ones."""
    certificate: InputFile | None = None
    """For a daily system check: a table of the dipoles' own targets, in place of a catalogue."""
    amplifier_gain: Gain = 0.0
    """Nominal, from the generator to the antenna. The power is levelled against the meter."""
    gain_tolerance: Positive[Gain] = 6.0
    """If the measured gain is this much below the nominal gain, the run stops."""
    max_forward_power: Power
    """The highest average power at the antenna. Like a list's powers, it is what a meter reads."""
    max_peak_power: Power | None = None
    """The highest average power plus PAR, where the amplifier or the sensor has such a limit."""
    max_compression: Positive[Gain] = 0.25
    """How far the amplifier's gain may fall for a waveform, whose peaks it then clips."""
    power_tolerance: Gain = 0.1
    """How near to a row's power the forward power is brought."""
    max_drift: Positive[Gain] = 0.2
    """How far the forward power may move while SAR is measured, for the reading to count."""
    meter_floor: Power = -50.0
    """The lowest power at a sensor that is clearly above its noise."""
    settle_time: NotNegative[Duration] = 0.1
    """How long to wait after each change of level, before reading the meter."""
    reflected: Reflected | None = None
    """The second sensor, if there is one."""
    waveforms: dict[str, InstrumentText] | None = None
    """Each modulation's waveform on the generator. By default, one named like its label."""
    remeasure_above: Positive[Gain] | None = None
    """A row that deviates by more is measured a second time. By default, its MPE."""
    repeatability: Positive[Gain] = 0.5
    """A second reading this near confirms the first. One further off calls for a third."""
    generator: str | None = None
    """The generator's name, if there are several."""
    system: str | None = None
    """The SAR system's name, if there are several."""
    positioner: str | None = None
    """The positioner's name, if there are several."""

    @field_validator("mass", mode="wrap")
    @classmethod
    def _is_one_or_both(cls, given: object, handler: ValidatorFunctionWrapHandler) -> object:
        """Refuse as a mass does, and not once for each half of the union."""
        if given != "both":
            TypeAdapter(_Mass).validate_python(given)
        return handler(given)

    @field_validator("power_tolerance")
    @classmethod
    def _can_be_met(cls, tolerance_db: float) -> float:
        if not _FINEST_TOLERANCE_DB <= tolerance_db <= 1:
            raise InputError(f"Choose from {_FINEST_TOLERANCE_DB} to 1 dB.")
        return tolerance_db

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.coupling is None and self.coupling_table is None:
            raise InputError('Add coupling, such as "30 dB", or a coupling_table.')
        if self.catalogue is not None and self.certificate is not None:
            raise InputError("Give either catalogue or certificate, not both.")
        return self

    @property
    def masses_g(self) -> tuple[int, ...]:
        return MASSES_G if self.mass == "both" else (int(self.mass),)

    def uncertainty_at(self, frequency_hz: float, mass_g: int) -> float:
        for band in reversed(self.bands):
            low, high = band.frequency or (frequency_hz, frequency_hz)
            if band.mass in (None, mass_g) and low - 1 <= frequency_hz <= high + 1:
                return band.uncertainty
        return self.uncertainty
