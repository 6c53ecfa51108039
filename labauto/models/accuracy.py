"""How good a map is, judged from its samples alone.

Cross-validation averages over the samples, which an adaptive scan crowds where the field is hard.
These figures average the model's own variance over the area instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._basics.arrays import Floats
from .._basics.decibels import to_db
from ..history import Samples
from ..planning import Problem
from ..spaces import Space
from .field_map import Estimate, FieldMap, is_fine_raster
from .noise import stands_out
from .patchwork.patches import distance_scale, even_points
from .threads import one_thread

__all__ = ["Accuracy", "Appraisal", "appraise", "estimate_accuracy"]

WIDEST_GAP = 2.5
"""In probe heights, how far a place may be from a sample before a source could hide there."""
_FEWEST_PER_DIMENSION = 15
_MOST_RESPONSES = 4
NEAR_THE_NOISE = 1.3
"""An error within this factor of the noise's is hardly lessened by more points."""


@dataclass(frozen=True)
class Accuracy:
    """Estimates over the allowed area, at the worst frequency that holds more than noise."""

    error: float
    """The map's RMS error over the field's standard deviation."""
    noise: float
    """The error that noise alone leaves, at a frequency that is still improving if there is one."""
    mse: float
    """The mean squared error, in the square of the responses' unit."""
    rrse: float
    """The root relative squared error. Taken over the area, it equals `error`."""
    beeq: float
    """The Bayesian estimation error quotient: the geometric mean of the relative errors."""
    error_db: float | None = None
    """What 95 % of the area within 30 dB of the peak stays under. None unless it is a scan."""


def estimate_accuracy(samples: Samples, problem: Problem) -> Accuracy | None:
    """Estimate the map's accuracy. Return None while a small source could have been missed."""
    if len(samples) < _FEWEST_PER_DIMENSION * len(problem.space.axes):
        return None
    appraisal = appraise(samples, problem, as_shown=True)
    with one_thread():
        return None if appraisal.is_coarse else appraisal.overall


def widest_gap_mm(points: Floats, space: Space) -> float:
    """Return how far from every point a place can be, but for the furthest 0.5 % of the area."""
    return _widest_gap_mm(points, even_points(space, min(2000 + 3 * len(points), 40_000)))


def _widest_gap_mm(points: Floats, places: Floats) -> float:
    from scipy.spatial import KDTree

    return float(np.quantile(KDTree(points).query(places)[0], 0.995)) if len(places) else 0.0


