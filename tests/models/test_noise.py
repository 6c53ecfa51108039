import numpy as np
import pytest

from labauto.models.noise import holds_signal
from labauto.simulators.physics.random_boards import random_board


def noise(random, count, columns, samples):
    """The RMS of so many samples of Gaussian noise."""
    return np.sqrt(random.chisquare(2 * samples, (count, columns)) / (2 * samples))


@pytest.mark.parametrize("count", [60, 600])
@pytest.mark.parametrize("samples", [1, 10, 3000])
def test_noise_is_seldom_taken_for_a_signal(count, samples):
    random = np.random.default_rng(count)
    points = random.uniform(0, 2 * np.sqrt(count), (count, 2))
    assert holds_signal(points, noise(random, count, 300, samples), 3).mean() <= 0.01


def test_one_small_source_and_a_faint_slope_are_signals():
    random = np.random.default_rng(0)
    points, values = random.uniform(0, 100, (400, 2)), noise(random, 400, 2, 100)
    values[17, 0] *= 2
    values[:, 1] += points[:, 0] / 500
    assert holds_signal(points, values, 2).all()


@pytest.mark.parametrize("side", [6, 7])
def test_a_small_scan_of_a_busy_board_is_not_called_noise(side):
    board, random = random_board(7, "routed", (70.0, 45.0)), np.random.default_rng(side)
    found = []
    for step in np.repeat([0.2, 0.4, 0.6, 0.8, 0.99], 10) * board.height_mm:
        points = np.mgrid[:side, :side].reshape(2, -1).T * step + random.uniform(0, [50, 25])
        found += [*holds_signal(points, np.abs(board.field(points))[:, None], board.height_mm)]
    assert np.mean(found) >= 0.98


def test_a_field_that_is_sampled_too_coarsely_is_not_called_noise():
    points = np.mgrid[:8, :8].reshape(2, -1).T * 10.0
    waves = np.random.default_rng(0).normal(0, 0.5, (2, 40))
    field = np.exp(1j * (points @ waves + np.arange(40) ** 2)).sum(axis=1, keepdims=True)
    assert holds_signal(points, np.abs(field), 2).all() and holds_signal(points, field).all()
