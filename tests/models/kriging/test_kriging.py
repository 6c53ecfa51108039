import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from labauto.errors import InputError
from labauto.models import Kriging
from labauto.models.designs import latin_hypercube
from labauto.simulators.solvers.sphere import radar_cross_section

X = latin_hypercube(20, 2, seed=0)
NEW = np.random.default_rng(1).random((200, 2))


def wave(x):
    return np.sin(5 * x[:, 0]) * np.cos(2 * x[:, 1])


def wave_gradients(x):
    a, b = 5 * x[:, 0], 2 * x[:, 1]
    return np.column_stack([5 * np.cos(a) * np.cos(b), -2 * np.sin(a) * np.sin(b)])


def gaussian(a, b, lengths):
    return np.exp(-0.5 * np.sum(((a[:, None] - b) / lengths) ** 2, axis=-1))


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


@pytest.mark.parametrize("trend", ["power", "taylor"])
def test_mean_and_variance_are_those_of_the_lagrange_system(trend):
    def powers(x):
        return np.column_stack([np.ones(len(x)), x, x**2, x.prod(axis=1)])

    lengths, y, basis = np.array([0.2, 0.3]), wave(X), powers(X)
    matrix = np.block([[gaussian(X, X, lengths), basis], [basis.T, np.zeros((6, 6))]])
    right = np.vstack([gaussian(X, NEW, lengths), powers(NEW).T])
    weights = np.linalg.solve(matrix, right)
    process_variance = y @ np.linalg.inv(matrix)[:20, :20] @ y / (20 - 6)

    model = Kriging(trend, order=2).fit(X, y, lengths=lengths)
    assert model.predict(NEW) == pytest.approx(y @ weights[:20], abs=1e-9)
    expected = process_variance * (1 - np.sum(weights * right, axis=0))
    assert model.variance(NEW) == pytest.approx(expected, abs=1e-9)


def test_matern_predictions_match_scikit_learn():
    process = pytest.importorskip("sklearn.gaussian_process")
    # A very wide prior on a constant is ordinary kriging's unknown mean.
    kernel = process.kernels.Matern([0.3, 0.6], nu=2.5) + process.kernels.ConstantKernel(1e6)
    peer = process.GaussianProcessRegressor(kernel, optimizer=None).fit(X, wave(X))
    model = Kriging(kernel="matern52").fit(X, wave(X), lengths=[0.3, 0.6])
    assert model.predict(NEW) == pytest.approx(peer.predict(NEW), abs=1e-5)


def test_no_other_lengths_are_more_likely():
    y = np.abs(X[:, 0] - 0.4) + np.sin(6 * X[:, 1])

    def likelihood(lengths):
        matrix = gaussian(X, X, lengths)
        weights = np.linalg.solve(matrix, np.ones(20))
        rest = y - weights @ y / weights.sum()
        return multivariate_normal.logpdf(
            rest, cov=matrix * (rest @ np.linalg.solve(matrix, rest)) / 20
        )

    grid = np.geomspace(0.05, 0.8, 12)
    best_on_grid = max(likelihood(np.array([a, b])) for a in grid for b in grid)
    assert likelihood(Kriging().fit(X, y).lengths) >= best_on_grid - 1e-3


@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
@pytest.mark.parametrize("method", ["likelihood", "restricted", "empirical"])
@pytest.mark.parametrize("order", [0, 2])
def test_gradients_are_reproduced_and_cut_the_error(kernel, method, order):
    plain = Kriging("taylor", order, kernel, method=method).fit(X, wave(X))
    model = Kriging("taylor", order, kernel, method=method).fit(X, wave(X), wave_gradients(X))
    slopes = [(model.predict(X + h) - model.predict(X - h)) / 2e-4 for h in 1e-4 * np.eye(2)]
    assert model.predict(X) == pytest.approx(wave(X), abs=1e-5)
    assert np.transpose(slopes) == pytest.approx(wave_gradients(X), abs=1e-3)
    errors = [rms(each.predict(NEW) - wave(NEW)) for each in (model, plain)]
    # The empirical covariance ignores the gradients, and finds short lengths in few samples.
    gain, share = (1, 0.5) if method == "empirical" else (3, 0.3)
    assert gain * errors[0] < errors[1] < share * wave(NEW).std()


