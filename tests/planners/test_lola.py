import numpy as np
import pytest

from labauto.planners.lola.nonlinearity import Nonlinearity, surrounding

POINTS = np.random.default_rng(0).random((120, 2))


def shares(points, *columns):
    nonlinearity = Nonlinearity()
    nonlinearity.update(points, np.column_stack(columns))
    return nonlinearity.shares()


def test_a_plane_does_not_bend_however_high_it_lies():
    assert not shares(POINTS, 1e3 + POINTS @ (3, -2j)).any()


def test_a_kink_on_a_line_is_shared_as_worked_out_on_paper():
    # The kink has residuals of 1 and 1; its neighbours and the ends lie on straight lines.
    x = np.arange(-2.0, 3.0)
    assert shares(x[:, None], np.abs(x)) == pytest.approx([0, 0, 1, 0, 0], abs=1e-12)


def test_a_weak_column_counts_as_much_as_a_strong_one():
    first, second = np.sin(9 * POINTS[:, 0]), np.abs(POINTS[:, 1] - 0.5)
    expected = (shares(POINTS, first) + shares(POINTS, second)) / 2
    assert shares(POINTS, first, 1e-7 * second) == pytest.approx(expected)


def test_neighbours_surround_a_point_even_when_the_nearest_lie_on_one_side():
    offsets = np.array([[(1, 0), (1.1, 0.1), (1.2, 0), (1.3, 0), (0, 2), (-3, 1), (1, -4)]])
    assert surrounding(offsets, np.arange(7)[None]).tolist() == [[0, 4, 5, 6]]


def test_growing_point_by_point_equals_starting_afresh():
    values, grown = np.sin(9 * POINTS), Nonlinearity()
    for count in range(len(POINTS) + 1):
        grown.update(POINTS[:count], values[:count])
    assert grown.shares() == pytest.approx(shares(POINTS, *values.T))
