"""The words by which a warning marks a run's levels as uncalibrated, wherever they go."""

UNCALIBRATED = "is uncalibrated:"
"""They follow the instrument's name."""
