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

from labauto.history import Samples
from labauto.models import field_map
from labauto.models.accuracy import appraise, estimate_accuracy
from labauto.models.field_map import FieldMap


def silence(points):
    return np.ones(len(points))


def hill(points):
    return np.sin(points[:, 0] / 15) * np.cos(points[:, 1] / 15)


def test_each_figure_is_near_its_definition_on_the_true_field():
    samples, truth = sampled(wire, scattered(200)), wire(EVERYWHERE)
    accuracy = estimate_accuracy(samples, board_problem())
    misses = np.abs(FieldMap(samples, board_problem()).predict(EVERYWHERE)[:, 0] - truth)
    rrse = np.sqrt(np.sum(misses**2) / np.sum((truth - truth.mean()) ** 2))
    beeq = np.exp(np.mean(np.log(misses / np.abs(truth - truth.mean()))))
    assert 0.6 < accuracy.error / rrse < 3
    assert accuracy.rrse == pytest.approx(np.sqrt(accuracy.mse) / truth.std(), rel=0.05)
    assert 0.6 < accuracy.beeq / beeq < 5


def test_there_is_no_estimate_while_a_source_could_hide_between_the_samples():
    samples = sampled(hill, grid(10, 7))  # The middle of a cell is 4.7 mm from a sample.
    assert estimate_accuracy(samples, board_problem(height_mm=1.5)) is None
    assert estimate_accuracy(samples, board_problem(height_mm=3.0)).error < 0.05


def test_there_is_no_estimate_from_a_handful_of_samples():
    assert estimate_accuracy(sampled(hill, grid(4, 4)), board_problem(height_mm=50)) is None


def test_a_silent_board_has_no_error():
    assert estimate_accuracy(sampled(silence, grid(10, 7)), board_problem()).error == 0


def test_noise_is_recognised_as_what_limits_the_map():
    samples = sampled(with_noise(hill, 0.15), scattered(300))
    accuracy = estimate_accuracy(samples, board_problem())
    mapped = FieldMap(samples, board_problem()).predict(EVERYWHERE)[:, 0]
    assert accuracy.error == pytest.approx(error(mapped, hill(EVERYWHERE)), rel=0.4)
    assert accuracy.error < 1.3 * accuracy.noise


def test_the_worst_frequency_counts_but_not_one_that_holds_only_noise():
    points = grid(15, 10)
    columns = [hill(points), 1e-6 * spot(points), with_noise(silence, 0.2)(points)]
    together = estimate_accuracy(Samples(points, np.column_stack(columns)), board_problem())
    alone = estimate_accuracy(Samples(points, columns[1][:, None]), board_problem())
    assert together == alone


def test_a_noisy_frequency_does_not_end_the_scan_while_another_is_improving():
    points, problem = scattered(250), board_problem(error=0.001)
    noisy = with_noise(hill, 0.2)(points)
    alone = estimate_accuracy(Samples(points, noisy[:, None]), problem)
    together = estimate_accuracy(Samples(points, np.column_stack([noisy, wire(points)])), problem)
    assert alone.error < 1.3 * alone.noise
    assert together.error == alone.error
    assert together.error > 1.3 * together.noise


def test_a_peak_between_the_samples_is_pointed_out_until_it_is_read():
    def bump(points):
        return np.exp(-((points - (32.5, 22.5)) ** 2).sum(axis=1) / 60)

    peaks = appraise(sampled(bump, grid(13, 9)), board_problem()).unread_peaks()
    assert peaks == pytest.approx(np.array([(32.5, 22.5)]), abs=1)
    after = sampled(bump, np.vstack([grid(13, 9), peaks]))
    assert not len(appraise(after, board_problem()).unread_peaks())


@pytest.mark.parametrize("has_phase", [False, True])
def test_a_large_fine_raster_is_fitted_quickly_and_nearly_as_well(mocker, has_phase):
    def field(points):
        return wire(points) + 0.1j * spot(points) if has_phase else np.abs(wire(points))

    mocker.patch.object(field_map, "_LARGE", 700)
    samples, problem = sampled(with_noise(field, 1e-3), grid(35, 23)), board_problem()
    planned, shown = appraise(samples, problem), appraise(samples, problem, as_shown=True)
    full, quick = (
        error(each.field_map.predict(EVERYWHERE)[:, 0], field(EVERYWHERE))
        for each in (planned, shown)
    )
    assert full != quick < 1.3 * full
    assert estimate_accuracy(samples, problem) == shown.overall


@pytest.mark.parametrize(
    ("points", "height_mm"),
    [(grid(60, 40), 3), (grid(90, 60), 0.9), (grid(90, 60), None), (scattered(5400), 3)],
    ids=["small", "coarse", "of unknown height", "scattered"],
)
def test_any_other_scan_is_shown_as_a_planner_sees_it(points, height_mm):
    samples, problem = sampled(wire, points), board_problem(height_mm=height_mm)
    assert appraise(samples, problem) is appraise(samples, problem, as_shown=True)
