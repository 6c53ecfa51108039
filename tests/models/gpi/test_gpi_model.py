from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

from labauto.errors import InputError
from labauto.models.gpi import GpiModel, Variogram, examine_residuals, find_outliers, fit_model
from labauto.models.gpi.sequential import sharpen


def scattered(count, dimensions, seed=0):
    return np.random.default_rng(seed).random((count, dimensions))


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def known_model(shape="gaussian"):
    variogram = Variogram(shape, 0.9, 0.8, 0.1)
    return GpiModel(scattered(30, 3), noise(30), np.array([1, 2, 0.5]), variogram, None, 1.2)


@pytest.mark.parametrize("shape", ["gaussian", "exponential", "spherical"])
def test_predictions_solve_the_textbook_system_with_its_lagrange_multiplier(shape):
    model, targets = known_model(shape), scattered(5, 3, seed=2)
    known, wanted = model.points * model.scales, targets * model.scales
    system = np.ones((31, 31))
    system[:30, :30] = model.variogram(cdist(known, known))
    np.fill_diagonal(system, 0)
    right = np.vstack([model.variogram(cdist(known, wanted)), np.ones(5)])
    weights = np.linalg.solve(system, right)
    means, errors = model.predict(targets)
    assert means == pytest.approx(model.values @ weights[:30])
    assert errors == pytest.approx(1.2 * np.sqrt(np.sum(weights * right, axis=0)))


def test_cross_validation_equals_leaving_the_reading_out():
    model = known_model()
    others = replace(model, points=model.points[1:], values=model.values[1:])
    mean, error = others.predict(model.points[:1])
    assert model.cross_validate()[0] == pytest.approx((mean[0] - model.values[0]) / error[0])


def test_a_repeated_reading_moves_the_prediction_part_of_the_way():
    model = known_model()
    before = model.mean(model.points[:1])[0]
    after = model.with_readings(model.points[:1], [before + 1]).mean(model.points[:1])[0]
    assert 0.1 < after - before < 0.5


def test_outliers_lie_two_interquartile_ranges_beyond_a_quartile():
    values = np.array([-4.1, -3.9, 0, 0, 1, 2, 2, 5.9, 6.1])
    assert values[find_outliers(values)].tolist() == [-4.1, 6.1]


def test_an_outlier_is_kept_for_kriging_but_not_for_the_variogram():
    values = noise(150)
    values[0] = 40
    model = fit_model(scattered(150, 4), values)
    assert model.values[0] == 40
    assert model.variogram.total_sill == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("shape", ["gaussian", "exponential", "spherical"])
def test_pure_noise_is_predicted_with_its_own_spread(shape):
    model = fit_model(scattered(200, 6), 5 + 0.2 * noise(200), shape)
    means, errors = model.predict(scattered(50, 6, seed=3))
    assert model.nrmse < 0.25
    assert np.mean(means) == pytest.approx(5, abs=0.05)
    assert np.mean(errors) == pytest.approx(0.2, rel=0.2)


def test_units_and_constant_axes_do_not_matter():
    points = scattered(120, 2)
    values = np.sin(5 * points[:, 0]) + 0.1 * noise(120)
    rescaled = np.c_[points * [1e6, 1e-3], np.full(120, 7.0)]
    plain, other = fit_model(points, values), fit_model(rescaled, values)
    assert other.scales[2] == 0
    assert other.mean(rescaled) == pytest.approx(plain.mean(points), abs=1e-3)


def test_a_smooth_error_with_little_noise_does_not_make_the_model_overconfident():
    points = scattered(350, 8)
    values = np.sin(4 * points[:, 0]) + points[:, 1] + 0.05 * noise(350)
    model = fit_model(points[:300], values[:300])
    assert 0.5 < examine_residuals(model, points[300:], values[300:]).qq_scale < 1.5


def test_sharpening_finds_the_axis_that_matters_and_the_noise():
    points = scattered(150, 4)
    model = sharpen(fit_model(points, np.sin(9 * points[:, 2]) + 0.2 * noise(150)))
    assert model.scales[2] > 5 * np.delete(model.scales, 2).max()
    assert np.sqrt(model.variogram.nugget) == pytest.approx(0.2, rel=0.3)


@pytest.mark.parametrize(
    ("points", "values", "complaint"),
    [
        (scattered(10, 2), noise(10), "at least 30"),
        (scattered(40, 2), np.ones(40), "nearly all the same"),
        (np.ones((40, 2)), noise(40), "nearly all the same"),
        (np.c_[np.arange(40) % 2], noise(40), "too few distinct"),
        (scattered(40, 2), np.full(40, np.nan), "not finite"),
        (scattered(40, 2), noise(39), "one value for each"),
    ],
)
def test_a_sample_that_has_no_variogram_is_refused(points, values, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_model(points, values)


IDEAL = norm.ppf((np.arange(50) + 0.5) / 50)


def examine(residuals):
    model, points = known_model(), scattered(len(residuals), 3, seed=4)
    means, errors = model.predict(points)
    return examine_residuals(model, points, means - residuals * errors)


def test_the_qq_line_recovers_location_and_scale_though_both_ends_are_trimmed():
    found = examine(0.3 + 1.2 * IDEAL)
    assert (found.qq_location, found.qq_scale) == pytest.approx((0.3, 1.2), rel=0.02)
    assert np.flatnonzero(~found.kept).tolist() == [0, 49]


@pytest.mark.parametrize(
    ("residuals", "verdicts"),
    [
        (IDEAL, (True, True, True)),
        (np.sign(IDEAL) + 0.1 * IDEAL, (False, True, True)),
        (IDEAL - 1.1, (True, False, True)),
        (1.6 * IDEAL, (True, True, False)),
        (0.4 * IDEAL, (True, True, False)),
    ],
)
def test_each_test_of_the_residuals_fails_on_its_own_fault(residuals, verdicts):
    found = examine(residuals)
    assert (found.normal, found.centred, found.to_scale) == verdicts


@pytest.mark.parametrize("residuals", [IDEAL[:19], np.append(IDEAL, np.nan)])
def test_too_few_residuals_or_a_missing_one_give_no_verdict(residuals):
    with pytest.raises(InputError, match="at least 20"):
        examine(residuals)
