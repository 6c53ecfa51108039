"""One Gaussian process per patch, each fitted by maximum likelihood, for one response.

Noise belongs to the receiver, so all patches share one estimate of it. That keeps a patch from
explaining away, as noise, detail that it has not yet resolved.

A magnitude has a kink at every null, which no smooth model can follow. It is therefore taken as
the magnitude of a smooth complex field, and the lost phases are fitted with the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Indices, Values
from ..threads import one_thread
from .covariance import Shapes
from .patches import Patches
from .posterior import Posterior, Scaling, Systems, directions

_DIP = 0.3
"""A patch may hold a null if its least magnitude is under this share of its greatest."""
_TRUST = 0.8
"""Where patches overlap, each counts by its variance to the minus this power."""
_FEWEST_TO_TELL_NOISE = 12
_CLOSEST = 16
_PATCHES_AT_ONCE = 32
"""Few enough for their matrices to stay in the processor's cache."""


@dataclass(frozen=True)
class Effort:
    """How hard to fit."""

    core: float = 0.55
    """The smaller, the more the patches overlap."""
    steps: int = 20
    rate: float = 0.35


class LocalProcess:
    def __init__(
        self,
        patches: Patches,
        values: Values,
        is_magnitude: bool,
        effort: Effort | None = None,
        scatter: Floats | None = None,
    ) -> None:
        """`values` must not all be equal.

        `scatter` bounds the noise's variance: as it is, and as a share of the squared level.
        """
        self._patches = patches
        self._range = float(np.abs(values - values[0]).max())
        values = values / self._range
        has_nulls = is_magnitude and patches.fullness > 0.5 and values.min() < _DIP * values.max()
        local = values[patches.members]
        self._levels = np.zeros(len(local)) if has_nulls else local.mean(axis=1)
        local = local - self._levels[:, None]
        self._units = np.maximum(np.sqrt(np.mean(np.abs(local) ** 2, axis=1)), 1e-9)
        local = local / self._units[:, None]
        self._values = _pairs(local) if np.iscomplexobj(local) else local[..., None]
        self._shapes = Shapes.plain(patches.terms, patches.dimensions)
        self._phases = None
        if has_nulls:
            # Equal phases are a saddle point, so they start slightly apart.
            angles = np.random.default_rng(0).normal(0, 0.3, local.shape[1])
            may_dip = local.min(axis=1) < _DIP * local.max(axis=1)
            self._phases = _pairs(np.exp(1j * np.outer(may_dip, angles)))

        # Noise has a floor and a part that grows with the level. The level is the neighbours',
        # since a reading that set its own variance could never be found wrong.
        power = np.mean(np.abs(values[patches.neighbours]) ** 2, axis=1)
        noise_terms = np.column_stack([np.ones_like(power), power + 1e-18])
        self._noise_terms = noise_terms[patches.members] / self._units[:, None, None] ** 2
        self._noise = np.minimum(
            self._noise_in_patches(), self._noise_in_pairs(values, noise_terms)
        )
        if scatter is not None:
            self._noise = np.minimum(self._noise, scatter / (self._range**2, 1) + 1e-20)
        with one_thread():
            self._fit(effort or Effort())

    def beliefs(self, points: Floats, reach: float) -> Iterator[tuple[Indices, Posterior, Floats]]:
        """For each patch, yield the points within `reach` radii, its belief, and its weights."""
        solved, systems = None, None
        for patch, inside, offsets, closeness in self._patches.reaching(points, reach):
            chunk, index = divmod(patch, _PATCHES_AT_ONCE)
            if systems is None or chunk != solved:
                solved, systems = chunk, self._solve(self._chunks()[chunk])
            scaling = Scaling(self._range * self._levels[patch], self._range * self._units[patch])
            belief = Posterior(systems, index, offsets, scaling)
            yield inside, belief, closeness * belief.variance**-_TRUST

    def _chunks(self) -> list[slice]:
        starts = range(0, len(self._values), _PATCHES_AT_ONCE)
        return [slice(start, start + _PATCHES_AT_ONCE) for start in starts]

    def _solve(self, chunk: slice) -> Systems:
        phases = None if self._phases is None else self._phases[chunk]
        noise = self._noise_terms[chunk] @ self._noise
        terms = self._patches.terms[chunk]
        return Systems(self._shapes[chunk], terms, self._values[chunk], phases, noise)

    def _noise_in_patches(self) -> Floats:
        """Bound the noise by what the trend's terms leave unexplained in the smoothest patch."""
        terms = self._patches.terms
        if terms.shape[1] < _FEWEST_TO_TELL_NOISE:
            return np.zeros(2)
        design = np.dstack([np.ones(terms.shape[:2]), terms])[..., : terms.shape[1] // 3]
        basis = np.linalg.qr(design)[0]
        left = np.mean((self._values - basis @ (basis.mT @ self._values)) ** 2, axis=(1, 2))
        return np.min(left[:, None] / self._noise_terms.mean(axis=1), axis=0) / 2

    def _noise_in_pairs(self, values: Values, noise_terms: Floats) -> Floats:
        """Bound the noise by how much the closest samples differ."""
        closest = np.argsort(self._patches.spacings, kind="stable")[:_CLOSEST]
        differences = values[closest] - values[self._patches.neighbours[closest, 0]]
        variances = np.abs(differences) ** 2 / 2 / self._values.shape[-1]
        return np.median(variances[:, None] / noise_terms[closest], axis=0) + 1e-20

    def _fit(self, effort: Effort) -> None:
        """Move the shapes by Adam, and the variances by MacKay's fixed-point rule."""
        mean, square = np.zeros(1), np.zeros(1)
        for step in range(1, effort.steps + 1):
            left = 1 - (step - 1) / effort.steps
            results = [self._assess(chunk, phase_step=left) for chunk in self._chunks()]
            gradient, ratio, seen, expected = map(np.concatenate, zip(*results, strict=True))
            mean, square = 0.7 * mean + 0.3 * gradient, 0.8 * square + 0.2 * gradient**2
            direction = mean / (1 - 0.7**step) / (np.sqrt(square / (1 - 0.8**step)) + 1e-3)
            rate = effort.rate * self._patches.fullness * min(1, 2 * left)
            self._shapes = self._shapes.moved(-rate * direction, ratio)
            self._noise *= np.clip(seen.sum(axis=0) / (expected.sum(axis=0) + 1e-300), 0.1, 10)

    def _assess(self, chunk: slice, phase_step: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Update the phases, and compare the data with what the parameters lead one to expect.

        Return the shapes' gradient, the factor on each patch's variance, and the noise of each
        kind that is seen and that is expected.
        """
        systems = self._solve(chunk)
        weights, parts = systems.weights, systems.weights.shape[-1]
        inverse = systems.whiteners.mT @ systems.whiteners
        seen = np.einsum("pnc,pnc->p", weights, systems.observed @ weights)
        expected = parts * np.einsum("pij,pij->p", inverse, systems.observed)
        ratio = np.clip((seen + 0.01) / (expected + 0.01), 0.01, 100)
        seen_noise = np.einsum("pn,pnt->pt", (weights**2).sum(axis=2), self._noise_terms[chunk])
        expected_noise = parts * np.einsum("pnn,pnt->pt", inverse, self._noise_terms[chunk])

        pull = inverse
        pull *= parts
        pull -= (weights / ratio[:, None, None]) @ weights.mT
        pull *= systems.observed
        gradient = systems.shapes.gradient(systems.sites, systems.cube_root, pull)
        if (phases := systems.phases) is not None:
            best = directions(systems.covariance @ (weights * phases))
            # Full steps find the nulls soonest, but oscillate, so the caller shortens them.
            phases[...] = directions(phases + phase_step * (best - phases))
        return gradient, ratio, seen_noise / np.maximum(ratio, 1)[:, None], expected_noise


def _pairs(values: Values) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
