"""The two ends of a radio link: their antennas, and where they stand."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from labauto._basics.arrays import Floats
from labauto.errors import InputError, suggest

from ..constants import LIGHT_M_S

Pattern: TypeAlias = Literal["isotropic", "short-dipole", "dipole"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)
DIPOLE_GAIN = 1.640922376984585
"""Of a half-wave dipole: 4 / Cin(2π)."""


@dataclass(frozen=True)
class Antenna:
    """A lossless, matched, linearly polarised antenna."""

    pattern: Pattern = "isotropic"
    """A `dipole` is half a wave long; a `short-dipole` is Hertzian."""
    axis: tuple[float, float, float] = (0.0, 1.0, 0.0)
    """The direction of the wire, and so of the polarisation."""

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS:
            raise InputError(
                f'"{self.pattern}" is not an antenna pattern. {suggest(self.pattern, PATTERNS)}'
            )
        axis = point(self.axis, "An antenna's axis")
        if not axis.any():
            raise InputError("An antenna's axis is zero. Give a direction, such as (0, 1, 0).")
        object.__setattr__(self, "axis", tuple((axis / np.linalg.norm(axis)).tolist()))


def wavelength_m(frequency_hz: float) -> float:
    if not (isinstance(frequency_hz, Real) and 0 < frequency_hz < math.inf):
        raise InputError(f"The frequency is {frequency_hz!r}. Give one number of Hz, above zero.")
    return LIGHT_M_S / float(frequency_hz)


def require_antennas(*antennas: object) -> None:
    for each in antennas:
        if not isinstance(each, Antenna):
            raise InputError(f'{each!r} is not an Antenna. Give one like Antenna("dipole").')


def coordinates(values: ArrayLike, what: str) -> Floats:
    """Return a fresh array of finite numbers whose last axis is x, y, z."""
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise InputError(f"{what} must be given as x, y, z, each a finite number.")
    return array


def point(values: ArrayLike, what: str) -> Floats:
    array = coordinates(values, what)
    if array.ndim != 1:
        raise InputError(f"{what} must be one x, y, z, not several.")
    return array


def receivers(receivers_m: ArrayLike, transmitter_m: Floats) -> Floats:
    array = coordinates(receivers_m, "A receiver's position")
    if (np.linalg.norm(array - transmitter_m, axis=-1) < 1e-6).any():
        raise InputError(
            f"A receiver is at the transmitter's position, at {tuple(transmitter_m.tolist())} m, "
            "where rays give no finite field. Move one of them."
        )
    return array


ISOTROPIC = Antenna()
