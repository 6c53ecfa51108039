"""The `[simulation.sar]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labauto.errors import InputError
from labauto.sar.exposure import Exposure
from labauto.settings import Settings
from labauto.units import Duration, Frequency, Gain, Length, NotNegative, Positive, Power, Range

_Count = Annotated[int, Field(ge=0, strict=True)]
_Error = Annotated[Gain, Field(ge=-200, le=200)]
_Spread = Annotated[Gain, Field(ge=0, le=20)]


class Defect(Settings):
    """One `[[simulation.sar.defects]]` table: an error that shows where all its other keys hold."""

    error: _Error
    """How far off the sensors read."""
    centre: tuple[Length, Length] | None = None
    """The x and y of a patch of bad sensors. By default, all are bad."""
    radius: Positive[Length] | None = None
    """That patch's radius."""
    frequency: Range[Frequency] | None = None
    """The band in which it shows."""
    par: Range[Gain] | None = None
    """The peak-to-average ratios for which it shows."""
    bandwidth: Range[Frequency] | None = None
    """The signal bandwidths for which it shows."""
    reading: _Count | None = None
    """Makes it a one-off mistake, in only the first SAR taken for the reading of this number."""

    @model_validator(mode="after")
    def _has_a_whole_patch(self) -> Self:
        if (self.centre is None) != (self.radius is None):
            raise InputError("A patch needs both centre and radius.")
        return self

    def shows_for(self, exposure: Exposure) -> bool:
        conditions = (
            (self.frequency, exposure.source.frequency_mhz * 1e6),
            (self.par, exposure.par_db),
            (self.bandwidth, exposure.bandwidth_mhz * 1e6),
        )
        return all(ends is None or ends[0] <= value <= ends[1] for ends, value in conditions)


class SarSceneSettings(Settings):
    """The `[simulation.sar]` table."""

    system: Literal["array", "scanning"] = "array"
    """A grid of sensors, or one probe on a robot, whose error is nearly pure noise."""
    serial: _Count = 0
    """Which unit it is. This fixes its calibration errors, while `seed` fixes the noise."""
    pitch: Annotated[Length, Field(ge=1, le=50)] | None = None
    """Between sensors. By default 7 mm in an array, and steps of 2 mm in a scan."""
    scatter: _Spread | None = None
    """The standard deviation of the sensors' calibration. By default 0.3 dB in an array."""
    band_scatter: _Spread | None = None
    """The same from band to band. By default 0.2 dB, or 0.04 dB in a scan."""
    nonlinearity: _Spread | None = None
    """How low a sensor reads at a peak of 100 W/kg. By default 0.4 dB, or 0.05 dB in a scan."""
    placement: _Spread = 0.2
    """The standard deviation of SAR from one placing of the antenna to the next."""
    defects: tuple[Defect, ...] = ()
    """What is wrong with the system, for a validation to find."""
    amplifier_gain: _Error | None = None
    """The true gain. By default, the procedure's nominal one."""
    gain_ripple: _Spread = 1.0
    """How far the gain swings either way with frequency."""
    saturation: Annotated[Power, Field(ge=-100, le=200)] = 53.0
    """The amplifier's highest output power."""
    coupling_error: _Error = 0.0
    """How much less reaches the sensors than the procedure's coupling says, as through a pad."""
    return_loss: Positive[Gain] = 22.0
    """The return loss of an antenna at its own frequency."""
    mounting_time: NotNegative[Duration] = 60.0
    """How long the operator takes to change the antenna or the spacer."""
    measuring_time: NotNegative[Duration] = 3.0
    """How long one SAR measurement takes."""
