import pytest
from kit.wired import wired

from labauto.errors import InputError, Interrupted
from labauto.roles import Positioner


def test_the_simulated_operator_takes_time_and_moves_the_world():
    bench = wired("operator")
    assert isinstance(bench.driver, Positioner)
    bench.driver.connect()
    assert bench.driver.home() == {}
    assert bench.driver.controls["angle_deg"].set(45.0) == 45
    assert bench.world.pose(0)["angle_deg"] == 45
    assert bench.clock.now() == bench.driver.travel_seconds(10)


def test_only_what_changes_is_asked_for(mocker):
    bench = wired("operator")
    confirm = mocker.spy(bench.wiring.operator, "confirm")
    for x in (5, 5, -7.5):
        assert bench.driver.move_to({"x_mm": x, "z_mm": 2}) == {"x_mm": x, "z_mm": 2}
    texts = [call.args[0].text for call in confirm.call_args_list]
    assert texts == ["Move to x = 5 mm, z = 2 mm.", "Move to x = -7.5 mm."]


def test_an_interrupted_prompt_leaves_its_axes_unknown(mocker):
    bench = wired("operator")
    bench.driver.move_to({"x_mm": 1, "y_mm": 2})
    mocker.patch.object(bench.wiring.operator, "confirm", side_effect=Interrupted)
    with pytest.raises(Interrupted):
        bench.driver.move_to({"x_mm": 9})
    assert bench.driver.home() == {"y_mm": 2}


def test_after_a_pause_or_a_fault_the_whole_position_is_confirmed_again():
    bench = wired("operator")
    bench.driver.move_to({"x_mm": 1})
    bench.driver.connect()
    assert bench.driver.home() == {}


@pytest.mark.parametrize("target", [{"x_mm": 11}, {"y_mm": 0}, {"x_mm": float("inf")}])
def test_limits_hold_for_people_too(target):
    bench = wired("operator", limits={"x": ["0 mm", "10 mm"]})
    with pytest.raises(InputError, match="limits"):
        bench.driver.move_to(target)
