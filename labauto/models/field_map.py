"""The map of a field between its samples, with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from .._basics.arrays import Floats, Values
from ..history import Samples
from ..planning import Problem
from .patchwork.linear import Simplices, bends, roughness
from .patchwork.local_process import Effort, LocalProcess
from .patchwork.patches import Patches, distance_scale, grid_steps
from .thinning import scatter, thinned
from .threads import one_thread

_REACH = 0.9
"""How far each patch's say extends, in radii."""
_ON_A_LINE = 0.3
"""In probe heights."""
_NEARBY = 12
CLEAR_GAP = 0.75
"""In probe heights, how far from a line a source still shows on it with much of its strength."""


@dataclass(frozen=True)
class _Tuning:
    """A fitted model is too sure of itself, the more so where a gap is wide for the probe's height.

    The cautions were set so that estimated and true errors agree on random boards.
    """

    effort: Effort
    caution: float
    caution_per_squared_gap: float
    caution_for_hiding: float = 0.0
    """A faint bump on two lines can be the edge of a strong source between them."""
    caution_across: float = 0.0
    """Where a trace runs along the lines, their many samples tell no more than one each."""


_FOR_POINTS = _Tuning(Effort(), 1.2, 2.0)
_FOR_LINES = _Tuning(Effort(core=0.62, steps=11, rate=0.3), 0.4, 1.0, 150.0, 3.8)
"""Lines come in ten times faster than points. This fits in half the time, and nearly as well."""
_LARGE = 5000
_FINE_STEP = 2 / 3
"""In probe heights. On coarser rasters, the quick fit loses up to 0.3 dB."""
_QUICK = replace(_FOR_POINTS, effort=Effort(core=0.7))
_QUICK_WITH_PHASE = replace(_FOR_POINTS, effort=Effort(core=0.7, steps=10))
"""Half of the steps serve only to find the phases that readings lack."""


def is_fine_raster(samples: Samples, problem: Problem) -> bool:
    """Tell whether the quick fit is worth having, and nearly as good as the full one."""
    if len(samples) <= _LARGE or samples.lines is not None or not problem.source_distance_mm:
        return False
    steps = grid_steps(samples.points)
    return steps is not None and bool(steps.max() <= _FINE_STEP * problem.source_distance_mm)


@dataclass(frozen=True)
class Estimate:
    """One response at some points."""

    mean: Values
    variance: Floats
    noise_variance: Floats
    """The part of `variance` that noiseless readings would remove."""
    hidden_variance: Floats | float = 0.0
    """The part of `variance` that allows for a source between lines that are far apart."""


