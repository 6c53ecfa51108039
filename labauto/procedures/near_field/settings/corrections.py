"""The keys that lead from the receiver's input back to the probe."""

from typing import Literal

from ....settings import InputFile, Settings
from ....units import Gain, NotNegative


class CorrectionSettings(Settings):
    probe_factor: InputFile | None = None
    """A table of `frequency` and `factor`. The factor, in dB, is added to the level in dBµV."""
    unit: Literal["dBuV", "dBm", "dBuA/m", "dBuV/m"] | None = None
    """Of an analyzer's levels: dBuV by default. A probe factor needs dBuA/m or dBuV/m."""
    cable_loss: NotNegative[Gain] = 0.0
    """Added to each level."""
    preamplifier_gain: NotNegative[Gain] = 0.0
    """Taken off each level."""
