import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit.scan_runs import raster

from labauto.analysis.lines import ScanLines, lines_among
from labauto.analysis.support import Support
from labauto.spaces import Axis, Space

AREA = Space((Axis("x_mm", 0, 100), Axis("y_mm", 0, 70)))
NODES = np.array(raster(range(101), range(71)))


def test_a_raster_that_was_cut_short_ends_at_its_last_row():
    read = np.array(raster(np.linspace(0, 100, 35), [0, 3, 6]))
    assert set(NODES[Support(read, AREA, 5).covers(NODES), 1]) == set(range(7))


@pytest.mark.parametrize("height_mm", [None, 3])
def test_the_inside_of_a_ring_is_blank_up_to_the_readings(height_mm):
    turns = np.exp(2j * np.pi * np.arange(60) / 60)
    ring = np.column_stack([50 + 25 * turns.real, 35 + 25 * turns.imag])
    support = Support(ring, AREA, height_mm)
    radii = np.linalg.norm(NODES[support.covers(NODES)] - (50, 35), axis=1)
    assert support.covers(ring).all() and 22.5 < radii.min() < radii.max() < 27.5


def test_a_raster_with_unequal_steps_or_one_failed_point_has_no_blank():
    read = np.array(raster(np.linspace(0, 100, 201), range(0, 71, 10)))
    assert not Support(read, AREA).is_partial
    assert not Support(
        np.delete(raster(range(0, 101, 10), range(0, 71, 10)), 40, 0), AREA
    ).is_partial


def test_lines_a_probe_height_apart_have_no_blank_between_them():
    lines = np.array(raster(np.linspace(0, 100, 501), range(1, 70, 4)))
    lines += np.random.default_rng(0).uniform(-0.02, 0.02, lines.shape)
    assert not Support(lines, AREA, 2).is_partial


@pytest.mark.parametrize("passes", [1, 2])
def test_lines_are_found_with_their_gaps_even_if_they_were_read_twice(passes):
    points = np.array(raster(np.linspace(0, 100, 201), [0, 4, 10] * passes))
    assert lines_among(points).gaps.tolist() == np.repeat([4, 4, 6] * passes, 201).tolist()


def test_one_line_that_was_read_twice_does_not_support_the_whole_area():
    points = np.array(raster(np.linspace(0, 100, 201), [30, 30]))
    support = Support(points, AREA, 2, ScanLines(points, np.repeat([0, 1], 201)))
    assert np.abs(NODES[support.covers(NODES), 1] - 30).max() <= 2


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(60, 600))
def test_points_scattered_over_the_left_half_support_it_and_nothing_else(seed, count):
    read = np.random.default_rng(seed).uniform((0, 0), (50, 70), (count, 2))
    support = Support(read, AREA)
    covered = support.covers(NODES)
    assert support.covers(read).all() and NODES[covered, 0].max() < 60
    assert covered[NODES[:, 0] < 35].mean() > 0.9


@pytest.mark.parametrize("hole_mm", [0, 3, 5, 6, 7, 9, 14])
def test_the_quick_proof_of_full_support_agrees_with_probing(mocker, hole_mm):
    space = Space((Axis("x_mm", -10, 30), Axis("y_mm", 5, 35)))
    points = np.random.default_rng(0).uniform(space.low, space.high, (300, 2))
    points = points[np.linalg.norm(points - (12, 20), axis=1) > hole_mm]
    quick = Support(points, space).is_partial
    mocker.patch.object(Support, "_is_all_within", return_value=False)
    assert quick == Support(points, space).is_partial
