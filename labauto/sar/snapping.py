"""From points of the continuous space to the nearest configurations that can be measured."""

from collections.abc import Sequence

import numpy as np

from .._basics.arrays import Floats, Indices
from ..errors import InputError
from .catalogue import Catalogue
from .exposure import AXES, Exposure, points_of
from .scope import scope_of

_POWER, _ANGLE = AXES.index("power"), AXES.index("angle")
_FIXED_BY_CHOICE = [AXES.index(name) for name in ("frequency", "par", "bandwidth", "distance")]


class Grid:
    """The catalogue's configurations within the region that a sample covers.

    As in the paper's critical list, any source goes with any signal. An antenna or a signal that
    the sample never used is left out, as is a higher peak power: the lab may not have them.
    """

    def __init__(self, catalogue: Catalogue, sample: Sequence[Exposure]) -> None:
        points = points_of(sample)
        self._low, self._high = points.min(axis=0), points.max(axis=0)
        self._step = catalogue.angle_step_deg
        scope = scope_of(sample)
        choices = [
            Exposure(
                source,
                catalogue.lowest_power_dbm(source, label),
                label,
                signal.par_db,
                signal.bandwidth_mhz,
                0.0,
            )
            for source in catalogue.sources
            if source.antenna in scope.antennas and source.min_power_dbm is not None
            for label, signal in catalogue.modulations.items()
            if label in scope.signals
        ]
        starts = points_of(choices)
        lowest = np.maximum(starts[:, _POWER], self._low[_POWER])
        highest = np.minimum(starts[:, _POWER] + catalogue.power_span_db, self._high[_POWER])
        by_peak = scope.max_peak_power_dbm - starts[:, AXES.index("par")]
        highest = np.minimum(highest, np.floor(by_peak + 1e-6))
        inside = ((starts >= self._low) & (starts <= self._high))[:, _FIXED_BY_CHOICE].all(axis=1)
        kept = np.flatnonzero(inside & (lowest <= highest))
        if not len(kept):
            raise InputError(
                "The catalogue offers no configuration within the model's sample. "
                "Give the catalogue that the sample was drawn from."
            )
        self._choices = [choices[index] for index in kept]
        self._fixed = starts[kept][:, _FIXED_BY_CHOICE]
        self._lowest, self._highest = lowest[kept], highest[kept]

    def snap(self, points: Floats, scales: Floats, seed: int = 0) -> list[Exposure]:
        """Return the nearest configuration to each point, with each axis multiplied by its scale.

        The paper snaps each axis alone and drops the points that then name no source. Choosing
        source, signal and power together loses none.
        """
        from scipy.spatial.distance import cdist

        points = np.clip(points, self._low, self._high)
        wanted = points[:, [_POWER]]
        powers = np.clip(np.round(wanted), self._lowest, self._highest)
        weights = scales[_FIXED_BY_CHOICE]
        gaps = cdist(points[:, _FIXED_BY_CHOICE] * weights, self._fixed * weights, "sqeuclidean")
        gaps += ((powers - wanted) * scales[_POWER]) ** 2
        # Two sources can share every coordinate, as the two peaks of one antenna do.
        gaps += 1e-12 * np.random.default_rng(seed).random(gaps.shape)
        nearest = gaps.argmin(axis=1)
        return self._build(nearest, powers[np.arange(len(points)), nearest], points[:, _ANGLE:])

    def draw(self, count: int, random: np.random.Generator) -> list[Exposure]:
        """Return configurations at random, each source and signal being as likely as any other."""
        choices = random.integers(len(self._choices), size=count)
        lowest, highest = self._lowest[choices], self._highest[choices]
        powers = lowest + random.integers(0, (highest - lowest).astype(int), endpoint=True)
        places = random.uniform(self._low[_ANGLE:], self._high[_ANGLE:], (count, 3))
        return self._build(choices, powers, places)

    def _build(self, choices: Indices, powers: Floats, places: Floats) -> list[Exposure]:
        """Round angle, x and y, and put each configuration together."""
        steps = np.array([self._step, 1.0, 1.0])
        rounded = np.round(places / steps) * steps + 0.0  # adding zero turns -0 into 0
        inside = np.clip(rounded, self._low[_ANGLE:], self._high[_ANGLE:])
        chosen = (self._choices[index] for index in choices)
        return [
            Exposure(it.source, power, it.modulation, it.par_db, it.bandwidth_mhz, *place)
            for it, power, place in zip(chosen, powers.tolist(), inside.tolist(), strict=True)
        ]
