"""Stages on a board that is turned, tilted or mirrored."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.stages import homed, stage

from labauto._basics.frames import Frame
from labauto.drivers.gcode.geometry import Motor
from labauto.drivers.gcode.placing import Placing
from labauto.errors import InputError

LIMITS = {"x": ["0 mm", "60 mm"], "y": ["0 mm", "40 mm"], "z": ["1 mm", "20 mm"]}
ORIGINS = {"grbl": (-120, -90, -60), "fluidnc": (-120, -90, -60), "marlin": (80, 70, 8)}
TILT = {"tilt": {"x": "2 deg", "y": "-3 deg"}}


def table(driver, **more):
    origin = {axis: f"{at} mm" for axis, at in zip("xyz", ORIGINS[driver], strict=True)}
    return {"limits": LIMITS, "origin": origin, "rotation": "30 deg"} | more


@pytest.mark.parametrize(("mirrored", "y_axis"), [(False, (-0.5, 0.866)), (True, (0.5, -0.866))])
def test_the_machine_goes_where_trigonometry_says(mirrored, y_axis):
    bench = homed(**table("grbl", mirrored=mirrored))
    bench.driver.move_to({"x_mm": 20, "y_mm": 10, "z_mm": 5})
    expected = (-120 + 17.32 + 10 * y_axis[0], -90 + 10 + 10 * y_axis[1], -55)
    assert bench.device._gantry.true_position(bench.clock.now()) == pytest.approx(
        expected, abs=0.01
    )


def test_a_tilted_board_rises_by_the_sine_of_its_tilt():
    frame = Frame(dict.fromkeys(("x_mm", "y_mm", "z_mm"), 0), 30, (2, -3))
    height = frame.on_machine({"x_mm": 50, "y_mm": 20, "z_mm": 0})["z_mm"]
    assert height == pytest.approx(50 * math.sin(math.radians(2)) - 20 * math.sin(math.radians(3)))


@pytest.mark.parametrize("more", [{}, TILT, TILT | {"mirrored": True}])
@pytest.mark.parametrize("driver", ORIGINS)
def test_the_probe_is_truly_where_it_is_said_to_be_and_comes_in_from_above(driver, more):
    bench = homed(driver, **table(driver, **more))
    across = [it for it in bench.travels if not it.homing and it.start["x_mm"] != it.end["x_mm"]]
    assert all(it.end["z_mm"] >= 19.98 for it in across if 0 <= it.end["x_mm"] <= 60)
    for target in ({"x_mm": 60, "y_mm": 0}, {"z_mm": 1}, {"x_mm": 0}, {"y_mm": 40}):
        reached = bench.driver.move_to(target)
        pose = bench.world.pose(bench.clock.now() + 1)
        assert {axis: pose[axis] for axis in reached} == pytest.approx(reached, abs=1e-6)
    assert list(reached.values()) == pytest.approx([0, 40, 1], abs=0.02)


def test_a_line_read_while_moving_keeps_its_height_over_a_tilted_board():
    bench = homed(**table("grbl", **TILT))
    bench.driver.move_to({"x_mm": 0, "y_mm": 20, "z_mm": 3})
    bench.driver.run_line({"x_mm": 60}, 20.0)
    bench.driver.finish_move()
    pose = bench.world.pose(bench.clock.now() + 1)
    assert [pose[f"{axis}_mm"] for axis in "xyz"] == pytest.approx([60, 20, 3], abs=0.01)


def test_limits_whose_corner_leaves_the_travel_are_refused():
    origin = {"x": "-120 mm", "y": "-50 mm", "z": "-60 mm"}  # 40 mm fit, but not 30 + 34.6 mm
    with pytest.raises(InputError, match=r"limits\.y.*board rotated"):
        stage(**table("grbl", origin=origin)).driver.connect()


def test_a_rotation_needs_an_origin_to_turn_about():
    with pytest.raises(ValueError, match=r"origin\.x"):
        stage(rotation="7 deg")


@given(
    st.floats(5, 3200),
    st.sampled_from([0.0, 7.0, 45.0, 90.0, -133.3]),
    st.sampled_from([(0.0, 0.0), (1.3, -9.0)]),
    st.lists(st.tuples(*[st.sampled_from([0.0, 9.0]) | st.floats(0, 9)] * 2), max_size=30),
)
def test_steps_stay_within_the_limits_and_roundings_never_add_up(per_mm, rotation, tilt, path):
    axes = ("x_mm", "y_mm", "z_mm")
    frame = Frame(dict(zip(axes, (-17.3, 4.01, 0.77), strict=True)), rotation, tilt)
    motors = dict.fromkeys(axes, Motor(per_mm, 1, 1, (-99, 99)))
    placing = Placing(frame, motors, dict.fromkeys(axes, (0, 9)))
    steps = placing.aim(dict.fromkeys(axes, 0), dict.fromkeys(axes, 4.0))
    for x, y in path:
        steps = placing.aim(steps, {"x_mm": x, "y_mm": y})
        reached = list(placing.board(steps).values())
        assert 0 <= min(reached) <= max(reached) <= 9
        assert math.dist(reached, (x, y, 4)) <= 2 / per_mm
