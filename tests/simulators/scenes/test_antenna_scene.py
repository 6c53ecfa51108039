import numpy as np
import pytest

from labauto.instruments import Prompt, Rig
from labauto.simulators.settings import build_world

BAND = np.array([430e6])


def scene_at(angle_deg, **table):
    rig = Rig({}, "antenna", {"frequency": BAND[0]}, {"antenna": table})
    world = build_world(rig)
    world.movers.append(lambda now: {"angle_deg": angle_deg})
    return world.scene


def test_the_default_yagi_suits_the_band_and_points_at_zero_degrees():
    front, back = (abs(scene_at(angle).s_parameter("S21", BAND, 0)) for angle in (0, 180))
    assert front > 3 * back
    assert abs(scene_at(0).s_parameter("S11", BAND, 0)) < 1 / 3


def test_the_range_is_reciprocal():
    scene = scene_at(30)
    assert scene.s_parameter("S12", BAND, 0) == scene.s_parameter("S21", BAND, 0)


def test_the_operator_can_change_a_dimension():
    scene = scene_at(0)
    assert scene.perform(Prompt("", "move", {"angle_deg": 5}), 0) is None
    scene.perform(Prompt("", "adjust", {"director_mm": 250}), 0)
    expected = scene_at(0, director="250 mm").s_parameter("S11", BAND, 0)
    assert scene.s_parameter("S11", BAND, 0) == pytest.approx(expected)
    assert scene_at(0).s_parameter("S11", BAND, 0) != pytest.approx(expected, abs=0.01)
