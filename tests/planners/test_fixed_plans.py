import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labauto.errors import InputError
from labauto.history import History, Record
from labauto.planners.latin import Latin
from labauto.planners.listed import ListPlanner
from labauto.planners.offline import explore
from labauto.planners.raster import Raster
from labauto.planning import Budget, Problem
from labauto.settings import FileContent
from labauto.spaces import Axis, Box, Space

AXES = (Axis("x_mm", 0, 60), Axis("y_mm", 0, 30))
BOARD = Problem(Space(AXES))
WITH_KEEP_OUT = Problem(Space(AXES, (Box((10, 5), (40, 25)),)))


def path_of(planner, problem=BOARD, **keys):
    built = planner(planner.Settings(**keys), problem)
    points = explore(built, problem, lambda at: at[:, 0]).samples.points
    assert len(points) == built.total()
    return points


def test_a_raster_is_a_serpentine_with_x_running_fastest():
    expected = [[0, 0], [30, 0], [60, 0], [60, 30], [30, 30], [0, 30]]
    assert path_of(Raster, step="3 cm").tolist() == expected


@given(st.lists(st.integers(2, 4), min_size=1, max_size=4))
def test_a_raster_in_any_dimension_visits_every_node_by_single_steps(counts):
    space = Space(tuple(Axis(f"p{i}", 0, count - 1) for i, count in enumerate(counts)))
    path = path_of(Raster, Problem(space), points=dict(zip(space.names, counts, strict=True)))
    assert len(np.unique(path, axis=0)) == np.prod(counts)
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


@settings(max_examples=10)
@given(st.integers(0, 1300))
def test_a_raster_carries_on_from_any_point_past_a_keep_out(done):
    planner = Raster(Raster.Settings(step="1 mm"), WITH_KEEP_OUT)
    rows = [[(x, y) for x in range(61)[:: -1 if y % 2 else 1]] for y in range(31)]
    expected = [(x, y) for row in rows for x, y in row if not (10 < x < 40 and 5 < y < 25)]
    following = planner.plan(History(WITH_KEEP_OUT.space, [Record({}, None)] * done))
    assert tuple(following[0].values()) == expected[done]
    assert planner.total() == len(expected)


def test_a_raster_with_no_step_fills_the_budget_evenly():
    path = path_of(Raster, Problem(BOARD.space, Budget(points=231)))
    assert [len(np.unique(column)) for column in path.T] == [21, 11]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs its spacing"),
        ({"step": 2}, "has no unit"),
        ({"step": "0 mm"}, "above zero"),
        ({"step": "1 um"}, "limit of 5,000,000"),
        ({"step": "1e-9 mm"}, "limit of 5,000,000"),
        ({"step": {"z": "1 mm"}}, "no such axis"),
        ({"points": 3}, "at least 4 points"),
    ],
)
def test_a_bad_raster_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Raster(Raster.Settings(**keys), BOARD)


def test_a_latin_hypercube_has_one_point_in_every_row_and_column():
    path = path_of(Latin, points=30, seed=4)
    assert sorted(path[:, 0] // 2) == sorted(path[:, 1] // 1) == list(range(30))
    assert (path == path_of(Latin, points=30, seed=4)).all()
    assert (path != path_of(Latin, points=30, seed=5)).any()


def test_a_latin_hypercube_avoids_keep_outs_and_needless_travel():
    path = path_of(Latin, WITH_KEEP_OUT, points=200)
    assert len(path) == 200
    assert WITH_KEEP_OUT.space.allows(path).all()
    # The shortest tour of n random points in an area A is about 0.71 sqrt(n A) long.
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() < 1.3 * np.sqrt(200 * 60 * 30)


def test_a_list_is_measured_in_its_own_order_and_units():
    file = FileContent("l.csv", b"Y (cm);x_mm\n1,5;7\n0;2\n")
    assert path_of(ListPlanner, file=file).tolist() == [[7, 15], [2, 0]]


@pytest.mark.parametrize("heading", ["frequency_hz", "Freq. (MHz)", "f [GHz]"])
def test_a_list_with_a_row_for_each_frequency_gives_each_position_once(heading):
    rows = "".join(f"{x},1,{f}\n" for f in (1, 2, 3, 4) for x in (9, 2, 5))
    file = FileContent("l.csv", f"x_mm,y_mm,{heading}\n{rows}".encode())
    assert path_of(ListPlanner, file=file).tolist() == [[9, 1], [2, 1], [5, 1]]
    repeated = FileContent("l.csv", f"x_mm,y_mm,fixture\n{rows}".encode())
    assert len(path_of(ListPlanner, file=repeated)) == 12


def test_a_list_with_bad_rows_is_refused_whole_naming_them():
    file = FileContent("l.csv", b"x_mm,y_mm\n1,1\n61,1\n20,10\n")
    with pytest.raises(InputError, match=r"row 3: x_mm = 61 is outside.*\n.*row 4: .*keep-out"):
        path_of(ListPlanner, WITH_KEEP_OUT, file=file)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"step": "30 mm", "points": 5}, "make 6 points, not 5"),
        ({"step": {"x": "30 mm"}, "points": {"x": 4, "y": 2}}, "also divides x"),
        ({"step": {"x": "10 mm"}, "points": 13}, "at least 14 points"),
    ],
)
def test_a_raster_whose_step_and_points_disagree_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        path_of(Raster, **keys)


def test_a_list_that_expects_the_probe_to_rise_is_refused():
    level = b"x_mm,y_mm,z_mm\n1,1,3\n2,2,3.004\n"
    assert path_of(ListPlanner, file=FileContent("a.csv", level)).tolist() == [[1, 1], [2, 2]]
    with pytest.raises(InputError, match="row 4: z changes"):
        path_of(ListPlanner, file=FileContent("a.csv", level + b"3,3,12\n"))
