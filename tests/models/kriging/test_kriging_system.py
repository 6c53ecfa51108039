import numpy as np
import pytest

from labauto.models.kriging.kernels import KERNELS, Correlation, cross_correlation
from labauto.models.kriging.observations import Observations
from labauto.models.kriging.system import Setup, System
from labauto.models.kriging.trends import Trend

TEXTBOOK = {
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}
POINTS = np.random.default_rng(0).normal(size=(4, 2))


def value_and_slopes(function, step=1e-4):
    """Stack a function of points, and its central differences along each axis."""

    def stacked(points):
        shifts = step * np.eye(points.shape[1])
        slopes = [(function(points + h) - function(points - h)) / (2 * step) for h in shifts]
        return np.concatenate([function(points), *slopes])

    return stacked


@pytest.mark.parametrize("name", KERNELS)
def test_derivative_blocks_match_finite_differences(name):
    def against(others):
        return value_and_slopes(
            lambda points: TEXTBOOK[name](np.linalg.norm(points[:, None] - others, axis=-1))
        )(POINTS).T

    matrix = Correlation(KERNELS[name], POINTS, slopes=True).matrix
    assert matrix == pytest.approx(value_and_slopes(against)(POINTS), abs=1e-6)
    cross = cross_correlation(KERNELS[name], POINTS, POINTS + 0.3, slopes=True)
    assert cross == pytest.approx(against(POINTS + 0.3).T, abs=1e-6)


def test_the_slopes_of_the_trend_match_finite_differences():
    trend = Trend.determined_by(POINTS, order=3, slopes=True)
    assert len(trend.exponents) == 10
    assert trend.basis(POINTS, True) == pytest.approx(
        value_and_slopes(trend.basis)(POINTS), abs=1e-6
    )


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("slopes", [False, True])
@pytest.mark.parametrize("restricted", [False, True])
def test_the_likelihoods_gradient_matches_finite_differences(name, slopes, restricted):
    random = np.random.default_rng(1)
    x, y = random.random((9, 3)), random.normal(size=(9, 4)).view(complex)
    gradients = random.normal(size=(9, 3, 4)).view(complex) if slopes else None
    data = Observations.of(x, y, gradients, merge=True)
    setup = Setup(data, KERNELS[name], Trend.determined_by(data.points, 1, slopes), restricted)

    def system(logs):
        return System(setup, np.exp(logs[:3]), np.exp(logs[3]))

    logs = np.log([0.3, 0.4, 0.5, 0.01])
    steps = 1e-5 * np.eye(4)
    expected = [(system(logs + h).deviance() - system(logs - h).deviance()) / 2e-5 for h in steps]
    assert system(logs).deviance_gradient() == pytest.approx(expected, abs=1e-5)
