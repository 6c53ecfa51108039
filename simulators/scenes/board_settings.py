"""The `[simulation.board]` table."""

import cmath
import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from labauto.errors import InputError
from labauto.settings import Settings
from labauto.units import (
    Angle,
    Current,
    Duration,
    Fraction,
    Frequency,
    Gain,
    Length,
    NotNegative,
    Positive,
    Power,
    Range,
    Resistance,
    parse,
)

from ..physics.board import Component, Loop, Trace
from ..physics.random_boards import Style
from .modulation import Modulation

_LONGEST_MM = 5000.0
_NAMED_LOADS: dict[str, float] = {"matched": 0.0, "open": 1.0, "short": -1.0}


def _load(text: object) -> str:
    if not (isinstance(text, str) and text in _NAMED_LOADS):
        try:
            is_valid = parse(text, "ohm") >= 0
        except InputError:
            is_valid = False
        if not is_valid:
            raise InputError('Write "matched", "open", "short", or a resistance like "360 ohm".')
    return str(text)


_Load = Annotated[str, PlainValidator(_load), WithJsonSchema({"type": "string"})]


class PulseSettings(Settings):
    """Bursts, as from a radio or a memory bus."""

    period: Positive[Duration]
    """From the start of one to the start of the next."""
    width: Positive[Duration]
    """How long each lasts."""

    @model_validator(mode="after")
    def _fits_its_period(self) -> Self:
        if self.width > self.period:
            raise InputError("Its width must not exceed its period.")
        return self


class AmbientSettings(Settings):
    """One `[[simulation.board.ambient]]` table: a transmitter that is heard alike everywhere."""

    frequency: Positive[Frequency]
    """The carrier frequency."""
    level: Annotated[Power, Field(le=30)] = -60.0
    """At the receiver."""


class SourceSettings(Settings):
    current: NotNegative[Current] = 1e-3
    """RMS. On a trace, that of the forward wave."""
    phase: Angle = 0.0
    """The phase of the current."""
    frequencies: tuple[Positive[Frequency], ...] | None = Field(None, min_length=1)
    """Where it emits. With neither this nor `clock`, at all of the procedure's frequencies."""
    clock: Positive[Frequency] | None = None
    """Emit at this frequency and its harmonics up to the ninth, the nth with 1/n of the current."""
    spread: Annotated[NotNegative[Fraction], Field(lt=1)] = 0.0
    """Sweep each line down by this much, as a spread-spectrum clock does."""
    pulse: PulseSettings | None = None

    @model_validator(mode="after")
    def _has_one_spectrum(self) -> Self:
        if self.frequencies and self.clock:
            raise InputError("Give either frequencies or clock, not both.")
        return self

    @property
    def modulation(self) -> Modulation | None:
        if self.pulse is not None:
            return Modulation(self.spread, self.pulse.period, self.pulse.width)
        return Modulation(self.spread) if self.spread else None

    @property
    def phasor_a(self) -> complex:
        return cmath.rect(self.current, math.radians(self.phase))


class TraceSettings(SourceSettings):
    """One `[[simulation.board.traces]]` table."""

    path: tuple[tuple[Length, Length], ...] | None = Field(None, min_length=2)
    """The x and y of each corner, from the source to the load."""
    net: str | None = None
    """In place of a path: a net of `[procedure.layout]`, whose tracks it follows."""
    between: tuple[str, str] | None = None
    """The parts at the net's source and load. By default, it takes the net's longest run."""
    load: _Load = "matched"
    """One of `matched`, `open` and `short`, or a resistance."""
    impedance: Positive[Resistance] = 50.0
    """The characteristic impedance of the trace."""
    permittivity: float = Field(3.2, ge=1, le=100)
    """The effective permittivity. About 3.2 for a microstrip on FR-4."""

    @model_validator(mode="after")
    def _has_a_sensible_length(self) -> Self:
        if (self.path is None) == (self.net is None) or (self.between and self.net is None):
            raise InputError("Give either a path, or a net and perhaps the parts it runs between.")
        if self.path is None:
            return self
        length_mm = sum(math.dist(*leg) for leg in pairwise(self.path))
        if not 0 < length_mm <= _LONGEST_MM:
            raise InputError(
                f"The path is {length_mm:g} mm long. Give one of up to {_LONGEST_MM:g} mm, "
                "with distinct corners."
            )
        return self

    def source(self) -> Trace:
        assert self.path is not None
        reflection = _NAMED_LOADS.get(self.load)
        if reflection is None:
            load_ohm = parse(self.load, "ohm")
            reflection = (load_ohm - self.impedance) / (load_ohm + self.impedance)
        return Trace(self.path, self.phasor_a, reflection, self.permittivity)


class LoopSettings(SourceSettings):
    """One `[[simulation.board.loops]]` table."""

    centre: tuple[Length, Length] | None = None
    """Its x and y."""
    radius: Annotated[Positive[Length], Field(le=500)] | None = None
    """The radius of the ring, which lies flat."""
    part: str | None = None
    """In place of a centre: a part of `[procedure.layout]`, whose size gives the usual radius."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.centre is None) == (self.part is None) or not (self.part or self.radius):
            raise InputError("Give either a centre and a radius, or a part.")
        return self

    def source(self) -> Loop:
        assert self.centre is not None and self.radius is not None
        return Loop(self.centre, self.radius, self.phasor_a)


class BoardSettings(Settings):
    """The `[simulation.board]` table. When empty, it gives the built-in board."""

    traces: tuple[TraceSettings, ...] = ()
    """Your own traces, in board coordinates."""
    loops: tuple[LoopSettings, ...] = ()
    """Your own current loops."""
    random: Annotated[int, Field(ge=0, strict=True)] | None = None
    """The seed of a random board, in place of the built-in one."""
    style: Style | None = None
    """The random board's style. `routed` is like a real one. By default, the seed picks another."""
    area: tuple[Range[Length], Range[Length]] | None = None
    """The x and y that a built-in or random board is stretched to. By default the scan's."""
    ambient: tuple[AmbientSettings, ...] = ()
    """Signals that do not come from the board."""
    thickness: Annotated[Positive[Length], Field(le=500)] = 1.6
    """From the traces down to the ground plane."""
    component: Component = "Hx"
    """What the probe picks up at an angle of zero. It turns with the positioner's angle."""
    gain: Annotated[Gain, Field(ge=-200, le=200)] = 0.0
    """Added to the probe's output."""

    @model_validator(mode="after")
    def _is_one_board(self) -> Self:
        if self.random is not None and (self.traces or self.loops):
            raise InputError("Give either random or your own traces and loops, not both.")
        if self.style and self.random is None:
            raise InputError("A style needs the seed of a board. For example, add random = 1.")
        return self
