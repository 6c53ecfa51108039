"""What the scenes under a near-field probe share: the scan asked for, and the probe's ports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.instruments import Rig

_PORT_REFLECTION = 0.1


@dataclass(frozen=True)
class Scan:
    """As much as the procedure says. A sweep, for one, says none of it."""

    area_mm: Floats | None
    """The lowest corner, then the highest, of shape (2, 2)."""
    height_mm: float | None
    frequencies_hz: tuple[float, ...]

    @classmethod
    def of(cls, rig: Rig) -> Self:
        area = rig.procedure.get("area")
        return cls(
            None if area is None else np.array([area.x, area.y], float).T,
            rig.procedure.get("height"),
            tuple(rig.procedure.get("frequencies") or ()),
        )


def two_port(parameter: str, count: int, transmission: Callable[[], Complexes]) -> Complexes:
    """Return an S-parameter of the device, driven from one port, and the probe, on the other."""
    if parameter[1] == parameter[2]:
        return np.full(count, _PORT_REFLECTION, complex)
    return transmission()