class Appraisal:
    """A map, and what can be said of its errors."""

    def __init__(self, samples: Samples, problem: Problem, *, quick: bool = False) -> None:
        self._samples, self._problem, self._quick = samples, problem, quick
        per_sample = 3 if samples.lines is None else 1
        self._places = even_points(problem.space, min(2000 + per_sample * len(samples), 40_000))

    @cached_property
    def field_map(self) -> FieldMap:
        return FieldMap(self._samples, self._problem, quick=self._quick)

    @cached_property
    def is_coarse(self) -> bool:
        if not (height := self._problem.source_distance_mm):
            return False
        return _widest_gap_mm(self._samples.points, self._places) > WIDEST_GAP * height

    @cached_property
    def columns(self) -> list[int]:
        """The responses that matter: those with a signal and, of many, the few most unlike."""
        from scipy.linalg import qr

        responses = self._samples.responses
        varying = np.flatnonzero(np.any(responses != responses[0], axis=0))
        if not len(varying) or not len(self._places):
            return []
        standard = responses[:, varying]
        standard = (standard - standard.mean(axis=0)) / standard.std(axis=0)
        signals = stands_out(self._samples.points / distance_scale(self._problem.space), standard)
        if signals.any():
            varying, standard = varying[signals], standard[:, signals]
        if len(varying) > _MOST_RESPONSES:
            varying = varying[qr(standard, mode="r", pivoting=True)[1][:_MOST_RESPONSES]]
        return sorted(varying.tolist())

    @cached_property
    def accuracies(self) -> list[Accuracy]:
        """One for each of `columns`."""
        is_scan = self._problem.source_distance_mm is not None
        return [
            replace(_accuracy(e), error_db=_in_db(e) if is_scan else None) for e in self._estimates
        ]

    @property
    def evenness(self) -> float:
        """One where the map is equally uncertain everywhere, and near zero for a few hard spots."""
        variances = [estimate.variance for estimate in self._estimates]
        return min((float(np.sqrt(v).mean() ** 2 / v.mean()) for v in variances), default=1.0)

    @property
    def overall(self) -> Accuracy:
        if not self.accuracies:
            return Accuracy(0.0, 0.0, 0.0, 0.0, 0.0)
        worst = max(self.accuracies, key=lambda each: each.error)
        # A frequency that is down to its noise must not end the scan for the others.
        target = self._problem.budget.error or np.inf
        noises = [
            a.noise for a in self.accuracies if a.error > max(target, NEAR_THE_NOISE * a.noise)
        ]
        in_db = max((a.error_db for a in self.accuracies if a.error_db is not None), default=None)
        return replace(worst, noise=min([worst.noise, *noises]), error_db=in_db)

    @property
    def squared_errors(self) -> tuple[Floats, Floats]:
        """Even places, and the squared error there, of shape (3, columns, places).

        Its three parts come from gaps, from sources that may hide, and from noise. Where no
        response varies, every place counts alike.
        """
        parts = np.zeros((3, max(len(self._estimates), 1), len(self._places)))
        parts[0] = 1.0
        for column, each in enumerate(self._estimates):
            parts[1, column], parts[2, column] = each.hidden_variance, each.noise_variance
            expected = each.variance - each.hidden_variance
            parts[0, column] = expected - each.noise_variance
            parts[:, column] /= each.mean.var() + expected.mean()
        return self._places, parts

    def unread_peaks(self) -> Floats:
        """Return the map's lone peaks that no sample is on. The field may be far higher there."""
        from scipy.spatial import KDTree

        height, places = self._problem.source_distance_mm, self._places
        if not height or not self._estimates:
            return places[:0]
        tree = KDTree(places)
        near = tree.query(places, np.arange(1, min(len(places), 9) + 1))[1]
        is_unread = KDTree(self._samples.points).query(places)[0] > height / 2
        peaks = set()
        for estimate in self._estimates:
            size = np.abs(estimate.mean)
            tops = is_unread & (size >= size[near].max(axis=1)) & (size > 0.05 * size.max())
            for top in np.flatnonzero(tops).tolist():
                around = np.array(tree.query_ball_point(places[top], 3 * height))
                ring = around[np.linalg.norm(places[around] - places[top], axis=1) > 2 * height]
                if size[ring].max(initial=0) < 0.85 * size[top]:
                    peaks.add(top)
        return places[sorted(peaks)]

    @cached_property
    def _estimates(self) -> list[Estimate]:
        return [self.field_map.estimate(self._places, column) for column in self.columns]


def _accuracy(estimate: Estimate) -> Accuracy:
    mse = float(estimate.variance.mean())
    squares = np.abs(estimate.mean - estimate.mean.mean()) ** 2 + estimate.variance
    error = float(np.sqrt(mse / squares.mean()))
    noise = float(np.sqrt(estimate.noise_variance.mean() / squares.mean()))
    # The geometric mean of a Gaussian error's size, in standard deviations.
    typical = 0.749 if np.iscomplexobj(estimate.mean) else 0.530
    beeq = typical * float(np.exp(np.mean(np.log(estimate.variance / squares)) / 2))
    return Accuracy(error, noise, mse, error, beeq)


def _in_db(estimate: Estimate) -> float:
    """Draw a true field from the model, and compare the map's levels with it."""
    parts = np.random.default_rng(0).normal(size=(2, len(estimate.mean)))
    draws = (parts[0] + 1j * parts[1]) / np.sqrt(2) if np.iscomplexobj(estimate.mean) else parts[0]
    true_db = to_db(estimate.mean + draws * np.sqrt(estimate.variance))
    errors_db = np.abs(to_db(estimate.mean) - true_db)
    return float(np.quantile(errors_db[true_db >= true_db.max() - 30], 0.95))


_latest: dict[tuple[Problem, bytes, bytes, bool], Appraisal] = {}


def appraise(samples: Samples, problem: Problem, *, as_shown: bool = False) -> Appraisal:
    """Keep the last answer: the stop rule, the planner and the map ask about the same samples.

    The map `as_shown`, and so its stated error, has the quick fit if it is of a fine raster.
    """
    quick = as_shown and is_fine_raster(samples, problem)
    key = (problem, samples.points.tobytes(), samples.responses.tobytes(), quick)
    appraisal = _latest.get(key) or Appraisal(samples, problem, quick=quick)
    _latest.clear()
    _latest[key] = appraisal
    return appraisal
