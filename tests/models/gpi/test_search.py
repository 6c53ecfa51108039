import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from labauto.models import gpi
from labauto.models.designs import latin_hypercube

LIMITS = (-0.75, 0.75)


def sine(points):
    y = np.linalg.norm(points, axis=1) / np.sqrt(2)
    return y * np.sin(2 * np.pi * y)


def fit(seed):
    points = latin_hypercube(50, 2, seed)
    return gpi.fit_model(points, sine(points) + np.random.default_rng(seed).normal(0, 0.001, 50))


@pytest.fixture(scope="module")
def model():
    return fit(0)


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_sine_example_finds_the_arc_of_the_minimum(seed):
    model = fit(seed)
    assert (model.variogram.range, model.variogram.total_sill) == pytest.approx((0.97, 0.22), 0.15)
    ends = gpi.move_to_extremes(model, model.points, LIMITS)
    means, errors = model.predict(ends)
    critical = ends[gpi.failure_probability(means, errors, LIMITS) >= 0.5]
    assert len(critical) >= 5
    assert means.min() == pytest.approx(-0.766, abs=0.005)
    # Repulsion spreads the points across the trough, which is beyond the limit for 1.106 ± 0.046.
    assert np.linalg.norm(critical, axis=1).mean() == pytest.approx(1.106, abs=0.02)
    assert sine(critical) == pytest.approx(-0.766, abs=0.03)


def test_repeated_searches_cover_the_whole_arc():
    models = [fit(seed) for seed in range(4)]
    ends = np.concatenate([gpi.move_to_extremes(each, each.points, LIMITS) for each in models])
    angles = np.degrees(np.arctan2(*ends[sine(ends) < -0.75].T))
    # The arc lies within the square from 25° to 65°.
    assert np.histogram(angles, [25, 35, 45, 55, 65])[0].min() >= 2


def test_repulsion_spreads_the_points(model):
    def closest(repulsion):
        ends = gpi.move_to_extremes(model, model.points, LIMITS, repulsion=repulsion)
        return np.sort(pdist(ends))[:25].mean()

    assert closest(0.2) > 2 * closest(0.0)


def test_the_search_is_algorithm_1_taken_point_by_point(model):
    points, (low, high) = model.points[:12].copy(), (model.points.min(0), model.points.max(0))
    for k in (1, 2, 3):
        for j in range(12):
            z = model.mean(points[[j]])[0]
            alpha = 1 / (2 * k) * (1 if abs(z) > 0.75 else 2)
            steps = (
                alpha * model.variogram.delta(abs(abs(z) - 0.75), 0.1) * np.diag(1 / model.scales)
            )
            trials = points[j] + np.vstack([[0, 0], steps, -steps])
            trials = trials[np.all((trials >= low) & (trials <= high), axis=1)]
            gaps = (trials[:, None] - np.delete(points, j, axis=0)) * model.scales
            nearest = np.linalg.norm(gaps, axis=2).min(axis=1)
            points[j] = trials[np.argmax(np.sign(z) * model.mean(trials) * nearest**0.05)]
    found = gpi.move_to_extremes(model, model.points[:12], LIMITS, iterations=3)
    assert found == pytest.approx(points)


def test_the_population_covers_the_space_in_steps_of_delta_within_its_caps(model):
    square = replace(
        model,
        points=np.array([[0.0, 0], [10, 10]]),
        values=np.zeros(2),
        scales=np.array([1.0, 2]),
        variogram=gpi.Variogram("spherical", 3.0, 0.01, 0.01),
    )
    assert gpi.population_size(square, LIMITS, caps=(1, 1000)) == 4 * 7
    assert gpi.population_size(square, LIMITS) == 50
    assert gpi.population_size(square, (-0.01, 0.01)) == 1000


def test_the_probabilities_of_the_papers_table_2_are_reproduced(shared):
    with (shared / "sar/paper-critical-list.tsv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file, delimiter="\t")
    means, errors, percents = np.array([row[-3:] for row in rows], float).T
    assert len(rows) == 44
    assert 100 * gpi.failure_probability(means, errors, (-1.5, 1.5)) == pytest.approx(
        percents, abs=0.14
    )


def test_both_limits_count_towards_a_failure():
    assert gpi.failure_probability(10.0, 1.0, (8.04, 11.96)) == pytest.approx(0.05, abs=1e-4)
