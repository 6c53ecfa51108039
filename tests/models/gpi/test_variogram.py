import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import norm

from labauto.models.gpi import Empirical, Variogram

SHAPES = ["gaussian", "exponential", "spherical"]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_curves_are_those_of_scikit_gstat(shape):
    from skgstat import models

    reference = getattr(models, shape).__wrapped__.py_func
    lags = np.linspace(0, 4, 17)
    expected = [reference(lag, 2.5, 0.7, 0.2) for lag in lags]
    assert Variogram(shape, 2.5, 0.7, 0.2)(lags) == pytest.approx(expected)


@given(st.sampled_from(SHAPES), st.floats(0.01, 0.99))
def test_the_inverse_undoes_the_curve(shape, fraction):
    variogram = Variogram(shape, 3.0, 0.5, 0.1)
    assert variogram.lag_at(variogram(3 * fraction)) == pytest.approx(3 * fraction)


@pytest.mark.parametrize("shape", SHAPES)
def test_delta_is_the_lag_at_which_the_margin_is_crossed_with_the_given_probability(shape):
    variogram = Variogram(shape, 100.0, 90.0, 10.0)  # the paper's Figure 2
    within_noise, between, beyond_sill = variogram.delta([5.0, 12.0, 19.0], 0.1)
    assert (within_noise, beyond_sill) == (0, pytest.approx(100))
    assert norm.sf(12, scale=np.sqrt(2 * variogram(between))) == pytest.approx(0.1)


def test_pure_noise_has_a_delta_of_nothing_or_the_range():
    assert Variogram("gaussian", 2.0, 0.0, 1.0).delta([1.0, 3.0], 0.1).tolist() == [0, 2]


def test_bins_hold_half_the_mean_squared_difference_and_empty_ones_are_dropped():
    points, values = np.c_[[0.0, 1, 2, 9]], np.c_[[0.0, 2, 6, 100]]
    edges = np.array([0.5, 1.5, 2.5])
    found = Empirical.of_pairs(pdist(points), pdist(values, "sqeuclidean") / 2, edges)
    assert found.lags.tolist() == [1.5, 2.5]
    assert found.semivariances.tolist() == [(4 + 16) / 4, 36 / 2]
    assert found.nrmse(Variogram("gaussian", 1, 0, 11.5)) == pytest.approx(6.5 / 11.5)
