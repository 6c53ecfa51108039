"""The `[procedure]` table of a near-field scan."""

from typing import Literal

from pydantic import Field

from ....settings import Settings
from ....units import Duration, Gain, NotNegative, Positive
from .board import BoardSettings
from .corrections import CorrectionSettings
from .frequencies import Band, FrequencySettings
from .travel import TravelSettings


class Reference(Settings):
    """Revisits a strong point, to notice a device under test that drifts or dies."""

    every: Positive[Duration] = 1800.0
    """Bench time between visits."""
    tolerance: Positive[Gain] = 2.0
    """How far the level may move."""
    on_drift: Literal["warn", "stop", "ignore"] = "warn"
    """`ignore` makes no visits at all."""


class NearFieldSettings(BoardSettings, CorrectionSettings, FrequencySettings, TravelSettings):
    """A map of the field in a plane above a board."""

    spectrum: Band | None = None
    """Also stores this whole sweep at every position."""
    settle_time: NotNegative[Duration] = 0.1
    """The wait after each move, for the probe to stop swinging."""
    averages: int = Field(1, ge=1, le=10_000)
    """Readings per position: averaged in power, or as vectors where there is phase."""
    parameter: str = Field("S21", pattern=r"^S[1-4][1-4]$")
    """What a network analyzer reads."""
    reference: Reference = Reference()
    scanner: str | None = None
    """Which instrument moves the probe, if several could."""
    receiver: str | None = None
    """Which instrument reads it, if several could."""
