import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit.layouts import DEMO, kicad, read

from labauto.analysis.run_layouts import given_layout
from labauto.errors import InputError
from labauto.layouts import shapes
from labauto.layouts.routing import route

PADS = "(pad 1 smd rect (at 2 0 90) (size 2 1) (layers F.Cu) (net 1 /cpu/CLK))"
PARTS = {
    20171130: f"(module lib:SOT (layer F.Cu) (at 110 65 90) (fp_text reference U1) {PADS})",
    20211014: f'(footprint "lib:SOT" locked (layer "F.Cu") (at 110 65 90) '
    f'(fp_text reference "U1") {PADS})',
    20241229: f'(footprint "lib:SOT" (layer "F.Cu") (at 110 65 90) (property "Reference" "U1") '
    f"{PADS})",
}


@pytest.mark.parametrize("version", PARTS)
def test_a_turned_part_has_its_pads_where_kicad_shows_them(version):
    layout = read(kicad(PARTS[version], version))
    (part,), (pad,) = layout.parts, layout.copper
    assert layout.corners.tolist() == [[0, 0], [40, 20]]
    assert (part.reference, part.footprint, part.position.coords[0]) == ("U1", "SOT", (10, 5))
    # A quarter turn anticlockwise takes a pad on the right to the far side, and stands it upright.
    assert pad.shape.bounds == pytest.approx((9.5, 6, 10.5, 8))
    assert (pad.net, pad.part) == ("/cpu/CLK", "U1")


def test_the_bottom_is_seen_turned_over_from_left_to_right():
    layout = read(kicad(PARTS[20211014]), side="bottom", corner=("1 mm", "-2 mm"))
    assert layout.parts[0].position.coords[0] == (31, 3)
    assert layout.corners.tolist() == [[1, -2], [41, 18]]


@pytest.mark.parametrize(
    "arc",
    [
        "(gr_arc (start 100 50) (end 90 50) (angle 180) (layer Edge.Cuts))",
        "(gr_arc (start 90 50) (mid 106 42) (end 110 50) (layer Edge.Cuts))",
        "(gr_poly (pts (arc (start 110 50) (mid 94 42) (end 90 50))) (layer Edge.Cuts))",
    ],
)
def test_an_arc_bulges_the_right_way_in_every_form(arc):
    sides = "(gr_poly (pts (xy 90 50) (xy 90 53) (xy 110 53) (xy 110 50)) (layer Edge.Cuts))"
    assert read(kicad("", edges=arc + sides)).corners[1].tolist() == [20, 13]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-3, 3), st.floats(0.1, 6), st.sampled_from([1, -1]), st.floats(0.5, 80))
def test_an_arc_through_three_points_is_as_long_as_it_should_be(first, turn, sense, radius):
    angles = first + sense * turn * np.array([0, 0.3, 1])
    points = (7, -4) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    steps = np.diff(shapes.arc_through(*points.tolist()), axis=0)
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(radius * turn, rel=1e-3)


def test_a_stray_mark_is_no_part_of_the_outline():
    stray = "(gr_line (start 0 0) (end 5 0) (layer Edge.Cuts))"
    assert read(kicad(PARTS[20211014] + stray)).corners[1].tolist() == [40, 20]


def test_renamed_layers_and_odd_net_names_are_read():
    text = kicad("(segment (start 100 60) (end 105 60) (width 0.2) (layer Dessous) (net 2))")
    (track,) = read(text.replace("31 B.Cu", "31 Dessous")).copper
    assert (track.layer, track.net) == ("bottom", "1e3;x")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kicad("")[:-9], "ends too early"),
        (kicad("(via (at 1 nan) (size 1))"), "damaged"),
        (kicad("", edges=" "), "no outline"),
        ("(kicad_sch (version 20211123))", "not a board"),
        ("", "not a board"),
    ],
)
def test_a_file_that_is_no_whole_board_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.data())
def test_a_board_with_a_word_spoilt_is_read_or_refused_and_never_crashes(data):
    words = kicad(PARTS[20211014]).replace("(", " ( ").replace(")", " ) ").split()
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
        st.sampled_from(["", "x", "()", "-1", "1e99", '"', "(x 1)"])
    )
    try:
        assert np.isfinite(read(" ".join(words)).corners).all()
    except ValueError as error:
        assert isinstance(error.errors()[0]["ctx"]["error"], InputError)


def test_a_net_is_followed_from_one_part_to_another():
    layout = given_layout(DEMO).read()
    corners = route(layout, "CLK", ["U3", "U1"])
    assert corners[[0, -1]] == pytest.approx(np.array([(43.5, 13.905), (16.5, 28)]))
    length_mm = 18.5 + 4 * math.sqrt(2) + 8.595 + 1.5 * math.sqrt(2) + 3
    assert np.linalg.norm(np.diff(corners, axis=0), axis=1).sum() == pytest.approx(length_mm)
    with pytest.raises(InputError, match='Did you mean "CLK"'):
        route(layout, "clck")
    with pytest.raises(InputError, match='"L1" has no pad on the net'):
        route(layout, "CLK", ["U1", "L1"])


def test_a_real_board_has_its_parts_where_its_makers_put_them(shared):
    layout = given_layout(shared / "boards" / "video-bridge-kicad5.kicad_pcb").read()
    assert layout.corners[1].tolist() == [70, 42]
    assert layout.find_part("U2").body.centroid.coords[0] == pytest.approx((23, 22.1), abs=0.05)