@pytest.mark.parametrize(("loss", "frequency_hz"), [(2, 70e6), (1, 115e6)])
def test_gradients_make_six_samples_of_the_sphere_ten_times_as_accurate(loss, frequency_hz):
    def solve(values):
        solved = [radar_cross_section(each, loss, 1000, frequency_hz) for each in values]
        pairs = [(s.outputs["rcs_m2"], s.gradients["rcs_m2"]["permittivity"]) for s in solved]
        return np.transpose(pairs)

    x = 6 + 1.5**0.5 * np.linspace(-3, 3, 6)
    new = norm(6, 1.5**0.5).ppf(np.arange(0.5, 200) / 200)
    (y, slopes), truth = solve(x), solve(new)[0]
    ordinary, enhanced = Kriging().fit(x, y), Kriging().fit(x, y, slopes)
    assert 10 * rms(enhanced.predict(new) - truth) < rms(ordinary.predict(new) - truth)


@pytest.mark.parametrize("gradients", [None, wave_gradients(X)])
def test_leave_one_out_errors_are_those_of_refitting(gradients):
    def without(row):
        keep = np.arange(20) != row
        slopes = None if gradients is None else gradients[keep]
        model = Kriging("taylor", 1).fit(X[keep], wave(X)[keep], slopes, lengths=0.15)
        return (wave(X) - model.predict(X))[row]

    model = Kriging("taylor", 1).fit(X, wave(X), gradients, lengths=0.15)
    assert model.leave_one_out() == pytest.approx([without(row) for row in range(20)], abs=1e-8)


def test_leave_one_out_is_undefined_where_the_trend_needs_every_sample():
    assert np.isnan(Kriging("taylor", 2).fit([0, 1, 2], [1, 0, 4]).leave_one_out()).all()


def test_units_and_origins_have_no_effect():
    scale, origin = np.array([1e8, 1e-4]), np.array([2.4e9, -5.0])
    model = Kriging("power", 2).fit(X * scale + origin, 1e-12 * wave(X))
    reference = Kriging("power", 2).fit(X, wave(X))
    assert 1e12 * model.predict(NEW * scale + origin) == pytest.approx(
        reference.predict(NEW), abs=1e-4
    )
    assert model.lengths / scale == pytest.approx(reference.lengths, rel=0.02)


def test_complex_columns_of_any_size_share_one_fit():
    def outputs(x):
        return np.column_stack([np.exp(4j * x[:, 0]), 1e-9 * wave(x), np.full(len(x), 2j)])

    model = Kriging().fit(X, outputs(X))
    assert model.variance(NEW).shape == (200, 3)
    for column, bound in enumerate([0.02, 2e-11, 1e-30]):
        assert rms((model.predict(NEW) - outputs(NEW))[:, column]) < bound
    turned = Kriging().fit(X, outputs(X) * np.exp(0.7j))
    assert turned.lengths == pytest.approx(model.lengths, rel=0.02)


@pytest.mark.parametrize("lengths", [None, [0.4, 0.9]])
def test_noise_is_estimated_and_smoothed(lengths):
    random = np.random.default_rng(2)
    x = random.random((75, 2)).repeat(2, axis=0)
    model = Kriging(noise=True).fit(x, wave(x) + random.normal(0, 0.05, 150), lengths=lengths)
    assert model.noise_variance**0.5 == pytest.approx(0.05, rel=0.2)
    assert rms(model.predict(NEW) - wave(NEW)) < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_white_noise_is_not_taken_for_a_signal_of_very_short_length(seed):
    x, y = np.linspace(0, 1, 100), np.random.default_rng(seed).normal(size=100)
    assert Kriging(noise=True).fit(x, y).noise_variance > 0.6 * y.var()


def test_the_empirical_covariance_finds_a_known_length_and_noise():
    x, random = np.linspace(0, 30, 150)[:, None], np.random.default_rng(3)
    covariance = gaussian(x, x, 1.5) + 0.25 * np.eye(150)
    y = np.linalg.cholesky(covariance) @ random.normal(size=(150, 100))
    model = Kriging(method="empirical", noise=True).fit(x, y)
    assert model.lengths == pytest.approx([1.5], rel=0.25)
    assert model.noise_variance.mean() == pytest.approx(0.25, rel=0.3)


