"""Latin hypercube samples of the configurations that a catalogue allows."""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from .._basics.arrays import Floats
from .._basics.limits import refuse_above
from ..errors import InputError
from ..models.designs import latin_hypercube
from .bounds import Antenna, Bounds
from .catalogue import Catalogue
from .exposure import SAME_SPOT_MM, Exposure, order_for_mounting

SystemKind: TypeAlias = Literal["array", "scanning"]
DEFAULT_REACH_MM = (40.0, 80.0)
"""How far from the centre a source goes, along x and y, on a flat phantom."""

_MOST_ROWS = 100_000
_REDRAWS = 1000
_Item = TypeVar("_Item")


def draw_sample(
    catalogue: Catalogue,
    size: int,
    seed: int,
    system: SystemKind = "array",
    reach_mm: tuple[float, float] = DEFAULT_REACH_MM,
    exclude: Collection[Exposure] = (),
    bounds: Bounds | None = None,
) -> list[Exposure]:
    """Return distinct configurations, none of them in `exclude`, ordered for few mountings.

    As in Bujard et al. (2.6.2), a maximin Latin hypercube is laid over the indices of the
    choices. The antenna fixes the frequency, and the signal both PAR and bandwidth.
    """
    if size < 1 or seed < 0:
        raise InputError("The size must be at least 1, and the seed at least 0.")
    refuse_above(_MOST_ROWS, size, "configurations", "The method needs about 400.")
    if not all(0 <= reach < 1e4 for reach in reach_mm):
        raise InputError("The reach along x and y must be from 0 to 10 m.")
    if not (antennas := (bounds or Bounds()).antennas(catalogue)):
        raise InputError(
            "No source in the catalogue is within these frequencies and powers. Widen them."
            if Bounds().antennas(catalogue)
            else "No source in the catalogue has a min_power_dbm. Add it to at least one."
        )
    reach = reach_mm if system == "array" else ()
    taken = _Taken(exclude)
    random = np.random.default_rng([seed, size])
    sample = []
    for fractions in latin_hypercube(size, 5 + len(reach), seed):
        for _ in range(_REDRAWS):
            exposure = _exposure_at(fractions, catalogue, antennas, reach)
            if exposure not in taken:
                break
            fractions = random.random(len(fractions))
        else:
            raise InputError(
                f"The catalogue has too few configurations left for {size:,}. Ask for fewer."
            )
        taken.add(exposure)
        sample.append(exposure)
    return order_for_mounting(sample)


class _Taken:
    """Configurations, and all that are too near to one of them to count as another."""

    def __init__(self, exposures: Iterable[Exposure]) -> None:
        self._places: dict[tuple[float, ...], list[tuple[float, float]]] = {}
        for each in exposures:
            self.add(each)

    def add(self, exposure: Exposure) -> None:
        self._places.setdefault(self._key(exposure), []).append((exposure.x_mm, exposure.y_mm))

    def __contains__(self, it: Exposure) -> bool:
        places = self._places.get(self._key(it), ())
        # A run holds the places that its stage reached, which may be a motor step off the list's.
        return any(max(abs(x - it.x_mm), abs(y - it.y_mm)) < SAME_SPOT_MM + 0.5 for x, y in places)

    def _key(self, exposure: Exposure) -> tuple[float, ...]:
        return (*exposure.point[:5], round(exposure.angle_deg, 1) % 360)


def _exposure_at(
    fractions: Floats,
    catalogue: Catalogue,
    antennas: Sequence[Antenna],
    reach_mm: Sequence[float],
) -> Exposure:
    antenna, distance, signal, power, angle, *place = fractions.tolist()
    source, signals = _pick(_pick(antennas, antenna), distance)
    label, powers = _pick(signals, signal)
    modulation = catalogue.modulations[label]
    step = catalogue.angle_step_deg
    return Exposure(
        source,
        _pick(powers, power),
        label,
        modulation.par_db,
        modulation.bandwidth_mhz,
        step * _pick(range(round(360 / step)), angle),
        *(
            float(_pick(range(-int(reach), int(reach) + 1), fraction))
            for reach, fraction in zip(reach_mm, place, strict=True)
        ),
    )


def _pick(choices: Sequence[_Item], fraction: float) -> _Item:
    return choices[min(int(fraction * len(choices)), len(choices) - 1)]
