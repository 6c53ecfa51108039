"""From spectra to emissions, and from emissions to their clocks."""

from .clocks import CRYSTALS_APART, under_clocks
from .peaks import Emission, find_emissions, is_wide, outline, without_raised_noise

__all__ = [
    "CRYSTALS_APART",
    "Emission",
    "find_emissions",
    "is_wide",
    "outline",
    "under_clocks",
    "without_raised_noise",
]
