"""Accuracy and fitting time of `Kriging()` beside SMT's KRG and GEKPLS, on the same data.

    pip install smt
    python benchmarks/kriging_peers.py [--seeds 3]

Errors are RMS over 1,000 random points, as a share of the output's standard deviation there. Each
figure is a geometric mean over Latin hypercubes. SMT runs with its defaults, but for one starting
length and one PLS component per axis (GEKPLS needs at least two).
"""

import argparse
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from labauto.models import Kriging
from labauto.models.designs import latin_hypercube
from labauto.simulators.solvers.sphere import radar_cross_section


def sphere(frequency_hz, loss=None):
    def solve(x):
        rows = x if loss is None else np.column_stack([x, np.full(len(x), loss)])
        solved = [radar_cross_section(*row, 1000, frequency_hz) for row in rows]
        slopes = [list(each.gradients["rcs_m2"].values())[: x.shape[1]] for each in solved]
        return np.array([each.outputs["rcs_m2"] for each in solved]), np.array(slopes)

    return solve


def with_gradients(function):
    """Differentiate by the complex step, which is exact to rounding."""

    def solve(x):
        steps = 1e-30j * np.eye(x.shape[1])
        return function(*x.T), np.array([function(*(x + h).T).imag * 1e30 for h in steps]).T

    return solve


@with_gradients
def branin(a, b):
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


@with_gradients
def resonance(frequency, damping):
    return 1 / np.sqrt((1 - frequency**2) ** 2 + (damping * frequency) ** 2)


@with_gradients
def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


@with_gradients
def friedman(a, b, c, d, e):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


@with_gradients
def borehole(well, reach, upper, head, lower, foot, length, conductivity):
    log = np.log(reach / well)
    drag = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - foot) / (log * drag)


BOREHOLE = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110)]
BOREHOLE += [(63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]
CASES = [
    ("sphere, 70 MHz", sphere(70e6, 2), [(2.3, 9.7)], 8),
    ("sphere, 115 MHz", sphere(115e6, 1), [(2.3, 9.7)], 12),
    ("sphere, 50 MHz", sphere(50e6), [(3, 6), (-0.5, 2.5)], 25),
    ("Branin", branin, [(-5, 10), (0, 15)], 30),
    ("resonance", resonance, [(0.5, 1.5), (0.2, 0.6)], 40),
    ("Ishigami", ishigami, [(-np.pi, np.pi)] * 3, 80),
    ("Friedman", friedman, [(0, 1)] * 5, 60),
    ("borehole", borehole, BOREHOLE, 60),
]


def fit_smt(x, y, gradients, bounds):
    from smt.design_space import DesignSpace
    from smt.surrogate_models import GEKPLS, KRG

    dimensions = x.shape[1]
    options = {"theta0": [1e-2] * dimensions, "print_global": False}
    if gradients is None:
        model = KRG(**options)
    else:
        model = GEKPLS(design_space=DesignSpace(bounds), n_comp=dimensions, **options)
    model.set_training_values(x, y)
    for axis in range(0 if gradients is None else dimensions):
        model.set_training_derivatives(x, gradients[:, axis], axis)
    model.train()
    return lambda points: model.predict_values(points).ravel()


def fit_ours(x, y, gradients, bounds):
    return Kriging().fit(x, y, gradients).predict


def score(fit, solve, bounds, count, enhanced, seeds):
    """Return the error, and the CPU seconds of a fit."""
    low, span = bounds[:, 0], np.ptp(bounds, axis=1)
    points = low + span * np.random.default_rng(0).random((1000, len(low)))
    truth, results = solve(points)[0], []
    for seed in range(seeds):
        x = low + span * latin_hypercube(count, len(low), seed)
        y, gradients = solve(x)
        began = time.process_time()
        predict = fit(x, y, gradients if enhanced else None, bounds)
        seconds = max(time.process_time() - began, 1e-4)
        results.append((np.sqrt(np.mean((predict(points) - truth) ** 2)) / truth.std(), seconds))
    return np.exp(np.log(results).mean(axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    try:
        import smt.surrogate_models
    except ImportError:
        raise SystemExit("Skipped: SMT is not installed (pip install smt).") from None
    warnings.simplefilter("ignore")
    print(f"SMT {smt.__version__}\n")
    print("| Function | Axes | Samples | Peer | Our error | Peer's | Our fit | Peer's |")
    print("|---|---|---|---|---|---|---|---|")
    for peer, enhanced in (("KRG", False), ("GEKPLS", True)):
        for name, solve, bounds, count in CASES:
            if enhanced and len(bounds) < 2:
                continue
            problem = solve, np.array(bounds, float), count, enhanced, seeds
            with threadpool_limits(1):
                ours, theirs = score(fit_ours, *problem), score(fit_smt, *problem)
            print(
                f"| {name} | {len(bounds)} | {count} | {peer} | {ours[0]:.2e} | {theirs[0]:.2e} "
                f"| {ours[1] * 1e3:.0f} ms | {theirs[1] * 1e3:.0f} ms |",
                flush=True,
            )


if __name__ == "__main__":
    main()
