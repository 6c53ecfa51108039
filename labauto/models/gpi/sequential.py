"""Beyond the paper: a search that learns from each batch of readings before choosing the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._basics.arrays import Floats, Indices
from .model import GpiModel
from .search import Limits
from .variogram import Variogram

_READINGS_VARIED = 12
_SHORTLIST = 200
_MOST_TO_SHARPEN = 700
_STEPS = 20
_CHANGE_SIZE = 0.13
"""The standard deviation expected of a change in the system, as a share of the limits' width."""
_CHANGE_SCALE = 0.35
"""A change is expected to fade over about three standard deviations of each axis."""


def sharpen(model: GpiModel) -> GpiModel:
    """Refit each axis's range, the sill and the nugget by maximum likelihood, outliers included.

    A defect shows as outliers, which a variogram ignores, and depends on a few axes, which
    directional variograms tell apart poorly. The result steers a search. It is too confident
    for a verdict.
    """
    from scipy.linalg import cho_solve
    from scipy.linalg.lapack import dpotri
    from scipy.optimize import minimize
    from scipy.spatial.distance import cdist

    used = model.scales > 0
    points, values = model.points[-_MOST_TO_SHARPEN:, used], model.values[-_MOST_TO_SHARPEN:]
    spreads, variance = model.points[:, used].std(axis=0), float(values.var())
    standard = (points - points.mean(axis=0)) / spreads
    scores = (values - values.mean()) / np.sqrt(variance)

    def misfit(logs: Floats) -> tuple[float, Floats]:
        scaled, (sill, nugget) = standard * np.exp(logs[:-2]), np.exp(logs[-2:])
        signal = sill * np.exp(-cdist(scaled, scaled, "sqeuclidean"))
        factor = np.linalg.cholesky(signal + nugget * np.eye(len(scores)))
        weights = cho_solve((factor, True), scores, check_finite=False)
        half = dpotri(factor, lower=True)[0]
        slack = half + half.T - np.diag(np.diag(half)) - np.outer(weights, weights)
        pull = slack * signal
        by_scale = 2 * (np.sum(scaled * (pull @ scaled), axis=0) - pull.sum(axis=0) @ scaled**2)
        gradient = np.r_[by_scale, pull.sum() / 2, nugget * np.trace(slack) / 2]
        return scores @ weights / 2 + np.log(np.diag(factor)).sum(), gradient

    start = np.log([0.4] * len(spreads) + [0.7, 0.3])
    bounds = np.log([(0.05, 5)] * len(spreads) + [(0.05, 10), (0.01, 2)])
    best = minimize(
        misfit, start, jac=True, bounds=bounds, options={"maxfun": _STEPS, "ftol": 1e-4}
    )
    *weights, sill, nugget = np.exp(best.x).tolist()
    scales = np.zeros(len(used))
    scales[used] = weights / spreads
    # With a range of 2, the Gaussian variogram's correlation is exp(-lag²).
    variogram = Variogram("gaussian", 2.0, sill * variance, nugget * variance)
    return replace(model, scales=scales, variogram=variogram, inflation=1.0)


