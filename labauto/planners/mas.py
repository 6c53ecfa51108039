"""Multivariate adaptive sampling of an antenna's responses (Mutonkole and de Villiers).

Each step ranks Voronoi vertices by the volume about them, and by how much the newest sample
changed the models there. The paper takes one sample a step; a larger batch counts as one sample.
The models are of the pattern's two strongest coefficients and of each S-parameter's magnitude.

Other departures from the paper, whose tolerance for six parameters is 5 %:

- Up to 1,200 vertices are ranked, clipped to the space, since six dimensions have too many. Those
  among failed points are passed over, so that no point is asked for twice.
- Volumes take 100 random points a sample, but at most 30,000, for speed.
- The basis is complete when its singular values span 1e10, but also when they reach the noise or
  are as many as the angles. Measurements never span so much.
- A change is divided by the model's largest magnitude, or a tenth of the strongest output's, and
  not by the model: coefficients cross zero, and a faint one may be mostly noise.
- Beyond 200 points the models share length scales, refitted at every 30 % of growth, for speed.
- Coefficients are complex, with one basis for both models: a singular vector's phase is arbitrary.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial import KDTree

from .._basics.arrays import Floats
from ..errors import InputError
from ..history import History
from ..models.antenna import voronoi
from ..models.antenna.reflection import Reflector
from ..models.designs import latin_hypercube
from ..models.threads import one_thread
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration
from ..units import Fraction, Positive
from .mas_steps import Step, Steps

_MOST_AXES = 10
_MOST_AXES_WITH_CORNERS = 6
_MOST_POINTS = 2000
_WALKS_PER_SITE, _MOST_WALKS = 12, 1200
_THROWS_PER_SITE, _MOST_THROWS = 100, 30_000
_SAME_POINT = 1e-6


class MasSettings(PlannerSettings):
    """Multivariate adaptive sampling, which stops by itself when its models have settled."""

    initial: int | None = Field(None, ge=3, le=_MOST_POINTS)
    """How many points to start with: the corners if they fit, then a Latin hypercube. By default
    10 for two parameters and 75 for six, as in the paper."""
    batch: int = Field(1, ge=1, le=256)
    """How many points to add in each step. Set it to the number of a solver's workers."""
    pattern_weight: float = Field(1.0, ge=0, le=1)
    """How much the pattern's variation counts. At 0, the pattern need not converge."""
    s_parameter_weight: float = Field(1.0, ge=0, le=1)
    """How much the S-parameters' variation counts. At 0, they need not converge."""
    volume_weight: float = Field(1.0, ge=0, le=1)
    """How much empty space counts."""
    pattern_tolerance: Positive[Fraction] = 0.001
    """The pattern has converged when a step changes its model by less, on average."""
    s_parameter_tolerance: Positive[Fraction] = 0.001
    """The same for the S-parameters."""
    window: int = Field(30, ge=1, le=1000)
    """How many points that average covers."""
    confirmations: int = Field(2, ge=1, le=100)
    """How many steps in a row must meet the tolerances."""

    @model_validator(mode="after")
    def _has_a_weight(self) -> Self:
        if not (self.pattern_weight or self.s_parameter_weight):
            raise InputError(
                "With no pattern_weight and no s_parameter_weight there is nothing to converge. "
                'Raise one, or use kind = "latin".'
            )
        return self


@dataclass(frozen=True)
class _Survey:
    """What one step finds."""

    candidates: Floats
    clearances: Floats
    """Each candidate's distance to the nearest site."""
    trust: Floats
    """The share of the sites around each candidate that gave a reading."""
    variation: Floats
    """The weighted exploitation scores: the first two terms of equation 11."""
    changes: list[float]
    """Of the pattern and of the S-parameters: what equations 12 and 13 average."""


