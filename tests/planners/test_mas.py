from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.spatial.distance import pdist

from labauto.errors import InputError
from labauto.history import History, Record
from labauto.planners.mas import Mas, MasSettings
from labauto.planners.offline import explore
from labauto.planning import Budget, Problem
from labauto.procedures.antenna.readings import antenna_reading
from labauto.spaces import Axis, Box, Space

SINES = np.sin(np.linspace(-1.5, 1.5, 16))


def cube(axes=2, points=None, keep_outs=()):
    space = Space(tuple(Axis(f"p{axis}", 0.0, 1.0) for axis in range(axes)), keep_outs)
    return Problem(space, Budget(points))


def pair(points):
    """The pattern of two elements, whose spacing and phase are the parameters."""
    return 2 + np.exp(1j * (np.outer(1 + points[:, 0], SINES) + points[:, -1:]))


def pair_with_a_hole(points):
    return np.where(points[:, :1] > 0.7, np.nan, pair(points))


def sample(function, problem, **options):
    planner = Mas(MasSettings(**options), problem)
    return planner, explore(planner, problem, function)


@pytest.mark.parametrize(("axes", "count", "corners"), [(2, 10, 4), (6, 75, 64), (8, 96, 0)])
def test_it_starts_as_the_paper_does_with_corners_and_a_latin_hypercube(axes, count, corners):
    problem = cube(axes)
    points = problem.space.points(Mas(MasSettings(), problem).plan(History(problem.space, [])))
    assert (len(points), np.isin(points, (0, 1)).all(axis=1).sum()) == (count, corners)


# So that these short runs cross over to shared length scales too.
@mock.patch("labauto.models.antenna.reflection._MOST_WITH_OWN_LENGTHS", 33)
@settings(max_examples=5)
@given(st.integers(1, 3), st.sampled_from([1, 3]), st.booleans(), st.integers(0, 99), st.data())
def test_a_cold_planner_answers_bit_for_bit_as_a_warm_one(axes, batch, fails, seed, data):
    problem = cube(axes, points=38)
    options = {"seed": seed, "batch": batch, "window": 4, "initial": 26}
    warm, history = sample(pair_with_a_hole if fails else pair, problem, **options)
    records, cold = history.records, Mas(MasSettings(**options), problem)
    assert cold.plan(history) == warm.plan(history)
    assert cold.converged(history) == warm.converged(history)
    number = data.draw(st.integers(0, history.batches - 1))
    earlier = History(problem.space, [each for each in records if each.batch < number])
    asked = [each.asked for each in records if each.batch == number]
    for planner in (warm, Mas(MasSettings(**options), problem)):
        assert planner.plan(earlier)[: len(asked)] == asked


def test_it_converges_and_later_for_a_finer_tolerance():
    counts = []
    for tolerance in ("1 %", "0.01 %"):
        planner, history = sample(pair, cube(points=150), window=6, pattern_tolerance=tolerance)
        assert planner.converged(history) and planner.plan(history) == []
        counts.append(len(history))
    assert 10 + 6 <= counts[0] < counts[1] < 150


def test_noise_above_the_tolerance_does_not_keep_it_going():
    random = np.random.default_rng(0)
    planner, history = sample(
        lambda points: pair(points) + random.normal(0, 0.03, (len(points), len(SINES))),
        cube(points=80),
        window=8,
    )
    assert planner.converged(history)


def test_it_does_not_converge_while_the_basis_is_growing():
    def steered_beam(points):
        return 1 / (1 + 10 * (np.linspace(0, 1, 400) - points) ** 2)

    planner, history = sample(steered_beam, cube(1, 14), window=2, pattern_tolerance="1000 %")
    assert len(history) == 14 and not planner.converged(history)


def test_failed_points_are_not_asked_for_again_nor_their_region_dwelt_on():
    problem = cube(points=40)
    _, history = sample(pair_with_a_hole, problem)
    assert pdist(problem.space.points(each.asked for each in history.records)).min() > 1e-3
    assert 2 <= len(history.failed) < 0.3 * len(history)


def test_a_batch_is_full_and_spread_out():
    problem = cube(points=34)
    _, history = sample(pair, problem, batch=4)
    assert [each.batch for each in history.records[10:]] == np.repeat(range(1, 7), 4).tolist()
    assert pdist(history.samples.points).min() > 0.03


def test_it_stays_out_of_keep_outs():
    problem = cube(points=25, keep_outs=(Box((0.2, -1), (0.6, 0.7)),))
    _, history = sample(pair, problem)
    assert len(history) == 25 and problem.space.allows(history.samples.points).all()


def test_a_resonance_in_s11_delays_convergence_unless_it_has_no_weight():
    def count(**options):
        problem, records = cube(1), []
        planner = Mas(MasSettings(window=4, **options), problem)
        history = History(problem.space, records)
        while batch := planner.plan(history):
            number = history.batches
            for asked in batch:
                waves = {
                    "pattern": pair(problem.space.points([asked]))[0],
                    "s11": np.array(1 - 0.8 / (1 + 30j * (asked["p0"] - 0.3))),
                }
                records.append(Record(asked, antenna_reading(asked, {}, waves), number))
        return len(records)

    assert count(s_parameter_weight=0) + 10 < count()


def test_what_it_cannot_do_is_refused():
    for axes in (0, 11):
        with pytest.raises(InputError, match="1 to 10 parameters"):
            Mas(MasSettings(), cube(axes))
    with pytest.raises(ValidationError, match="nothing to converge"):
        MasSettings(pattern_weight=0, s_parameter_weight=0)
