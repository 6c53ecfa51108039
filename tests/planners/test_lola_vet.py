import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.rounding_bench import asked_points, drive, plane, ridge
from scipy.spatial import KDTree

from labauto.errors import InputError
from labauto.history import History, Reading, Record
from labauto.planners.lola.edges import edge_graph
from labauto.planners.lola.hilbert import hilbert_curve
from labauto.planners.lola.visits import VisitLog
from labauto.planners.lola_vet import LolaVet, _edge_weights
from labauto.planners.lola_voronoi import LolaVoronoi
from labauto.planning import Problem
from labauto.spaces import Axis, Box, Space

GRID = np.stack(np.meshgrid(np.arange(0.125, 100, 0.25), np.arange(0.125, 60, 0.25)), -1)
GRID = GRID.reshape(-1, 2)


def scan(function, count, kind=LolaVet, **settings):
    problem = plane()
    return drive(kind(kind.Settings(**settings), problem), problem, function, count)


def legs(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_hilbert_curve_visits_every_node_once_in_unit_steps(order):
    curve = hilbert_curve(order)
    assert len(np.unique(curve, axis=0)) == 4**order
    assert legs(curve) == pytest.approx(1 / (2**order - 1))
    assert curve[[0, -1]].tolist() == [[0, 0], [1, 0]]


@given(st.sets(st.tuples(st.integers(0, 10), st.integers(0, 6)), min_size=1, max_size=40))
def test_cells_of_co_circular_and_border_sites_fill_the_area_less_its_keep_outs(lattice):
    space = plane(keep_outs=[Box((32.05, 12.05), (37.95, 70)), Box((35.05, 23.05), (58.95, 26.95))])
    graph = edge_graph(10.0 * np.array(sorted(lattice)), space.space)
    assert graph.areas.sum() == pytest.approx(100 * 60 - 6 * 48 - 21 * 4, 1e-6)
    assert not any(
        box.crossed_by(*graph.nodes[graph.edges.T]).any() for box in space.space.keep_outs
    )


def test_each_cell_has_the_area_that_counting_finds():
    space = plane(keep_outs=[Box((40.05, 20.05), (59.95, 29.95))]).space
    sites = np.random.default_rng(1).random((30, 2)) * (100, 60)
    sites = sites[space.allows(sites)]
    counted = np.bincount(KDTree(sites).query(GRID[space.allows(GRID)])[1]) * 0.25**2
    assert edge_graph(sites, space).areas == pytest.approx(counted, abs=1.5)


def test_it_starts_along_a_hilbert_curve_with_a_reading_at_least_every_step():
    points = asked_points(scan(ridge, 1, order=2, step="7 mm"))
    assert KDTree(points).query(hilbert_curve(2) * (100, 60))[0].max() < 1e-9
    assert 6 < legs(points).max() <= 7


def test_each_path_follows_voronoi_edges_to_the_point_farthest_from_all_others():
    history = scan(ridge, 300)
    points, batches = asked_points(history), np.array([each.batch for each in history.records])
    for batch in range(1, history.batches):
        tree, path = KDTree(points[batches < batch]), points[batches == batch]
        nearest, second = tree.query(path, k=2)[0].T
        on_outline = np.isin(path[:, 0], (0, 100)) | np.isin(path[:, 1], (0, 60))
        assert (on_outline | (second - nearest < 1e-4)).mean() >= 0.5  # bar the way to the edge
        assert nearest[-1] >= tree.query(GRID[::7])[0].max() - 1e-6


def test_paths_are_drawn_to_where_the_field_bends():
    drawn, even = (
        (np.abs(asked_points(scan(function, 600))[:, 0] - 30) < 8).mean()
        for function in (ridge, lambda point: 1.0)
    )
    assert drawn > even


def test_edge_weights_follow_the_papers_equations_on_three_strips():
    # The cells are strips 10, 50 and 40 mm wide. The response is flat, bar the last site.
    space = plane().space
    places = space.configurations(np.array([(x, 30.0) for x in (0, 20, 100)]))
    records = [Record(at, Reading(at, response=np.array([at["x_mm"] // 100]))) for at in places]
    visits = VisitLog(space).read(History(space, records))
    graph = edge_graph(visits.sites, space)
    weights = dict(
        zip(map(frozenset, graph.cells.tolist()), _edge_weights(graph, visits), strict=True)
    )
    # Crowding runs from 1/50 to 1/10. The least-squares residuals sum to 3/13, 5/17 and 9/41.
    assert weights[frozenset([1])] == pytest.approx(0 + 0)
    assert weights[frozenset([2])] == pytest.approx(1 / 16 + 1)
    assert weights[frozenset([1, 2])] == pytest.approx(1 / 32 + 1 / 2)


def test_it_travels_under_a_quarter_as_far_as_lola_voronoi():
    vet, voronoi = (asked_points(scan(ridge, 600, kind))[:600] for kind in (LolaVet, LolaVoronoi))
    assert legs(vet).sum() < legs(voronoi).sum() / 4


@pytest.mark.parametrize("names", [["x_mm"], ["x_mm", "angle_deg"], ["x_mm", "y_mm", "z_mm"]])
def test_anything_but_a_plane_is_refused(names):
    problem = Problem(Space(tuple(Axis(name, 0, 1) for name in names)))
    with pytest.raises(InputError, match=r"two ranges of length.*lola-voronoi"):
        LolaVet(LolaVet.Settings(), problem)


def test_a_step_that_would_never_end_is_refused():
    with pytest.raises(InputError, match=r"planner\.step"):
        LolaVet(LolaVet.Settings(step="1e-6 mm"), plane())