class Mas:
    Settings = MasSettings

    def __init__(self, settings: MasSettings, problem: Problem) -> None:
        self._settings, self._space = settings, problem.space
        if not 1 <= len(self._space.axes) <= _MOST_AXES:
            raise InputError(
                f"planner.kind: mas takes 1 to {_MOST_AXES} parameters, and here there are "
                f"{len(self._space.axes)}. Fix some of them, or use another planner."
            )
        design = _initial_design(settings, len(self._space.axes))
        self._initial = design[self._space.allows(self._space.from_unit_cube(design))]
        if not len(self._initial):
            raise InputError(
                "planner.initial: All the first points lie in keep-outs. Ask for more."
            )
        self._follow(History(self._space, []))

    def plan(self, history: History) -> list[Configuration]:
        if self.converged(history) or len(history) >= _MOST_POINTS:
            return []
        if len(points := self._initial[len(history) :]):
            return self._space.configurations(self._space.from_unit_cube(points))
        step = self._steps.all[-1]
        with one_thread():
            points = self._choose(step, self._survey(step))
        return self._space.configurations(self._space.from_unit_cube(points))

    def converged(self, history: History) -> bool:
        if history is not self._steps.history:
            self._follow(history)
        self._steps.catch_up()
        self._reflector.extend(*self._steps.samples)
        settings, steps = self._settings, [step for step in self._steps.all if step.is_reflective]
        window = math.ceil(settings.window / settings.batch)
        if len(steps) < window + settings.confirmations - 1:
            return False
        ends = range(len(steps), len(steps) - settings.confirmations, -1)
        # Sums split over threads round differently, and a resumed run may have other cores.
        with one_thread():
            return all(self._has_settled(steps[end - window : end]) for end in ends)

    def _follow(self, history: History) -> None:
        """Drop all that was kept of another history."""
        self._steps, self._reflector = Steps(history), Reflector()
        self._changes: dict[Step, list[float]] = {}
        self._last: tuple[Step, _Survey] | None = None

    def _has_settled(self, steps: list[Step]) -> bool:
        tolerances = self._settings.pattern_tolerance, self._settings.s_parameter_tolerance
        left = len(steps) * np.array(tolerances)
        for step in reversed(steps):  # so that a resumed run rarely has to survey them all
            left -= self._changes.get(step) or self._survey(step).changes
            if left.min() <= 0:
                return False
        return self._reflector.is_basis_complete(steps[-1].samples)

    def _survey(self, step: Step) -> _Survey:
        if self._last is not None and self._last[0] == step:
            return self._last[1]
        candidates, clearances, trust = self._candidates(step)
        variation, changes = np.zeros(len(candidates)), [0.0, 0.0]
        reflections = [
            (self._settings.pattern_weight, self._reflector.of_pattern),
            (self._settings.s_parameter_weight, self._reflector.of_scattering),
        ]
        for index, (weight, reflect) in enumerate(reflections):
            if weight and step.is_reflective and len(candidates):
                difference = reflect(step.older_samples, step.samples, candidates)
                variation += weight * _shares(difference.sizes)
                changes[index] = difference.relative
        survey = _Survey(candidates, clearances, trust, variation, changes)
        self._changes[step], self._last = changes, (step, survey)
        return survey

    def _candidates(self, step: Step) -> tuple[Floats, Floats, Floats]:
        """Return the vertices worth ranking, with their clearances and trust."""
        sites = self._steps.sites[: step.sites]
        random = np.random.default_rng([self._settings.seed, step.sites, 0])
        found = voronoi.vertices(sites, min(_WALKS_PER_SITE * len(sites), _MOST_WALKS), random)
        around = range(1, min(sites.shape[1] + 1, len(sites)) + 1)
        distances, nearest = KDTree(sites).query(found, k=around)
        clearances, trust = distances[:, 0], self._steps.is_good[nearest].mean(axis=1)
        keep = (clearances > _SAME_POINT) & self._space.allows(self._space.from_unit_cube(found))
        # The newest cell's own vertices would favour the model that has seen it (III-C, step 3).
        to_newest = KDTree(sites[step.older_sites :]).query(found)[0]
        for wanted in (trust >= 0.5, to_newest > clearances + _SAME_POINT):
            if (keep & wanted).sum() >= self._settings.batch:
                keep &= wanted
        return found[keep], clearances[keep], trust[keep]

    def _choose(self, step: Step, survey: _Survey) -> Floats:
        settings, sites, candidates = self._settings, self._steps.sites, survey.candidates
        random = np.random.default_rng([settings.seed, step.sites, 1])
        throws = min(_THROWS_PER_SITE * len(sites), _MOST_THROWS)
        volumes = voronoi.volumes(np.vstack([sites, candidates]), throws, random)[len(sites) :]
        scores = (survey.variation + settings.volume_weight * _shares(volumes)) * survey.trust
        chosen: list[int] = []
        for index in np.lexsort((-survey.clearances, -scores)):
            # A point chosen inside a vertex's empty ball does away with that vertex.
            gaps = np.linalg.norm(candidates[chosen] - candidates[index], axis=1)
            if np.all(gaps >= survey.clearances[index]):
                chosen.append(int(index))
                if len(chosen) == settings.batch:
                    break
        return candidates[chosen]


def _initial_design(settings: MasSettings, dimensions: int) -> Floats:
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=dimensions)))
    count = settings.initial or (
        len(corners) + max(6, 2 * dimensions - 1)
        if dimensions <= _MOST_AXES_WITH_CORNERS
        else 12 * dimensions
    )
    if count <= len(corners):
        corners = corners[:0]
    return np.vstack([corners, latin_hypercube(count - len(corners), dimensions, settings.seed)])


def _shares(scores: Floats) -> Floats:
    return scores / (scores.sum() or 1)
