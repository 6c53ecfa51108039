"""An antenna measurement's table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..._basics import limits
from ...errors import InputError
from ...settings import Settings
from ...spaces import Axis
from ...units import Angle, Duration, Frequency, Gain, Length, NotNegative, Positive, Range
from ..parallel.evaluator import ParallelSettings
from ..sweep.settings import Parameter, Quantity, SweepSettings

FREQUENCY_NAMES = ("frequency", "frequency_hz")
OPERATOR = "operator"
_MOST_ANGLES = 36_001


class Angles(Settings):
    """Where the turntable stops."""

    range: Range[Angle] = (0.0, 350.0)
    """The first angle and the last."""
    step: Positive[Angle] = 10.0
    """From one to the next."""

    @model_validator(mode="after")
    def _are_not_too_many(self) -> Self:
        count = (self.range[1] - self.range[0]) / self.step + 1
        limits.refuse_above(_MOST_ANGLES, count, "angles", "Use a larger step.")
        return self

    def listed(self) -> list[float]:
        return list(Axis("angle_deg", *self.range).divided(step=self.step).levels)


class AntennaSettings(ParallelSettings):
    """A pattern and S-parameters, from a turntable with a network analyzer or from a solver."""

    parameters: dict[str, Parameter] = Field(min_length=1)
    """By name, as in a sweep. The one called `frequency` takes no `set`. With `set = "operator"`,
    the operator is asked to set it, and its name gives its unit, as in `length_mm`."""
    frequency: Positive[Frequency] | None = None
    """The one frequency, where it is not a parameter."""
    fixed: dict[str, Quantity] = Field(default_factory=dict)
    """Settings made once, such as `"table.z" = "20 mm"`, or a solver's constant inputs."""
    turntable: str | None = None
    """The positioner that turns the antenna, if there are several."""
    network_analyzer: str | None = None
    """The network analyzer, if there are several."""
    angles: Angles = Angles()
    """Where the turntable stops. It always turns the same way, so that backlash cancels."""
    distance: Positive[Length] | None = None
    """From the turntable's axis to the probe. The loss and phase of this path are taken out, so
    that the pattern is the realised gain. A turntable needs it."""
    probe_gain: Gain = 0.0
    """The probe's gain over isotropic, minus any cable loss that the calibration leaves in."""
    delay: NotNegative[Duration] = 0.0
    """Any further delay to take out of the pattern's phase, such as the probe's own."""
    transmission: Literal["S21", "S12"] = "S21"
    """The parameter that passes between the antenna and the probe."""
    s_parameters: tuple[Literal["S11", "S21", "S12", "S22"], ...] = Field(("S11",), min_length=1)
    """Read once for each configuration, at the first angle."""
    settle_time: NotNegative[Duration] = 0.1
    """The wait between a move and a reading."""

    @model_validator(mode="after")
    def _has_one_frequency(self) -> Self:
        if sum(name in self.parameters for name in FREQUENCY_NAMES) + bool(self.frequency) != 1:
            raise InputError(
                'Give the frequency once: as a parameter of that name, or as frequency = "1 GHz".'
            )
        if any(self.parameters[name].set for name in FREQUENCY_NAMES if name in self.parameters):
            raise InputError("The frequency goes to the analyzer or solver itself. Remove its set.")
        return self

    def as_sweep(self, frequency_address: str, readings: tuple[str, ...] = ()) -> SweepSettings:
        """Return the sweep that sets all but the operator's parameters."""
        sweep = SweepSettings(
            parameters=self.parameters,
            fixed=self.fixed,
            workers=self.workers,
            scheduler=self.scheduler,
        ).model_copy(update={"settle_time": self.settle_time, "readings": readings})
        if frequency_address in sweep.fixed:
            raise InputError(f"procedure.fixed: {frequency_address} is set twice. Remove it here.")
        fixed = {frequency_address: f"{self.frequency!r} Hz"} if self.frequency else {}
        bound = {"set": (frequency_address,)}
        parameters = {
            name: each.model_copy(update=bound) if name in FREQUENCY_NAMES else each
            for name, each in self.parameters.items()
            if each.set != (OPERATOR,)
        }
        return sweep.model_copy(update={"parameters": parameters, "fixed": sweep.fixed | fixed})
