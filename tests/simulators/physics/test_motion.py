import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.simulators.physics.motion import Carriage, Move

moves = st.builds(
    lambda x, y, speed, acceleration: Move((0.0, 0.0), (x, y), 0.0, speed, acceleration),
    st.floats(0.01, 300),
    st.floats(-300, 300),
    st.floats(1, 200),
    st.floats(10, 3000),
)


@pytest.mark.parametrize(("length", "seconds"), [(100, 100 / 20 + 20 / 200), (0.5, 0.1)])
def test_a_move_takes_the_time_of_a_trapezoid_or_a_triangle(length, seconds):
    assert Move((0.0,), (length,), 1.0, 20, 200).end_s == pytest.approx(1 + seconds)


@given(moves, st.floats(0, 1))
def test_time_and_position_agree(move, share):
    covered = math.dist(move.start, move.position(move.time_at(share)))
    assert covered == pytest.approx(share * move.length, abs=1e-6)


@given(moves, st.floats(0.01, 0.99))
def test_braking_leaves_the_past_alone_and_takes_speed_over_acceleration(move, share):
    now = share * move.end_s
    braked = move.braked(now)
    assert braked.position(now) == pytest.approx(move.position(now), abs=1e-6)
    assert braked.end_s == pytest.approx(now + move.speed_at(now) / move.acceleration)


def test_the_probe_rings_after_a_stop_and_is_exactly_still_by_80_ms():
    move = Move((0.0, 0.0), (10.0, 0.0), 0.0, 30, 500)
    swings = [move.ringing(move.end_s + ms / 1000) for ms in (8, 25, 80.001)]
    assert swings[0][0] > 0.1 and swings[1][0] < -0.1
    assert swings[2] == (0, 0)


def test_the_witness_sees_a_cut_move_as_far_as_it_went():
    seen = []
    carriage = Carriage((0.0,), seen.append)
    for end in (100.0, 0.0):
        carriage.add((end,), 0.0, 10, 1e9, homing=False)
    carriage.stop(3.0, brake=False)
    assert [move.position(math.inf) for move in seen] == [pytest.approx((30,))]
