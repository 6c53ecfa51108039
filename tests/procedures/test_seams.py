"""A passing change of level is found from the readings, on a field of known form."""

import numpy as np
import pytest

from labauto.procedures.near_field.levels import Levels
from labauto.procedures.near_field.seams import find_seam

HEIGHT_MM = 4.0


def raster():
    x, y = np.meshgrid(np.arange(0, 60, 2.5), np.arange(0, 40, 2.5))
    x[1::2] = x[1::2, ::-1]
    return np.column_stack([x.ravel(), y.ravel()])


def levels_of(points, gain_db, per_record=1):
    """Above a straight wire that crosses the area at an angle, with 0.05 dB of noise."""
    across = (points - [30, 20]) @ [0.8, -0.6]
    level_db = 20 * np.log10(HEIGHT_MM / (across**2 + HEIGHT_MM**2)) + gain_db
    level_db += np.random.default_rng(0).normal(0, 0.05, len(points))
    numbers = np.arange(len(points)) // per_record
    return Levels(numbers, numbers.astype(float), points, level_db[:, None], HEIGHT_MM)


@pytest.mark.parametrize("order", ["raster", "random", "lines"])
@pytest.mark.parametrize("seed", range(4))
def test_a_seam_has_one_side_in_the_stretch_and_stands_out_from_a_steady_scan(order, seed):
    chance, points = np.random.default_rng(seed), raster()
    points = chance.permutation(points) if order == "random" else points
    per_record = 24 if order == "lines" else 1
    start, length = 24 * chance.integers(1, 8), 24 * chance.integers(1, 8)
    is_off = (start <= np.arange(len(points))) & (np.arange(len(points)) < start + length)
    step_db = chance.choice([-12, -4, 3, 6])
    seam = find_seam(levels_of(points, step_db * is_off, per_record), 2.0, [])
    assert sorted(is_off[list(seam.rows)]) == [False, True]
    steady = find_seam(levels_of(points, 0, per_record), 2.0, [])
    assert seam.evidence > 35 and (steady is None or steady.evidence < 12)


def test_a_seam_that_was_cleared_gives_way_to_the_next():
    points = raster()
    levels = levels_of(points, 6.0 * ((points[:, 1] > 9) & (points[:, 1] < 29)))
    first = find_seam(levels, 2.0, [])
    second = find_seam(levels, 2.0, [first.rows])
    assert {points[list(each.rows), 1].mean() for each in (first, second)} == {8.75, 28.75}
