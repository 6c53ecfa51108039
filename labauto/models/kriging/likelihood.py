"""Length scales and noise by maximum likelihood: a coarse scan, then L-BFGS-B on their logs."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from ..._basics.arrays import Floats
from .system import Setup, System

_SHORTEST = 0.05
"""Of the mean spacing of the samples."""
_SHORTEST_WITH_NOISE = 0.7
"""Of the median distance to the nearest neighbour."""
_LONGEST = 1e3
"""Of the span of the samples."""
_NOISE_BOUNDS = (1e-12, 1e2)
_NOISE_GUESSES = (1e-6, 1e-2, 1.0)
_SCAN_STEPS = 8
_RESTART_ROWS = 250
"""Larger systems have sharper likelihoods, and are searched from one start only."""
_RESTARTS = 4
_NEGLIGIBLE = 0.02
"""A change of deviance far below anything that the data could tell apart."""
_PATIENCE = 5


def maximise_likelihood(setup: Setup, noise: bool, start: Floats | None, hold: bool) -> System:
    """Search from the lengths `start`, if given. With `hold`, only the noise is sought."""
    count, dimensions = setup.data.points.shape
    spacing = count ** (-1 / dimensions)
    # A process that changes between neighbours would pass the noise off as signal.
    shortest = _usual_gap(setup.data.points) if noise else spacing * _SHORTEST
    bounds = np.log([(shortest, _LONGEST)] * dimensions + [_NOISE_BOUNDS] * noise)
    if start is None:
        scan = np.geomspace(spacing / 3, 2 * np.sqrt(dimensions), _SCAN_STEPS)
        lengths = [np.full(dimensions, length) for length in scan]
    else:
        lengths = [start]
        if hold:
            bounds[:dimensions] = np.log(start)[:, None]
    noises = [[guess] for guess in _NOISE_GUESSES] if noise else [[]]
    guesses = [np.log([*each, *ratio]).clip(*bounds.T) for each in lengths for ratio in noises]

    search = _Search(setup, bounds)
    first = min(guesses, key=search.deviance) if len(guesses) > 1 else guesses[0]
    search.descend(first)
    if start is None and dimensions > 1 and len(setup.data.values) <= _RESTART_ROWS:
        scatter = np.random.default_rng(0).normal(0, 1, (10 * dimensions, len(first)))
        others = sorted((first + scatter).clip(*bounds.T), key=search.deviance)
        for guess in others[:_RESTARTS]:
            search.descend(guess)
    return search.system(search.best)


def _usual_gap(points: Floats) -> float:
    distinct = np.unique(points, axis=0)
    gaps = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    return min(_SHORTEST_WITH_NOISE * float(np.median(gaps)), _LONGEST / 2)


class _Stalled(Exception):
    """Rounding, and no longer the data, decides the deviance."""


class _Search:
    def __init__(self, setup: Setup, bounds: Floats) -> None:
        self._setup, self._bounds = setup, bounds
        self._lowest = np.inf
        self.best = bounds.mean(axis=1)

    def system(self, logs: Floats) -> System:
        dimensions = self._setup.data.points.shape[1]
        return System(self._setup, np.exp(logs[:dimensions]), np.exp(logs[dimensions:]).sum())

    def deviance(self, logs: Floats) -> float:
        return self.system(logs).deviance()

    def descend(self, start: Floats) -> None:
        # Per observation, the gradient is near 1, so that L-BFGS-B's first step is a modest one.
        scale = 4 * len(self._setup.data.values)
        lowest, idle = np.inf, 0

        def objective(logs: Floats) -> tuple[float, Floats]:
            nonlocal lowest, idle
            system = self.system(logs)
            deviance = system.deviance()
            if deviance < self._lowest:
                self._lowest, self.best = deviance, logs.copy()
            lowest, idle = (deviance, 0) if deviance < lowest - _NEGLIGIBLE else (lowest, idle + 1)
            if idle > _PATIENCE:
                raise _Stalled
            return deviance / scale, system.deviance_gradient()[: len(logs)] / scale

        options = {"maxfun": 150, "gtol": _NEGLIGIBLE / scale, "ftol": 0}
        with suppress(_Stalled):
            minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=self._bounds, options=options
            )
