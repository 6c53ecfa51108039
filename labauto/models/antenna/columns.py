"""How a pattern and its S-parameters lie in a reading.

The response is the pattern, direction by direction, and then the S-parameters in the order of
their columns. The columns give the same values as levels and phases.
"""

import re
from collections.abc import Mapping

import numpy as np

from ..._basics.arrays import Complexes, Floats, Values
from ..._basics.decibels import from_polar, to_db

PATTERN = "pattern"
_NULL_DB = -300.0
"""Stands in for an exact null, which has no level."""


def polar_columns(waves: Mapping[str, Values]) -> dict[str, Floats]:
    columns = {}
    for name, wave in waves.items():
        columns[f"{name}_db"] = to_db(wave, _NULL_DB)
        columns[f"{name}_phase_deg"] = np.angle(wave, deg=True)
    return columns


def waves_in(columns: Mapping[str, object]) -> dict[str, Complexes]:
    """Return the pattern and S-parameters among some columns, whether polar or Cartesian."""
    waves = {}
    for column, cell in columns.items():
        if found := re.fullmatch(rf"({PATTERN}|s[1-9][1-9])(_db|_re|)", column):
            name, first = found[1], np.asarray(cell, float)
            if found[2] != "_db":
                waves[name] = first + 1j * np.asarray(columns.get(f"{name}_im", 0.0), float)
            elif (phase := columns.get(f"{name}_phase_deg")) is not None:
                waves[name] = from_polar(first, np.asarray(phase, float))
    return waves


def s_parameter_names(columns: Mapping[str, object]) -> list[str]:
    """Name the S-parameters that end a reading's response. Only an antenna's has any."""
    if f"{PATTERN}_phase_deg" not in columns:
        return []
    return [name for name in waves_in(columns) if name != PATTERN]


def directions_in(columns: Mapping[str, object]) -> dict[str, list[float]]:
    """Return the lists of angles that say where each value of the pattern belongs."""
    names = ("angle_deg", "theta_deg", "phi_deg")
    return {name: cell for name in names if isinstance(cell := columns.get(name), list)}
