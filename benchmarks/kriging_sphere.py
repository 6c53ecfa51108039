"""The three spheres of Kasdorf's dissertation (2024, section 4.4), by seven kinds of surrogate.

    pip install chaospy
    python benchmarks/kriging_sphere.py [--method restricted] [--sigmas 3]

Samples are evenly spaced over the mean ± 3 standard deviations. An error is the RMS error of the
radar cross-section over its RMS, at 1,024 points that stratify the inputs' distribution. Trends and
the chaos expansion take the highest order that the samples allow, up to 5, as in the source.
Then come the gain from gradients for other placements of six samples and on plain random draws,
and a check of a study's stated error.
"""

import argparse
import itertools
import math
import warnings

import numpy as np
from scipy.stats import norm, qmc

from labauto.models import Kriging
from labauto.models.distributions import Normal
from labauto.models.uncertainty import propagate
from labauto.simulators.solvers.sphere import radar_cross_section

# Each: the frequency, the means of permittivity and loss, the variances, and samples per axis.
CASES = [
    (70e6, (6, 2), [1.5], (4, 6, 8, 12)),
    (115e6, (6, 1), [1.5], (4, 6, 8, 12)),
    (50e6, (4.5, 1), [0.25, 0.25], (3, 4, 6)),
]
KINDS = ["OK", "UK", "TK", "GEK", "GETK", "Chaos", "Tangent", "OK / GEK"]
# Six samples, in standard deviations from the mean.
PLACEMENTS = {
    "Even, ±3σ": np.linspace(-3, 3, 6),
    "Gauss-Hermite nodes": np.polynomial.hermite_e.hermegauss(6)[0],
    "Chebyshev nodes, ±3σ": 3 * np.polynomial.chebyshev.chebpts1(6),
    "Even, ±2.5σ": np.linspace(-2.5, 2.5, 6),
    "Even, ±2σ": np.linspace(-2, 2, 6),
    "Quantiles": norm.ppf(np.arange(0.5, 6) / 6),
}


def solve(points, frequency_hz, means):
    dimensions = points.shape[1]
    solved = [radar_cross_section(*x, *means[dimensions:], 1000, frequency_hz) for x in points]
    slopes = [list(each.gradients["rcs_m2"].values())[:dimensions] for each in solved]
    return np.array([each.outputs["rcs_m2"] for each in solved]), np.array(slopes)


def chaos(x, y, order, centre, deviations, draws):
    """Regress on Hermite polynomials, or return NaN without chaospy."""
    try:
        import chaospy
    except ImportError:
        return np.nan
    joint = chaospy.J(*map(chaospy.Normal, centre, deviations))
    with warnings.catch_warnings(action="ignore"):
        return chaospy.fit_regression(chaospy.generate_expansion(order, joint), x.T, y)(*draws.T)


def tangent(x, y, gradients, draws):
    """The first-order baseline: extrapolate from the nearest sample along its gradient."""
    nearest = np.linalg.norm(draws[:, None] - x, axis=-1).argmin(axis=1)
    return y[nearest] + np.sum(gradients[nearest] * (draws - x[nearest]), axis=1)


def grid(centre, deviations, sigmas, count):
    steps = itertools.product(np.linspace(-sigmas, sigmas, count), repeat=len(deviations))
    return centre + deviations * np.array(list(steps))


def compare(frequency_hz, means, variances, counts, method, sigmas):
    dimensions, deviations = len(variances), np.sqrt(variances)
    centre = means[:dimensions]
    draws = norm.ppf(
        qmc.Sobol(dimensions, scramble=False).random(1024) + 0.5 / 1024, centre, deviations
    )
    truth = solve(draws, frequency_hz, means)[0]
    for count in counts:
        x = grid(centre, deviations, sigmas, count)
        y, gradients = solve(x, frequency_hz, means)
        order = max(m for m in range(6) if math.comb(dimensions + m, m) <= len(x))
        models = [
            Kriging(method=method).fit(x, y),
            Kriging("power", order, method=method).fit(x, y),
            Kriging("taylor", order, method=method).fit(x, y),
            Kriging(method=method).fit(x, y, gradients),
            Kriging("taylor", order, method=method).fit(x, y, gradients),
        ]
        predictions = [model.predict(draws) for model in models]
        predictions += [chaos(x, y, min(order, count - 1), centre, deviations, draws)]
        predictions += [tangent(x, y, gradients, draws)]
        errors = [np.linalg.norm(each - truth) / np.linalg.norm(truth) for each in predictions]
        cells = " | ".join("skipped" if np.isnan(each) else f"{each:.1e}" for each in errors)
        print(f"| {frequency_hz / 1e6:g} MHz | {len(x)} | {cells} | {errors[0] / errors[3]:.0f} |")


