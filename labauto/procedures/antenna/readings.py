"""Makes the reading of one configuration."""

from collections.abc import Mapping

import numpy as np

from ..._basics.arrays import Values
from ...history import Cell, Reading
from ...models.antenna.columns import PATTERN, polar_columns
from ...spaces import Configuration


def antenna_reading(
    reached: Configuration, others: Mapping[str, Cell | list[float]], waves: Mapping[str, Values]
) -> Reading:
    """`waves` holds the pattern and the S-parameters, and `others` the angles at least."""
    ordered = {name: waves[name] for name in [PATTERN, *sorted(waves.keys() - {PATTERN})]}
    columns = {name: column.tolist() for name, column in polar_columns(ordered).items()}
    return Reading(reached, {**others, **columns}, np.hstack(list(ordered.values())))
