import numpy as np
import pytest

from labauto.models.antenna.basis import Basis
from labauto.models.antenna.reflection import Reflector
from labauto.models.antenna.surrogate import Surrogate, pattern_error
from labauto.models.kriging.model import Kriging


def gaussian(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def with_strengths(strengths, rows, columns, noise=0.0):
    random = np.random.default_rng(rows)
    left = np.linalg.qr(gaussian(random, rows, len(strengths)))[0]
    right = np.linalg.qr(gaussian(random, columns, len(strengths)))[0]
    return left * strengths @ right.T + noise * gaussian(random, rows, columns)


def test_clean_patterns_are_complete_at_the_papers_gate():
    samples = with_strengths([1, 1e-3, 1e-9], 6, 50)
    basis = Basis.of(samples)
    assert (len(basis.patterns), basis.noise, basis.is_complete) == (3, 0, True)
    assert basis.coefficients @ basis.patterns == pytest.approx(samples, abs=1e-14)


@pytest.mark.parametrize(("rows", "columns"), [(20, 72), (40, 41), (30, 2000), (100, 24)])
def test_the_gate_follows_the_noise(rows, columns):
    basis = Basis.of(with_strengths([30, 10, 3, 1], rows, columns, noise=1e-3))
    assert (len(basis.patterns), basis.is_complete) == (4, True)
    assert basis.noise == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("ratio", [0.4, 0.7])
def test_a_basis_that_is_still_growing_is_not_complete(ratio):
    assert not Basis.of(with_strengths(ratio ** np.arange(20), 20, 72, noise=1e-12)).is_complete


def test_the_coefficients_do_not_depend_on_the_phase_of_the_singular_vectors():
    samples = with_strengths([3, 1], 10, 20)
    turned = Basis.of(samples * np.exp(2j)).coefficients
    assert turned == pytest.approx(Basis.of(samples).coefficients)


def test_a_coefficient_that_crosses_zero_has_a_finite_change():
    points, candidates = np.linspace(0, 1, 12)[:, None], np.array([[0.5], [0.3]])
    reflector = Reflector()
    reflector.extend(points, np.sin(3 * (points - 0.5)) * [1, 2], np.empty((12, 0)))
    assert 0 < reflector.of_pattern(11, 12, candidates).relative < 1e-3


def test_the_change_is_that_between_models_with_and_without_the_newest_sample():
    points, candidates = np.random.default_rng(1).random((2, 20, 2))
    s11 = (1 + np.sin(4 * points[:, 0]) * points[:, 1] / 2) * np.exp(9j * points[:, 0])
    reflector = Reflector()
    reflector.extend(points, np.ones((20, 3)), s11[:, None])
    high, low = (
        Kriging(kernel="matern52").fit(points[:n], abs(s11[:n])).predict(candidates)
        for n in (20, 19)
    )
    expected = abs(high - low)
    sizes = reflector.of_scattering(19, 20, candidates).sizes
    assert sizes == pytest.approx(expected, abs=0.1 * expected.max())


def test_the_surrogate_follows_a_steered_array_and_knows_its_error():
    def array(points):
        phases = np.outer(1 + points[:, 0], np.sin(np.linspace(-1.5, 1.5, 31))) + points[:, 1:]
        return 1 + np.exp(1j * phases) + np.exp(2j * phases), np.exp(3j * points[:, :1])

    points, others = np.random.default_rng(0).random((2, 40, 2))
    surrogate = Surrogate(points, *array(points), noisy=False)
    (patterns, s11), (true_patterns, true_s11) = surrogate.predict(others), array(others)
    true_error = np.median(pattern_error(patterns, true_patterns))
    assert true_error < 1e-3 and abs(s11 - true_s11).max() < 0.01
    assert 1 / 3 < np.median(surrogate.leave_one_out()[0]) / true_error < 3