def gain_by_placement(frequency_hz, means, variances, method):
    """Yield OK's and GEK's errors, and their ratio: overall, between the samples, and at best.

    The best is with the length scale that the truth itself would choose, so no fit can beat it.
    """
    deviation = variances[0] ** 0.5
    draws = norm.ppf(np.arange(0.5, 1024)[:, None] / 1024, means[0], deviation)
    truth = solve(draws, frequency_hz, means)[0]
    for steps in PLACEMENTS.values():
        x = means[0] + deviation * steps[:, None]
        y, gradients = solve(x, frequency_hz, means)
        models = [Kriging(method=method).fit(x, y, each) for each in (None, gradients)]
        models += [Kriging().fit(x, y, gradients, lengths=it) for it in np.geomspace(0.2, 50, 200)]
        misses = np.array([model.predict(draws) - truth for model in models])
        plain, enhanced, *others = np.linalg.norm(misses, axis=1) / np.linalg.norm(truth)
        between = np.linalg.norm(
            misses[:2, (x.min() < draws[:, 0]) & (draws[:, 0] < x.max())], axis=1
        )
        gains = plain / enhanced, between[0] / between[1], plain / min(enhanced, *others)
        yield f"{plain:.1e} | {enhanced:.1e} | " + " | ".join(f"{each:.0f}" for each in gains)


def gain_on_random_draws(frequency_hz, means, variances, method, sigmas):
    """A single draw far beyond the samples can dominate an error, so try several sets."""
    x = grid(means[:1], np.sqrt(variances), sigmas, 6)
    y, gradients = solve(x, frequency_hz, means)
    models, gains = [Kriging(method=method).fit(x, y, each) for each in (None, gradients)], []
    for seed in range(20):
        draws = np.random.default_rng(seed).normal(means[0], variances[0] ** 0.5, (1000, 1))
        truth = solve(draws, frequency_hz, means)[0]
        plain, enhanced = (np.linalg.norm(model.predict(draws) - truth) for model in models)
        gains.append(plain / enhanced)
    print(
        f"{frequency_hz / 1e6:g} MHz, OK / GEK with 6 samples on 20 sets of 1,000 random draws: "
        f"median {np.median(gains):.0f}, least {min(gains):.0f}, "
        f"{np.sum(np.array(gains) < 10)} below 10"
    )


def study_misses(frequency_hz, means, variances, counts):
    """Yield the worse of a study's errors in mean and deviation, over the error that it states."""
    deviations, centre = np.sqrt(variances), means[: len(variances)]
    nodes = grid(centre, deviations, 4.8, 600 if len(centre) == 1 else 60)
    weights, exact = (
        norm.pdf(nodes, centre, deviations).prod(axis=1),
        solve(nodes, frequency_hz, means)[0],
    )
    mean = np.average(exact, weights=weights)
    deviation = np.average((exact - mean) ** 2, weights=weights) ** 0.5
    for count in counts:
        x = grid(centre, deviations, 3, count)
        y, gradients = solve(x, frequency_hz, means)
        for slopes in (None, gradients):
            found = propagate(list(map(Normal, centre, deviations)), x, y, slopes)
            miss = max(abs(found.mean - mean), abs(found.deviation - deviation))
            yield miss / found.surrogate_error


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="likelihood")
    parser.add_argument("--sigmas", type=float, default=3)
    options = parser.parse_args()
    print(f"| Case | Samples | {' | '.join(KINDS)} |\n|{'---|' * (len(KINDS) + 2)}")
    for case in CASES:
        compare(*case, options.method, options.sigmas)
    print("\nChaos is skipped where chaospy is not installed.")
    print("\n| Case | Placement | OK | GEK | OK / GEK | Between the samples | At the best length |")
    for case in CASES[:2]:
        for name, row in zip(PLACEMENTS, gain_by_placement(*case[:3], options.method), strict=True):
            print(f"| {case[0] / 1e6:g} MHz | {name} | {row} |")
    for case in CASES[:2]:
        gain_on_random_draws(*case[:3], options.method, options.sigmas)
    misses = np.array([miss for case in CASES for miss in study_misses(*case)])
    print(
        f"Mean and deviation lie within the stated error in {np.sum(misses <= 1)} of "
        f"{len(misses)} studies. The worst is off by {misses.max():.1f} times that error."
    )


if __name__ == "__main__":
    main()
