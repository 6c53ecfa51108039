import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from labauto.spaces import Axis, Box

BOX = Box((2, 3), (6, 5))
corners = st.tuples(st.integers(0, 8), st.integers(0, 8)).map(np.array)


@given(corners, corners)
def test_a_segment_crosses_a_box_exactly_when_one_of_its_points_is_inside(start, end):
    # 1,024 steps are exact in binary, and finer than any cut that whole coordinates can make.
    along = start + np.linspace(0, 1, 1025)[:, None] * (end - start)
    assert BOX.crossed_by(start, end) == BOX.contains(along).any()


@given(st.floats(-100, 100), st.floats(0.1, 50), st.floats(0.05, 60))
def test_steps_span_an_axis_and_none_is_longer_than_asked(low, span, step):
    levels = Axis("x_mm", low, low + span).divided(step=step).levels
    assert (levels[0], levels[-1]) == (low, low + span)
    assert np.diff(levels).min() > 0
    assert np.diff(levels).max() <= step * (1 + 1e-5)