def test_a_warm_start_ends_at_the_same_lengths():
    earlier = Kriging().fit(X[:-1], wave(X[:-1]))
    warm = Kriging().fit(X, wave(X), start=earlier.lengths)
    assert warm.lengths == pytest.approx(Kriging().fit(X, wave(X)).lengths, rel=0.03)


def test_a_model_that_cannot_follow_its_samples_says_so_in_its_variance():
    x = np.linspace(0, 1, 30)
    model = Kriging().fit(x, x > 0.4, gradients=0 * x)
    assert rms(model.predict(x) - (x > 0.4)) < 2 * model.variance(x).mean() ** 0.5 + 1e-9


def test_one_column_of_values_takes_plain_gradients_and_one_axis_a_plain_number():
    column, flat = (Kriging().fit(X, y, wave_gradients(X)) for y in (wave(X)[:, None], wave(X)))
    assert np.array_equal(column.predict(NEW), flat.predict(NEW)[:, None])
    assert Kriging().fit([0, 1, 2, 3], [0, 1, 4, 9]).predict(2) == pytest.approx([4], abs=1e-3)


def test_repeated_samples_are_averaged():
    model = Kriging().fit(np.vstack([X, X]), np.concatenate([wave(X) + 0.1, wave(X) - 0.1]))
    assert model.predict(X) == pytest.approx(wave(X), abs=1e-6)
    assert model.leave_one_out().shape == (40,)


@pytest.mark.parametrize("direction", [(1, 2), (1, 0)])
def test_samples_on_a_line_give_a_model_along_it(direction):
    along, between = np.linspace(0, 1, 12), np.linspace(0, 1, 50)
    model = Kriging("taylor", 2).fit(0.3 + np.outer(along, direction), np.sin(4 * along))
    predicted = model.predict(0.3 + np.outer(between, direction))
    assert predicted == pytest.approx(np.sin(4 * between), abs=1e-4)


@pytest.mark.parametrize("count", [1, 20])
def test_constant_data_give_a_flat_model(count):
    model = Kriging().fit(X[:count], np.full(count, 0.1))
    assert (model.predict(NEW) == 0.1).all()
    assert not model.variance(NEW).any()


@settings(max_examples=25)
@given(
    st.lists(st.tuples(*[st.integers(-2, 2)] * 5), min_size=1, max_size=6),
    st.sampled_from(["likelihood", "restricted", "empirical"]),
    st.booleans(),
    st.booleans(),
)
def test_degenerate_samples_give_a_finite_model(rows, method, noise, slopes):
    table = np.array(rows, float)
    model = Kriging(method=method, noise=noise)
    with np.errstate(divide="raise", invalid="raise"):
        model.fit(table[:, :2], table[:, 2], table[:, 3:] if slopes else None)
        assert np.isfinite([model.predict(NEW), model.variance(NEW)]).all()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Kriging(kernel="matern"), 'Did you mean "matern52"'),
        (lambda: Kriging(order=2), "constant trend has no order 2"),
        (lambda: Kriging("power", -1), "whole number"),
        (lambda: Kriging(noise=0.1), "Give True"),
        (lambda: Kriging().predict(X), "Call fit"),
        (lambda: Kriging().fit([], []), "x is empty"),
        (lambda: Kriging().fit([[1], [2, 3]], [1, 2]), "rectangular"),
        (lambda: Kriging().fit(X, [1, 2]), "one row for each of 20"),
        (lambda: Kriging().fit([1, 2], [1, np.nan]), r"y\[1\] is not finite"),
        (lambda: Kriging().fit(X, wave(X), X.T), r"must be \(20, 2\)"),
        (lambda: Kriging().fit(X, wave(X), lengths=[1, 0]), "positive length"),
        (lambda: Kriging().fit(X, wave(X)).predict([1, 2]), r"must be \(m, 2\)"),
        (lambda: Kriging("taylor", 5).fit(X, wave(X)), "21 terms"),
        (lambda: Kriging().fit(np.arange(20_000), np.arange(20_000)), "fewer samples"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_importing_the_package_does_not_load_scipy():
    code = "import sys, labauto.models; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
