"""The `[procedure]` table of a near-field scan."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ..._basics import limits
from ...errors import InputError
from ...layouts.settings import LayoutSettings
from ...settings import Settings
from ...tables.headings import spell_unit
from ...units import Angle, Duration, Frequency, Gain, Length, NotNegative, Positive, Power, Range
from .correction_keys import FactorOrFile, GainOrFile
from .photo import BoardPhoto

_SPELLED = BeforeValidator(lambda unit: spell_unit(unit) if isinstance(unit, str) else unit)


class Area(Settings):
    """A rectangle in board coordinates."""

    x: Range[Length]
    """Its left and right edges."""
    y: Range[Length]
    """Its near and far edges."""


class KeepOut(Area):
    """Something on the board that the probe must not hit."""

    height: NotNegative[Length]
    """The z of its top. The probe measures over it, or travels over it, only if it clears it."""
    name: str | None = None
    """For messages."""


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


class Survey(Settings):
    """A quick max-hold pass over the board that picks the frequencies to map."""

    start: NotNegative[Frequency] | None = None
    """The lowest frequency."""
    stop: Frequency | None = None
    """The highest frequency."""
    bands: tuple[Band, ...] = Field((), max_length=20)
    """In place of `start` and `stop`. Each is swept by itself, and so more finely."""
    points: int = Field(64, ge=4, le=10_000)
    """How many positions it visits."""
    most: int = Field(5, ge=1, le=100)
    """How many emissions it picks at most. Each source gets one before any gets two."""
    above_floor: Positive[Gain] = 10.0
    """How far an emission must stand out from the spectrum around it."""
    only: bool = False
    """No scan follows: the picks are read once at the survey's own positions."""

    @model_validator(mode="after")
    def _has_bands(self) -> Self:
        if (self.start is None, self.stop is None) != (bool(self.bands),) * 2:
            raise InputError("Give either its start and stop, or bands.")
        if any(band.start >= band.stop for band in self.sweeps):
            raise InputError("Its stop must be above its start.")
        if any(lower.stop > upper.start for lower, upper in pairwise(self.sweeps)):
            raise InputError(
                "Two of its bands overlap. Join them, or make one end where the other starts."
            )
        return self

    @property
    def sweeps(self) -> list[Band]:
        whole = Band.model_construct(start=self.start or 0.0, stop=self.stop or 0.0)
        return sorted(self.bands, key=lambda band: band.start) or [whole]


class Reference(Settings):
    """Revisits a strong point, to detect a device under test that drifts or stops."""

    every: Positive[Duration] = 1800.0
    """The longest bench time between visits."""
    tolerance: Positive[Gain] = 2.0
    """How far the level may move."""
    on_drift: Literal["warn", "stop", "ignore"] = "warn"
    """`warn` waits for the device, and `stop` ends the run at once. `ignore` makes no visits."""
    wait: NotNegative[Duration] = 7200.0
    """How long to wait for a silent device before the run stops."""


