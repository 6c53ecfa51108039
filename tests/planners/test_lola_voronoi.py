import numpy as np
import pytest
from kit.rounding_bench import asked_points, drive, plane, ridge
from scipy.spatial import KDTree

from labauto.history import History
from labauto.planners.lola.cells import Cells
from labauto.planners.lola_voronoi import LolaVoronoi
from labauto.planning import PlannerSettings, Problem
from labauto.spaces import Axis, Space


def scan(problem, function, count):
    return asked_points(drive(LolaVoronoi(PlannerSettings(), problem), problem, function, count))


def test_it_starts_with_the_corners_and_twenty_latin_points_that_follow_the_seed():
    problem = plane()
    start, other = (
        problem.space.points(
            LolaVoronoi(PlannerSettings(seed=seed), problem).plan(History(problem.space, []))
        )
        for seed in (1, 2)
    )
    assert start[:4].tolist() == [[0, 0], [0, 60], [100, 0], [100, 60]]
    assert np.sort(start[4:] // (5, 3), axis=0).T.tolist() == [list(range(20))] * 2
    assert not np.allclose(start, other)


def test_cells_on_a_line_end_halfway_to_the_next_site():
    cells, sites = Cells(np.linspace(0, 1, 1001)[:, None]), np.array([[0.1], [0.3], [0.9]])
    cells.update(sites[:2], sites[:2])
    cells.update(sites, sites[2:])
    assert cells.volumes() == pytest.approx([0.2, 0.4, 0.4], abs=2e-3)
    assert cells.farthest(1) == pytest.approx(600, abs=1)


def test_a_constant_field_is_covered_evenly():
    points = scan(plane(), lambda point: 1.0, 150)
    gaps = KDTree(points).query(np.random.default_rng(0).random((5000, 2)) * (100, 60))[0]
    assert gaps.max() < 1.2 * np.sqrt(100 * 60 / 150)


@pytest.mark.parametrize(
    "function",
    [
        ridge,
        lambda point: np.exp(2j * ridge(point)),
        lambda point: np.array([1 + point[1], 1e-6 * ridge(point)]),
    ],
    ids=["amplitude", "phase alone", "a weak frequency"],
)
def test_points_gather_where_the_field_bends(function):
    on_ridge = np.abs(scan(plane(), function, 200)[:, 0] - 30) < 10
    assert on_ridge.mean() > 2 * 0.2


@pytest.mark.parametrize("dimensions", [1, 3, 7])
def test_it_refines_a_step_among_axes_of_any_number_and_scale(dimensions):
    others = (Axis(f"p{number}_v", 0, 1) for number in range(dimensions - 1))
    problem = Problem(Space((Axis("frequency_hz", 1e9, 2e9), *others)))
    points = scan(problem, lambda point: np.tanh((point[0] - 1.5e9) / 3e7), 100)
    assert len(np.unique(points, axis=0)) == 100 and problem.space.allows(points).all()
    if dimensions <= 3:  # among seven axes, a hundred cells all touch the step
        assert (np.abs(points[30:, 0] - 1.5e9) < 0.2e9).mean() > 0.5
