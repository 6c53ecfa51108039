import numpy as np
import pytest
from kit.near_fields import (
    EVERYWHERE,
    board_problem,
    error,
    grid,
    sampled,
    scattered,
    spot,
    wire,
    with_noise,
)
from scipy.interpolate import RectBivariateSpline, griddata

from labauto.history import Samples
from labauto.models.field_map import FieldMap
from labauto.models.patchwork.covariance import Shapes, terms_at
from labauto.planning import Problem
from labauto.spaces import Axis, Space

CORNERS = grid(2, 2)


def mapped(field, points, at=EVERYWHERE):
    return FieldMap(sampled(field, points), board_problem()).predict(at)[:, 0]


def linear(field, points):
    return griddata(points, field(points), EVERYWHERE)


def travelling(points):
    return wire(points) * np.exp(0.15j * points[:, 1])


def magnitude(points):
    return np.abs(wire(points))


@pytest.mark.parametrize("field", [wire, travelling, magnitude])
def test_the_map_has_under_a_third_of_the_error_of_linear_interpolation(field):
    points, truth = np.vstack([CORNERS, scattered(300)]), field(EVERYWHERE)
    assert error(mapped(field, points), truth) < error(linear(field, points), truth) / 3


@pytest.mark.parametrize("count", [10, 40])
def test_with_too_few_samples_the_map_is_as_good_as_linear_interpolation(count):
    points, truth = np.vstack([CORNERS, scattered(count)]), spot(EVERYWHERE)
    assert error(mapped(spot, points), truth) < 1.03 * error(linear(spot, points), truth)


@pytest.mark.parametrize(("columns", "rows"), [(22, 15), (70, 7)])
def test_on_a_raster_the_map_beats_a_bicubic_spline(columns, rows):
    points, truth = grid(columns, rows), wire(EVERYWHERE)
    values = wire(points).reshape(columns, rows)
    spline = RectBivariateSpline(*(np.unique(axis) for axis in points.T), values)
    assert error(mapped(wire, points), truth) < error(spline.ev(*EVERYWHERE.T), truth)


def test_a_tight_cluster_does_not_spoil_the_map():
    points = np.vstack([grid(10, 7), np.random.default_rng(0).normal((45, 12), 3, (200, 2))])
    assert error(mapped(spot, points), spot(EVERYWHERE)) < 0.02


def test_a_magnitude_keeps_its_sharp_null():
    def tent(points):
        return np.abs(np.sin((points[:, 0] - 27.3) / 14))

    null = np.column_stack([np.full(20, 27.3), np.linspace(5, 35, 20)])
    # The nearest samples read 0.19, which is about where a smooth curve through them would stay.
    at_null = mapped(tent, grid(11, 9), null)
    assert at_null.min() >= 0
    assert at_null.mean() < 0.19 / 4


def test_noise_is_smoothed_and_the_uncertainty_matches_what_is_left():
    def hill(points):
        return np.sin(points[:, 0] / 15) * np.cos(points[:, 1] / 15)

    field_map = FieldMap(sampled(with_noise(hill, 0.1), scattered(300)), board_problem())
    left = np.sqrt(np.mean((field_map.predict(EVERYWHERE)[:, 0] - hill(EVERYWHERE)) ** 2))
    assert left < 0.06
    assert np.sqrt(np.mean(field_map.uncertainty(EVERYWHERE) ** 2)) == pytest.approx(left, rel=0.4)


def test_uncertainty_is_least_at_the_samples():
    points = grid(13, 9)
    field_map = FieldMap(sampled(spot, points), board_problem())
    assert field_map.uncertainty(points).max() < field_map.uncertainty(points + 2.5).max() / 5


def test_each_response_is_mapped_alike_whatever_its_size():
    def both(points):
        return np.outer(wire(points), [1e-12, 1e3])

    small, large = FieldMap(sampled(both, grid(12, 8)), board_problem()).predict(scattered(50)).T
    assert 1e15 * small == pytest.approx(large, abs=1e-3 * large.max())


@pytest.mark.parametrize("level", [0.0, 0.1, 1 - 2j])
@pytest.mark.parametrize("count", [1, 100])
def test_a_constant_field_maps_flat(level, count):
    samples = Samples(scattered(count), np.full((count, 1), level))
    assert np.all(FieldMap(samples, board_problem()).predict(EVERYWHERE) == level)


@pytest.mark.parametrize("count", [2, 3, 7, 60])
def test_repeated_samples_on_one_line_are_averaged_and_followed(count):
    points = np.linspace((0, 0), (60, 40), count)
    values = np.cos(points[:, :1] / 20)
    samples = Samples(np.vstack([points, points]), np.vstack([values + 0.5, values - 0.5]))
    field_map = FieldMap(samples, board_problem())
    assert field_map.predict(points) == pytest.approx(values, abs=0.01)
    assert np.isfinite(field_map.uncertainty(EVERYWHERE)).all()


def test_a_scan_along_a_line_is_mapped():
    problem = Problem(Space((Axis("x_mm", 0, 60), Axis("y_mm", 12, 12))))
    points, between = (np.linspace((0, 12), (60, 12), count) for count in (61, 200))
    result = FieldMap(sampled(spot, points), problem).predict(between)
    assert error(result[:, 0], spot(between)) < 0.01


@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_sweep_is_mapped_whatever_the_sizes_of_its_axes(dimensions):
    axes = (Axis("frequency_hz", 1e9, 3e9), Axis("power_dbm", -20, 0), Axis("z_mm", 0, 0.1))
    space = Space(axes[:dimensions])
    fractions = np.random.default_rng(0).random((300, dimensions))
    points, values = space.from_unit_cube(fractions), np.sin(2 * fractions.sum(axis=1) + 2)
    field_map = FieldMap(Samples(points[:100], values[:100, None]), Problem(space))
    assert error(field_map.predict(points[100:])[:, 0], values[100:]) < 0.02


def test_a_map_of_nothing_is_refused():
    with pytest.raises(ValueError, match="at least one sample"):
        FieldMap(Samples(np.empty((0, 2)), np.empty((0, 1))), board_problem())


def test_the_kernels_gradient_agrees_with_finite_differences():
    random = np.random.default_rng(0)
    terms = terms_at(random.uniform(-0.7, 0.7, (1, 12, 2)))
    plain = Shapes.plain(terms, 2)
    weights = random.normal(size=(1, 12, 12))
    weights += weights.mT.copy()

    def loss(step):
        sites = plain.moved(step, np.ones(1)).sites(terms)
        return np.sum(weights * sites.covariance(sites)) / 2

    sites = plain.sites(terms)
    gradient = plain.gradient(sites, sites.cube_root(sites), weights * sites.covariance(sites))
    trends = np.eye(gradient.size)[: plain.trends.size, None]
    differences = [(loss(1e-6 * step) - loss(-1e-6 * step)) / 2e-6 for step in trends]
    assert gradient[0, : len(trends)] == pytest.approx(differences, abs=1e-6)