class NearFieldSettings(Settings):
    """A map of the field in a plane above a board."""

    layout: LayoutSettings | None = None
    area: Area = Field(None, validate_default=True)
    """The rectangle to scan. It is needed unless a `layout` gives it."""
    height: Length
    """The z of the probe, above the board's surface."""
    frequencies: tuple[Positive[Frequency], ...] | None = Field(
        None, min_length=1, max_length=limits.FREQUENCIES
    )
    """Read at every position. A `survey` picks others, or all of them."""
    motion: Literal["stepped", "continuous"] = "stepped"
    """`continuous` reads along lines while the stage moves, which is several times quicker."""
    survey: Survey | None = None
    spectrum: Band | None = None
    """Also stores this whole sweep at every position."""
    angle: Angle | None = None
    """The probe's orientation. A rotary axis turns to it, or else the operator is asked to."""
    angles: tuple[Angle, Angle] | None = None
    """Two orientations, 90° apart. Each level is then the root sum of squares of both."""
    settle_time: NotNegative[Duration] = 0.1
    """The wait after each move, for the probe to stop swinging. Lines wait only if it is given."""
    averages: int = Field(1, ge=1, le=10_000)
    """Readings per position: averaged in power, or as vectors where there is phase."""
    hold: Annotated[NotNegative[Duration], Field(le=3600)] = 0.0
    """Takes each frequency's and each sweep's maximum over this time, to catch bursts."""
    parameter: str = Field("S21", pattern=r"^S[1-4][1-4]$")
    """What a network analyzer reads."""
    probe_factor: FactorOrFile | None = None
    """A number, a table or a Touchstone file. It is added to the level in dBµV, unless its unit
    says otherwise."""
    unit: Annotated[Literal["dBuV", "dBm", "dBuA/m", "dBuV/m"] | None, _SPELLED] = None
    """The unit of an analyzer's levels: dBuV by default. A probe factor needs dBuA/m or dBuV/m."""
    cable_loss: GainOrFile = 0.0
    """Added to each level. A number, a table or a Touchstone file."""
    preamplifier_gain: GainOrFile = 0.0
    """Subtracted from each level. A number, a table or a Touchstone file."""
    attenuator: NotNegative[Gain] = 0.0
    """An attenuator in front of the analyzer. Added to each level. A resume can change it."""
    preamplifier_compression: Power | None = None
    """The output at which the preamplifier compresses by 1 dB. Readings from 10 dB below it are
    marked as lower bounds."""
    keep_out: tuple[KeepOut, ...] = ()
    over_keep_outs: Literal["skip", "rise"] = "skip"
    """`rise` reads over each keep-out and tall part, just clear of it, and marks those readings."""
    clearance: Positive[Length] = 1.0
    """Kept beside and above every keep-out. Make it more than the probe's radius."""
    safe_height: Length | None = None
    """The z for crossing keep-outs, and for parking. By default, just clear of them all."""
    reference: Reference = Reference()
    photo: BoardPhoto | None = None
    scanner: str | None = None
    """Which instrument moves the probe, if several could."""
    receiver: str | None = None
    """Which instrument reads it, if several could."""

    @field_validator("area", mode="before")
    @classmethod
    def _outline_by_default(cls, area: Any, info: ValidationInfo) -> Any:
        if area is not None:
            return area
        if "layout" not in info.data:  # it is faulty, which is complaint enough
            return Area.model_construct(x=(0.0, 1.0), y=(0.0, 1.0))
        if (layout := info.data["layout"]) is None:
            raise InputError("It is missing. Add it, or a layout. (The rectangle to scan.)")
        x, y = map(tuple, layout.read().corners.T.tolist())
        return Area.model_construct(x=x, y=y)

    @model_validator(mode="after")
    def _can_rise(self) -> Self:
        if self.over_keep_outs == "rise" and self.motion == "continuous":
            raise InputError(
                'A line is read at one height, so a continuous scan cannot "rise" over keep-outs. '
                "Remove over_keep_outs, or motion."
            )
        return self

    @model_validator(mode="after")
    def _has_frequencies(self) -> Self:
        if self.frequencies is None and self.survey is None:
            raise InputError('Give frequencies, such as ["100 MHz"], or a survey, or both.')
        if self.frequencies and len(set(self.frequencies)) < len(self.frequencies):
            raise InputError("One of its frequencies is given twice. Remove the repeat.")
        return self

    @model_validator(mode="after")
    def _has_crossed_angles(self) -> Self:
        if self.angles is not None and self.angle is not None:
            raise InputError("Give either angle or angles, not both.")
        if self.angles is not None and abs((self.angles[1] - self.angles[0]) % 180 - 90) > 0.5:
            raise InputError('Its angles must be 90° apart, like ["0 deg", "90 deg"].')
        return self

    @property
    def default_planner(self) -> str:
        return "lines" if self.motion == "continuous" else "tour"

    @property
    def all_angles(self) -> tuple[float | None, ...]:
        return self.angles or (self.angle,)
