"""A sweep's table: its parameters, with their values or distributions, and its readings."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ... import units
from ...errors import InputError
from ...models.distributions import Bounded, Distribution, LogNormal, Normal
from ...settings import Settings
from ...spaces import Axis
from ...units import Duration, NotNegative
from ..parallel.evaluator import ParallelSettings

Quantity = Any
"""Its unit is that of the setting it is bound to, so it is parsed once that is known."""


class Parameter(Settings):
    """One axis of a sweep."""

    set: tuple[str, ...] = ()
    """The setting it drives, such as "generator.frequency", or a list of several. With a solver,
    it defaults to the input that has the parameter's name."""
    range: tuple[Quantity, Quantity] | None = None
    """Its lowest and highest value. It cuts off a normal or log-normal distribution."""
    step: Quantity = None
    """The spacing that a raster uses."""
    points: int | None = None
    """Or how many values a raster uses."""
    spacing: Literal["linear", "log"] = "linear"
    """How those points are spread over the range."""
    values: tuple[Quantity, ...] | None = Field(None, min_length=2)
    """Or, in place of a range, the exact values that a raster uses."""
    distribution: Literal["normal", "log-normal", "uniform", "triangular", "u-shaped"] | None = None
    """Makes it an uncertain input. The first two take a mean and a deviation, the rest a range."""
    mean: Quantity = None
    """The mean of a normal or log-normal distribution."""
    deviation: Quantity = None
    """Its standard deviation. That of a level is in dB."""

    @field_validator("set", mode="before", json_schema_input_type=str | tuple[str, ...])
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        has_moments = self.distribution in ("normal", "log-normal")
        if (self.mean is not None, self.deviation is not None) != (has_moments, has_moments):
            raise InputError(
                'A mean and a deviation go together with distribution = "normal" or "log-normal". '
                "The other distributions take a range."
            )
        if self.distribution and self.values:
            raise InputError("A distribution takes no values. Give points, or a step.")
        if self.spacing == "log" and self.points is None:
            raise InputError('spacing = "log" takes a range and a number of points.')
        spacings = sum(given is not None for given in (self.step, self.points, self.values))
        if ((self.range is None) == (self.values is None) and not has_moments) or spacings > 1:
            raise InputError("Give a range, with a step or points if you like; or give values.")
        return self

    def spread(self, unit: str) -> Distribution | None:
        """Return its distribution, if it has one."""
        if self.distribution is None:
            return None
        ends = [units.parse(each, unit) for each in self.range or ()]
        if self.distribution not in ("normal", "log-normal"):
            return Bounded(ends[0], ends[1], self.distribution)
        kind = Normal if self.distribution == "normal" else LogNormal
        return kind(units.parse(self.mean, unit), units.parse_step(self.deviation, unit), *ends)

    def axis(self, name: str, unit: str) -> Axis:
        if spread := self.spread(unit):
            values = list(spread.span)
        else:
            values = [units.parse(each, unit) for each in self.values or self.range or ()]
        if min(values) == max(values) or (self.range and values[0] > values[1]):
            raise InputError("Give the lower end, then the higher. A constant belongs under fixed.")
        levels = tuple(values) if self.values else ()
        axis = Axis(units.name_with(name, unit), min(values), max(values), levels)
        if self.step is not None:
            return axis.divided(step=units.parse_step(self.step, unit))
        axis = axis if self.points is None else axis.divided(count=self.points)
        return _logarithmic(axis) if self.spacing == "log" else axis


def _logarithmic(axis: Axis) -> Axis:
    if axis.low <= 0 or units.unit_of(axis.name).startswith("dB"):
        raise InputError('spacing = "log" needs a range above zero, and not in dB. Remove it.')
    inner = np.geomspace(axis.low, axis.high, len(axis.levels))[1:-1]
    # Rounded, so that a decade is exact and can be looked up.
    return replace(axis, levels=(axis.low, *(float(f"{it:.12g}") for it in inner), axis.high))


class SweepSettings(ParallelSettings):
    """Any readings, against any settings: those of instruments, or those of one solver."""

    parameters: dict[str, Parameter] = Field(min_length=1)
    """By name. The name and the unit make the column, such as `z_mm`."""
    readings: tuple[str, ...] = ()
    """What to read at each point, such as "meter.power". A solver's default is every output."""
    fixed: dict[str, Quantity] = Field(default_factory=dict)
    """Settings made once, such as `"generator.level" = "0 dBm"`, or a solver's constant inputs."""
    settle_time: NotNegative[Duration] = 0.1
    """The wait between setting and reading. A solver does not wait."""

    @field_validator("fixed")
    @classmethod
    def _with_dotted_keys(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Without quotes, TOML reads `generator.level` as a table within a table."""
        flat: dict[str, Any] = {}
        for key, value in table.items():
            inner = value if isinstance(value, dict) else {"": value}
            flat |= {f"{key}.{name}".rstrip("."): each for name, each in inner.items()}
        return flat


def shared_unit(settings: Iterable[str]) -> str:
    """Return the unit of the settings that one parameter drives."""
    unit, *others = dict.fromkeys(units.unit_of(name) for name in settings)
    if others:
        raise InputError(f"It cannot be in both {unit} and {others[0]}. Split it in two.")
    return unit
