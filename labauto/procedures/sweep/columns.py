"""Turns what a sweep has read into its table's columns, and into the planner's response."""

from collections.abc import Mapping

import numpy as np

from ..._basics.arrays import Values
from ...errors import InputError, ReadingError
from ...units import unit_of


def real_columns(results: Mapping[str, Values]) -> dict[str, Values]:
    columns: dict[str, Values] = {}
    for name, value in results.items():
        if np.iscomplexobj(value):
            parts = {f"{name}_re": value.real, f"{name}_im": value.imag}
            if taken := sorted(parts.keys() & results.keys()):
                raise InputError(
                    f"The complex {name} needs the column {taken[0]}, which another reading has. "
                    "Rename one, or choose among them with procedure.readings."
                )
            columns |= parts
        else:
            columns[name] = value
    return columns


def response_of(results: Mapping[str, Values]) -> Values:
    """Return one vector of linear values: a level in decibels becomes an amplitude."""
    parts = []
    for name, value in results.items():
        if not np.isfinite(value).all():
            raise ReadingError(f"{name} is not a finite number.")
        parts.append(
            10 ** (value.ravel() / 20) if unit_of(name).startswith("dB") else value.ravel()
        )
    return np.concatenate(parts)
