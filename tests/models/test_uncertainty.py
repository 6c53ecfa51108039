import numpy as np
import pytest
from scipy import stats

from labauto.errors import InputError
from labauto.models.designs import latin_hypercube
from labauto.models.distributions import Bounded, LogNormal, Normal
from labauto.models.uncertainty import propagate

SHARES = np.linspace(0.001, 0.999, 41)


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        (Normal(6, 2), stats.norm(6, 2)),
        (Normal(6, 2, 5, 12), stats.truncnorm(-0.5, 3, 6, 2)),
        (LogNormal(*np.sqrt([np.e, np.e**2 - np.e])), stats.lognorm(1)),
        (Bounded(1, 4), stats.uniform(1, 3)),
        (Bounded(1, 4, "triangular"), stats.triang(0.5, 1, 3)),
        (Bounded(1, 4, "u-shaped"), stats.arcsine(1, 3)),
    ],
)
def test_distributions_match_scipy_and_are_sampled_where_they_lie(ours, scipys):
    assert ours.quantile(SHARES) == pytest.approx(scipys.ppf(SHARES))
    assert np.diff(scipys.cdf(ours.span)) > 0.997


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Normal(1, 0),
        lambda: Normal(1, 1, 2, 3),
        lambda: LogNormal(-1, 1),
        lambda: LogNormal(1, 1, -2, -1),
        lambda: Bounded(2, 1),
    ],
)
def test_an_impossible_distribution_is_refused(attempt):
    with pytest.raises(InputError):
        attempt()


def test_the_exponential_of_a_normal_input_comes_out_log_normal():
    x, exact = np.linspace(-0.9, 0.9, 6)[:, None], stats.lognorm(0.3)
    result = propagate([Normal(0, 0.3)], x, np.exp(x[:, 0]), np.exp(x))
    assert (result.mean, result.deviation) == pytest.approx((exact.mean(), exact.std()), rel=1e-3)
    assert (result.skewness, result.excess_kurtosis) == pytest.approx(exact.stats("sk"), rel=0.03)
    for quantile in result.quantiles:
        assert quantile.value == pytest.approx(exact.ppf(quantile.probability), rel=1e-3)
    shares = np.diff(exact.cdf(result.bin_edges))
    assert result.density * np.diff(result.bin_edges) == pytest.approx(shares, abs=1e-4)


def test_inputs_are_independent():
    x = latin_hypercube(15, 2, seed=0)
    result = propagate([Bounded(0, 1)] * 2, x, x.prod(axis=1))
    assert (result.mean, result.deviation) == pytest.approx((1 / 4, 7**0.5 / 12), rel=2e-3)


def test_a_kink_gets_the_rougher_kernel_and_an_error_that_covers_it():
    x = np.linspace(-1, 1, 12)
    result = propagate([Bounded(-1, 1)], x, np.abs(x))
    assert "Matérn" in result.surrogate
    assert 1e-3 < abs(result.mean - 0.5) < result.surrogate_error < result.leave_one_out_error


@pytest.mark.parametrize("slip", [1000, -1])
def test_gradients_in_the_wrong_unit_or_sign_are_left_out_and_named(slip):
    x = np.linspace(0, 1, 8)[:, None]
    result = propagate([Bounded(0, 1)], x, np.exp(x[:, 0]), slip * np.exp(x))
    assert "contradict the values" in result.surrogate
    assert result.mean == pytest.approx(np.e - 1, rel=1e-4)


def test_noise_is_left_out_of_the_spread():
    x = np.linspace(-1, 1, 100)
    y = x + np.random.default_rng(0).normal(0, 0.4, 100)
    of_the_line = np.polyfit(x, y, 1)[0] / 3**0.5
    result = propagate([Bounded(-1, 1)], x, y, noise=True)
    assert result.deviation == pytest.approx(of_the_line, rel=0.05)


def test_a_constant_output_has_no_spread():
    result = propagate([Normal(0, 1)], np.arange(4), np.full(4, 0.1))
    assert (result.deviation, result.skewness, result.density) == (0, 0, ())


@pytest.mark.parametrize(
    ("x", "message"), [(np.eye(2), "at least 4"), (np.outer(range(5), [1, 2]), "on its own")]
)
def test_readings_that_would_miss_some_of_the_spread_are_refused(x, message):
    with pytest.raises(InputError, match=message):
        propagate([Normal(0, 1)] * 2, x, x[:, 0])
