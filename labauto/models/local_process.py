"""One Gaussian process per patch, each fitted by maximum likelihood, for one response.

Noise belongs to the receiver, so all patches share one estimate of it. That keeps a patch from
explaining away, as noise, detail that it has not yet resolved.

A magnitude has a kink at every null, which no smooth model can follow. It is therefore taken as
the magnitude of a smooth complex field, and the lost phases are fitted with the rest.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices, Values
from .covariance import Shapes
from .patches import Patches
from .posterior import Posterior, Scaling, Systems, directions

_STEPS = 20
_RATE = 0.35
_PHASE_STEP = 0.7
"""Full steps make the phases oscillate."""
_TRUST = 0.8
"""Where patches overlap, each counts by its variance to the minus this power."""
_FEWEST_TO_TELL_NOISE = 12
_PATCHES_AT_ONCE = 32
"""Few enough for their matrices to stay in the processor's cache."""
_B1 = 0.7
_B2 = 0.9
_DECAY = 2


class LocalProcess:
    def __init__(self, patches: Patches, values: Values, has_nulls: bool) -> None:
        """`values` must not all be equal, and should vary by about one."""
        self._patches = patches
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
            self._phases = _pairs(np.tile(np.exp(1j * angles), (len(local), 1)))

        # Noise has a floor and a part that grows with the level. The level is the neighbours',
        # since a reading that set its own variance could never be found wrong.
        power = np.mean(np.abs(values[patches.neighbours]) ** 2, axis=1)[patches.members]
        self._noise_terms = np.dstack([np.ones_like(power), power])
        self._noise_terms /= self._units[:, None, None] ** 2
        self._noise = self._most_noise()
        self._fit()

    def beliefs(self, points: Floats, reach: float) -> Iterator[tuple[Indices, Posterior, Floats]]:
        """For each patch, yield the points within `reach` radii, its belief, and its weights."""
        solved, systems = None, None
        for patch, inside, offsets, closeness in self._patches.reaching(points, reach):
            chunk, index = divmod(patch, _PATCHES_AT_ONCE)
            if systems is None or chunk != solved:
                solved, systems = chunk, self._solve(self._chunks()[chunk])
            scaling = Scaling(self._levels[patch], self._units[patch])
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

    def _most_noise(self) -> Floats:
        """Bound the noise by what the trend's terms leave unexplained in the smoothest patch."""
        terms = self._patches.terms
        if terms.shape[1] < _FEWEST_TO_TELL_NOISE:
            return np.zeros(2)
        design = np.dstack([np.ones(terms.shape[:2]), terms])[..., : terms.shape[1] // 3]
        basis = np.linalg.qr(design)[0]
        left = np.mean((self._values - basis @ (basis.mT @ self._values)) ** 2, axis=(1, 2))
        powers = self._noise_terms.mean(axis=1)
        bounds = np.divide(left[:, None], powers, np.ones_like(powers), where=powers > 0)
        return bounds.min(axis=0) / 2

    def _fit(self) -> None:
        """Move the shapes by Adam, and the variances by MacKay's fixed-point rule."""
        mean, square = np.zeros(1), np.zeros(1)
        for step in range(1, _STEPS + 1):
            results = [self._assess(chunk) for chunk in self._chunks()]
            gradient, ratio, seen, expected = map(np.concatenate, zip(*results, strict=True))
            mean = _B1 * mean + (1 - _B1) * gradient
            square = _B2 * square + (1 - _B2) * gradient**2
            direction = mean / (1 - _B1**step) / (np.sqrt(square / (1 - _B2**step)) + 1e-3)
            rate = _RATE * min(1, _DECAY * (1 - (step - 1) / _STEPS))
            self._shapes = self._shapes.moved(-rate * direction, ratio)
            self._noise *= np.clip(seen.sum(axis=0) / (expected.sum(axis=0) + 1e-300), 0.1, 10)

    def _assess(self, chunk: slice) -> tuple[Floats, Floats, Floats, Floats]:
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
        gradient = systems.shapes.gradient(systems.sites, systems.spread, pull)
        if (phases := systems.phases) is not None:
            best = directions(systems.covariance @ (weights * phases))
            phases[...] = directions(phases + _PHASE_STEP * (best - phases))
        return gradient, ratio, seen_noise / np.maximum(ratio, 1)[:, None], expected_noise


def _pairs(values: Values) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
