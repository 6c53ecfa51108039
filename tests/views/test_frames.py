import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.spaces import Axis, Space
from labauto.views.frames import WIDTH, Frame, Ruler

starts, spans = st.floats(-500, 500), st.just(0.0) | st.floats(0.1, 2000)


@given(starts, spans, starts, spans)
def test_any_area_is_framed_whole_with_equal_axes(left, width, bottom, depth):
    space = Space((Axis("x_mm", left, left + width), Axis("y_mm", bottom, bottom + depth)))
    frame = Frame.around(space)
    across, up = WIDTH / (frame.x.high - frame.x.low), frame.height / (frame.y.high - frame.y.low)
    assert across == pytest.approx(up, rel=1e-4)
    corners = np.array(frame.place(np.array([space.low, space.high])))
    assert (corners >= 0).all() and (corners <= [WIDTH, frame.height + 0.1]).all()


def test_ticks_are_round_numbers_in_the_labels_unit():
    ruler = Ruler.of_column("frequency_hz", 1e8, 5e8)
    assert ruler.label == "frequency (MHz)"
    assert ruler.ticks() == [(0, "100"), (25, "200"), (50, "300"), (75, "400"), (100, "500")]
