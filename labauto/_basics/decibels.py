"""Between linear values and their levels and phases."""

import numpy as np

from .arrays import Floats, Values


def to_db(values: Values, lowest_db: float = -400.0) -> Floats:
    """Return the level of each amplitude. `lowest_db` stands for zero, which has none."""
    with np.errstate(divide="ignore"):
        return np.maximum(20 * np.log10(np.abs(values)), lowest_db)


def from_polar(level_db: Floats, phase_deg: Floats) -> Values:
    return 10 ** (level_db / 20) * np.exp(1j * np.deg2rad(phase_deg))


def rise_db(level_db: Floats, amplitude: Floats) -> Floats:
    """Return how far adding a linear amplitude would raise each level."""
    return 20 * np.log10(1 + amplitude / 10 ** (level_db / 20))
