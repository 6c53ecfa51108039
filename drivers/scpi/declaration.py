"""The tables that declare a SCPI instrument in the sequence file."""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from labauto.errors import InputError
from labauto.instruments import WiredSettings
from labauto.settings import InstrumentText, Settings
from labauto.units import Duration, NotNegative, convert, name_with, parse

from .templates import Command, CommandTemplate, Query, allow_fields, fields

_BENCH_UNITS = ("Hz", "mm", "s", "deg", "V", "A", "W", "ohm", "degC")
_Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]


class _Measure(Settings):
    unit: str = ""
    """The unit that the instrument uses, such as "V" or "MHz". None for a bare number."""

    @cached_property
    def bench_unit(self) -> str:
        """The unit in which values are stored: Hz for MHz, and so on."""
        if self.unit.lower().startswith("db"):
            return self.unit
        for unit in _BENCH_UNITS:
            with suppress(InputError):
                convert(1.0, self.unit, unit)
                return unit
        return self.unit


class DeclaredControl(_Measure):
    """Something that a sweep can set."""

    limits: tuple[str | float, str | float]
    """The lowest and the highest value allowed, with their units."""
    set: CommandTemplate
    """The command, with `{value}` where the number goes."""
    read_back: Query
    """The query that returns the value reached."""
    tolerance: str | float | None = None
    """How far the value reached may differ, if the instrument rounds. By default, not at all."""
    settle_time: NotNegative[Duration] = 0.0
    """How long to wait after setting it, before reading it back."""

    @property
    def ends(self) -> tuple[float, float]:
        """In the instrument's unit."""
        return parse(self.limits[0], self.unit), parse(self.limits[1], self.unit)

    @property
    def margin(self) -> float:
        unit = "dB" if self.unit.lower().startswith("db") else self.unit
        return 0.0 if self.tolerance is None else abs(parse(self.tolerance, unit))

    @field_validator("set")
    @classmethod
    def _takes_the_value(cls, template: str) -> str:
        if fields(allow_fields(template, ["value"])) != ["value"]:
            raise InputError(f"Put {{value}} once in {template!r}, where the number goes.")
        return template

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low, high = self.ends
        if not low < high or not self.margin < high - low:
            raise InputError("Give the lower limit first, and a tolerance smaller than the range.")
        return self


class DeclaredGauge(_Measure):
    """Something that a sweep can read."""

    query: Query
    """The query that returns one number."""
    trigger: Command | None = None
    """A command that starts the measurement, whose end `*OPC?` waits for."""
    duration: NotNegative[Duration] = 0.0
    """About how long the measurement takes."""
    item: int | None = Field(default=None, ge=1)
    """Which number to take, from 1, if the reply is a list."""
    simulated: str | float | None = None
    """What the simulator answers: a quantity, or the name of a control to follow. By default, 0."""


class SafeStep(Settings):
    """A command that makes the instrument safe, and how to tell that it has."""

    send: Command
    """Such as "OUTP OFF"."""
    query: Query
    """Such as "OUTP?"."""
    expect: InstrumentText
    """The reply that confirms it, such as "0". Numbers are compared as numbers."""


class DeclaredSettings(WiredSettings):
    """What any instrument that is declared by its commands has."""

    identity: InstrumentText = Field(min_length=1)
    """A text that the reply to `*IDN?` must contain, such as the model. `*` stands for anything."""
    set_up: tuple[Command, ...] = ()
    """Commands to send, in order, at the start and after every reconnection."""
    safe: tuple[SafeStep, ...] = ()
    """What to send at every end of a run, orderly or not."""
    error_queue: bool = True
    """Whether the instrument answers `SYST:ERR?`, which is then asked after every command."""


class GenericScpiSettings(DeclaredSettings):
    """Any SCPI instrument, declared by its commands."""

    controls: dict[_Name, DeclaredControl] = Field(default_factory=dict)
    """What a sweep can set, by name."""
    gauges: dict[_Name, DeclaredGauge] = Field(default_factory=dict)
    """What a sweep can read, by name."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        for kind, table in (("controls", self.controls), ("gauges", self.gauges)):
            if len({name_with(name, it.bench_unit) for name, it in table.items()}) < len(table):
                raise InputError(
                    f"Two {kind} have one name once their units are added. Rename one."
                )
        for gauge in self.gauges.values():
            if gauge.simulated in self.controls:
                convert(1.0, self.controls[str(gauge.simulated)].unit, gauge.unit)
            elif gauge.simulated is not None:
                parse(gauge.simulated, gauge.unit)
        return self