@dataclass(frozen=True, eq=False)
class Guide:
    """A model of the system as it was, plus one of how the search's readings depart from it.

    Pooled with hundreds of older readings, a surprising one would pass for noise. But the system
    may have changed since, or have a defect that the sample missed.
    """

    before: GpiModel
    limits: Limits
    points: Floats
    """Of the search's readings."""
    values: Floats

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        means, errors = self.before.predict(points)
        if not len(self.values):
            return means, np.hypot(errors, np.sqrt(self._change.variogram.partial_sill))
        change = self._change
        # Simple kriging: far from any reading, the system is taken to be as it was.
        among = change.covariance(self.points, self.points) + change.noise * np.eye(
            len(self.points)
        )
        towards = change.covariance(self.points, points)
        weights = np.linalg.solve(among, towards)
        unknown = change.variogram.partial_sill - np.sum(weights * towards, axis=0)
        shifts = self._surprises @ weights
        # Where some change has shown, there may be as much again: defects have steep flanks.
        return means + shifts, np.sqrt(errors**2 + np.maximum(unknown, 0) + shifts**2)

    @cached_property
    def _surprises(self) -> Floats:
        return self.values - self.before.mean(self.points)

    @cached_property
    def _change(self) -> GpiModel:
        spreads, width = self.before.points.std(axis=0), self.limits[1] - self.limits[0]
        scales = np.divide(_CHANGE_SCALE, spreads, out=0 * spreads, where=self.before.scales > 0)
        variogram = Variogram("gaussian", 2.0, (_CHANGE_SIZE * width) ** 2, self.before.noise)
        return replace(self.before, scales=scales, variogram=variogram)

    def vary_worst(self, count: int, random: np.random.Generator) -> Floats:
        """Return points that share some coordinates with the worst readings, and vary the rest."""
        points = np.concatenate([self.before.points, self.points])
        feared = np.concatenate([self.before.values, self.values + self._surprises])
        sizes = np.abs(feared - sum(self.limits) / 2)
        worst = np.argsort(-sizes, kind="stable")[:_READINGS_VARIED]
        shares = 1 / np.arange(1, len(worst) + 1)
        parents = points[random.choice(worst, count, p=shares / shares.sum())]
        low, spans = points.min(axis=0), np.ptp(points, axis=0)
        nudged = parents + 0.08 * spans * random.normal(size=parents.shape)
        redrawn = low + spans * random.random(parents.shape)
        fate = random.choice(3, parents.shape, p=[0.45, 0.3, 0.25])
        return np.clip(np.choose(fate, [parents, nudged, redrawn]), low, low + spans)

    def choose(self, candidates: Floats, count: int, set_ups: Indices, changes: int) -> list[int]:
        """Pick those likeliest to cross a limit, each supposing that the ones before it do not.

        `set_ups` numbers the set-up that each candidate needs, with 0 for the present one. The
        choice needs at most `changes` others.
        """
        guide, chosen = self, list[int]()
        ranked: Indices = np.argsort(-self._promise(candidates)[0], kind="stable")
        while len(chosen) < count:
            ranked = _affordable(ranked, chosen, set_ups, changes)
            if not len(ranked):
                break
            promise, disappointing = guide._promise(candidates[ranked[:_SHORTLIST]])
            best = int(promise.argmax())
            chosen.append(int(ranked[best]))
            guide = replace(
                guide,
                points=np.concatenate([guide.points, candidates[chosen[-1:]]]),
                values=np.append(guide.values, disappointing[best]),
            )
        return chosen

    def _promise(self, points: Floats) -> tuple[Floats, Floats]:
        """Return by how many errors each is beyond a limit, and a value one error less extreme."""
        means, errors = self.predict(points)
        middle, half_width = sum(self.limits) / 2, (self.limits[1] - self.limits[0]) / 2
        excess = np.abs(means - middle) - half_width
        return excess / errors, means - np.sign(means - middle) * errors


def fill_batch(
    chosen: list[int], spares: Indices, count: int, set_ups: Indices, changes: int
) -> list[int]:
    """Add the first of `spares` to a batch, up to `count` and within its `changes` of set-up."""
    chosen = list(chosen)
    while len(chosen) < count and len(spares := _affordable(spares, chosen, set_ups, changes)):
        chosen.append(int(spares[0]))
    return chosen


def _affordable(ranked: Indices, chosen: list[int], set_ups: Indices, changes: int) -> Indices:
    ranked = ranked[~np.isin(ranked, chosen)]
    needed = set(set_ups[chosen].tolist()) - {0}
    return ranked[np.isin(set_ups[ranked], [0, *needed])] if len(needed) >= changes else ranked
