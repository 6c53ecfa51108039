import numpy as np
import pytest

from labauto.analysis import interpolation
from labauto.history import Samples
from labauto.planning import Problem
from labauto.spaces import Axis, Space

SQUARE = Problem(Space((Axis("x_mm", 0, 10), Axis("y_mm", 0, 10))))
PLACES = np.random.default_rng(0).uniform(0, 10, (2000, 2))


@pytest.fixture(autouse=True)
def _dense_sooner(mocker):
    mocker.patch.object(interpolation, "DENSE", 1000)


def test_a_dense_maps_uncertainty_follows_the_noise_and_errs_high():
    rng = np.random.default_rng(1)
    noise = np.where(PLACES[:, :1] < 5, 0.01, 0.05) * rng.normal(size=(2000, 1))
    model = interpolation.Interpolation(Samples(PLACES, PLACES[:, 1:] + noise), SQUARE)
    assert model.is_linear(0)
    for left in (0.5, 6):
        points = rng.uniform((left, 1), (left + 3, 9), (300, 2))
        values, deviations = model.at(points, 0)
        assert 1 < deviations.mean() / np.std(values - points[:, 1]) < 2.2


def test_many_readings_keep_the_model_where_straight_lines_would_be_worse():
    waves = np.sin(np.outer(PLACES[:, 0], [0.5, 6]))
    model = interpolation.Interpolation(Samples(PLACES, waves), SQUARE)
    assert [model.is_linear(0), model.is_linear(1)] == [True, False]
    assert not interpolation.Interpolation(Samples(PLACES, waves), SQUARE, 0.001).is_linear(0)