class FieldMap:
    """Local Gaussian processes, blended smoothly. `docs/tour.md` describes the model.

    It takes any number of dimensions and of responses, real or complex, from one sample up.
    """

    def __init__(self, samples: Samples, problem: Problem, *, quick: bool = False) -> None:
        """`quick` suits a large, fine raster, whose map it fits in less time and nearly as well."""
        if not len(samples):
            raise ValueError("A map needs at least one sample.")
        self._height_mm, self._samples = problem.source_distance_mm, samples
        self._tuning = _FOR_POINTS if samples.lines is None else _FOR_LINES
        if quick and samples.lines is None:
            self._tuning = _QUICK_WITH_PHASE if np.iscomplexobj(samples.responses) else _QUICK
        self._points, self._responses = _merge_repeats(thinned(samples, self._height_mm))
        self._scale = distance_scale(problem.space)
        self._simplices = Simplices(self._points / self._scale)
        self._patches = Patches(self._points, problem.space, self._tuning.effort.core)
        is_scan = self._height_mm is not None or problem.space.is_physical
        self._are_magnitudes = np.all(self._responses.real >= 0, axis=0)
        self._are_magnitudes &= is_scan and np.isrealobj(self._responses)
        self._ranges = np.abs(self._responses - self._responses[0]).max(axis=0)
        self._processes: dict[int, LocalProcess] = {}

    def predict(self, points: Floats) -> Values:
        """Return the field at points of shape (m, d), as an array of shape (m, k)."""
        return np.column_stack([self.estimate(points, k).mean for k in range(len(self._ranges))])

    def uncertainty(self, points: Floats) -> Floats:
        """Return the standard deviation of `predict`'s error, in the same shape and unit."""
        variances = [self.estimate(points, k).variance for k in range(len(self._ranges))]
        return np.sqrt(np.column_stack(variances))

    def estimate(self, points: Floats, column: int) -> Estimate:
        from scipy.spatial import KDTree

        blend = self._blend(points, column)
        offsets, tuning = np.zeros(points.shape), self._tuning
        if self._height_mm:
            nearest = self._samples.points[KDTree(self._samples.points).query(points)[1]]
            offsets = (points - nearest) / self._height_mm
        gaps = np.linalg.norm(offsets, axis=1)
        caution = tuning.caution / self._patches.fullness + tuning.caution_per_squared_gap * gaps**2
        if tuning.caution_across and self._height_mm:
            share = self._share_across(points, offsets, column, self._height_mm)
            caution += tuning.caution_across * share * gaps**4 / (gaps**4 + _ON_A_LINE**4)
        fitted = blend.variance - blend.noise_variance
        unresolved = caution * fitted
        hidden = tuning.caution_for_hiding * np.clip(gaps - CLEAR_GAP, 0, CLEAR_GAP) ** 2 * fitted
        with one_thread():
            mean = self._hedged(blend.mean, unresolved, points, column)
        return Estimate(
            mean, unresolved + hidden + blend.noise_variance, blend.noise_variance, hidden
        )

    def process(self, column: int) -> LocalProcess:
        """Return the model of a response that is not constant. It is fitted on first use."""
        if column not in self._processes:
            values, is_magnitude = self._responses[:, column], bool(self._are_magnitudes[column])
            self._processes[column] = LocalProcess(
                self._patches,
                values,
                is_magnitude,
                self._tuning.effort,
                scatter(self._samples, column),
            )
        return self._processes[column]

    def _share_across(
        self, points: Floats, offsets: Floats, column: int, height_mm: float
    ) -> Floats:
        """Return how much of the detail around each point lies in the direction of its offset."""
        from scipy.spatial import KDTree

        places, values = self._points / self._scale, self._responses[:, column]
        near = KDTree(self._points).query(points, range(1, min(len(places), _NEARBY) + 1))[1]
        with one_thread():
            detail = bends(self._simplices, places, values, height_mm / self._scale)[near].sum(
                axis=1
            )
        across = (detail * offsets**2).sum(axis=1) / ((offsets**2).sum(axis=1) + 1e-12)
        share: Floats = across / (2 * detail.sum(axis=1) - across + 1e-300)
        return share

    def _hedged(self, mean: Values, variance: Floats, points: Floats, column: int) -> Values:
        """Lean on linear interpolation as the variance nears the steps between the samples.

        The shift stays within the uncertainty, since a long, thin triangle can be far off.
        """
        if self._ranges[column] == 0:
            return mean
        values, points = self._responses[:, column], points / self._scale
        shift = self._simplices.interpolate(values, points) - mean
        steps = self._simplices.interpolate(roughness(values, self._patches.neighbours), points)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            share = 1 / (1 + ((steps + np.abs(shift) ** 2 / 4) / variance) ** 2)
        return mean + np.nan_to_num(share * shift)

    def _blend(self, points: Floats, column: int) -> Estimate:
        """Average the patches. Where they disagree, that adds to the variance."""
        total, variance, noise = np.zeros((3, len(points)))
        if self._ranges[column] == 0 or not len(points):
            return Estimate(np.full(len(points), self._responses[0, column]), variance, noise)
        mean = np.zeros(len(points), self._responses.dtype)
        with one_thread():
            for inside, belief, weight in self.process(column).beliefs(points, _REACH):
                before, change = total[inside], belief.mean - mean[inside]
                share = weight / (before + weight)
                total[inside] += weight
                mean[inside] += share * change
                variance[inside] += weight * belief.variance + before * share * np.abs(change) ** 2
                noise[inside] += weight * (1 - belief.noiseless_variance() / belief.variance)
        variance /= total
        mean = np.abs(mean) if self._are_magnitudes[column] else mean
        return Estimate(mean, variance, variance * np.maximum(noise / total, 0))


def _merge_repeats(samples: Samples) -> tuple[Floats, Values]:
    points, first, group, counts = np.unique(
        samples.points, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    responses = samples.responses.astype(np.result_type(samples.responses, float))
    # Averaging the differences leaves equal readings exactly as they are.
    merged, group = responses[first], group.ravel()
    np.add.at(merged, group, (responses - merged[group]) / counts[group, None])
    return points, merged
