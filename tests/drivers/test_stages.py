"""What every motorised stage must do, checked against where its simulator truly goes."""

import math
import random

import pytest
from kit.stages import LIMITS, SPOT, assert_truly_at, homed, stage

from labauto._basics.validation import validate
from labauto.drivers.gcode.settings import GcodeStageSettings
from labauto.errors import InputError, InstrumentError, Interrupted
from labauto.roles import Adjustable, Positioner
from labauto.settings import Folder

BY_HAND = {"x": "5 mm", "y": "5 mm", "z": "5 mm"}
FAR = {"x_mm": 170.0, "y_mm": 150.0}


@pytest.fixture(params=["grbl", "grblhal", "fluidnc", "marlin"])
def driver(request):
    return request.param


def test_connecting_identifies_and_moves_nothing(driver):
    bench = stage(driver)
    assert isinstance(bench.driver, Positioner) and isinstance(bench.driver, Adjustable)
    assert "SIMULATED" in bench.driver.connect()
    bench.wiring.close()
    assert bench.travels == []


def test_a_board_that_reboots_on_opening_is_waited_for(driver):
    bench = stage(driver)
    bench.world.reset_on_open = True
    bench.driver.connect()
    assert_truly_at(bench, bench.driver.home())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"limits": {"x": ["-90 mm", "90 mm"], "y": ["-90 mm", "90 mm"], "z": ["10 mm", "60 mm"]}},
        {"origin": {"x": "-250 mm", "y": "-200 mm", "z": "-70 mm"}},
        {"origin": {"x": "20 mm", "y": "30 mm", "z": "-70 mm"}},
        {"manual_home": BY_HAND},
    ],
)
def test_every_corner_of_the_limits_is_truly_reached(driver, settings):
    bench = homed(driver, **settings)
    for end in (0, 1):
        corner = {axis: ends[end] for axis, ends in bench.driver.limits.items()}
        assert bench.driver.move_to(corner) == corner
        assert_truly_at(bench, corner)


def test_homing_from_beyond_the_limits_comes_inside_before_coming_down():
    bench = homed(origin={"x": "-250 mm", "y": "-200 mm", "z": "-70 mm"})
    across, down = [travel for travel in bench.travels if not travel.homing]
    assert across.end == {"x_mm": 180, "y_mm": 180, "z_mm": 69}
    assert down.end == {"x_mm": 180, "y_mm": 180, "z_mm": 40}


def test_a_target_gives_the_same_whole_step_from_any_side(driver):
    bench = homed(driver)
    reached = set()
    for start in (0.0, 10.0, 10.01, 180.0):
        bench.driver.move_to({"x_mm": start})
        reached.add(bench.driver.controls["x_mm"].set(10.007))
        assert_truly_at(bench, {"x_mm": min(reached)})
    assert reached == {10.0125 if driver == "marlin" else 10.008}


@pytest.mark.parametrize(
    "target", [{"x_mm": 180.001}, {"z_mm": 0.0}, {"y_mm": math.nan}, {"angle_deg": 1.0}]
)
def test_a_bad_target_is_refused_before_anything_is_sent(driver, target):
    bench = homed(driver)
    bench.link.sent.clear()
    with pytest.raises(InputError, match="limits"):
        bench.driver.move_to(SPOT | target)
    assert bench.link.sent == []


def test_nothing_moves_until_homed(driver):
    bench = homed(driver)
    bench.driver.connect()
    with pytest.raises(InstrumentError, match="Home it first"):
        bench.driver.move_to(SPOT)


@pytest.mark.parametrize("distance", [0.5, 5.0, 100.0])
def test_the_estimate_of_a_move_is_close_to_its_duration(driver, distance):
    bench = homed(driver)
    bench.driver.move_to(SPOT)
    start = bench.clock.now()
    bench.driver.move_to({"x_mm": 25 + distance})
    assert bench.clock.now() - start == pytest.approx(
        stage(driver).driver.travel_seconds(distance), abs=0.03
    )


@pytest.mark.parametrize("kind", ["stage-reset", "stage-reboots", "hard-limit", "stops-short"])
@pytest.mark.parametrize("settings", [{}, {"manual_home": BY_HAND}])
def test_a_lost_position_is_noticed_and_found_again(driver, kind, settings):
    bench = homed(driver, faults=[{"kind": kind, "reading": 1}], **settings)
    bench.driver.move_to(SPOT)
    bench.wiring.begin_reading(1)
    with pytest.raises(InstrumentError):
        bench.driver.move_to(FAR)
    with pytest.raises(InstrumentError, match="Home it first"):
        bench.driver.move_to(FAR)
    bench.driver.make_safe()
    bench.travels.clear()
    bench.driver.home()
    first = bench.travels[0]
    assert first.end["z_mm"] > first.start["z_mm"] and first.end["x_mm"] == first.start["x_mm"]
    assert_truly_at(bench, bench.driver.move_to(FAR))


@pytest.mark.parametrize("kind", ["late-reply", "empty-reply", "garbled-reply", "leftover-input"])
@pytest.mark.parametrize("skip", range(4))
def test_a_bad_reply_at_any_point_of_a_move_never_gives_a_wrong_position(driver, kind, skip):
    bench = homed(driver, faults=[{"kind": kind, "reading": 1, "skip": skip}])
    bench.wiring.begin_reading(1)
    with pytest.raises(InstrumentError):
        assert_truly_at(bench, bench.driver.move_to(SPOT))
        bench.driver.connect()  # reached only if a slow move outlasted the delay
        bench.driver.move_to(SPOT)
    bench.driver.connect()
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(SPOT))


@pytest.mark.parametrize("seed", range(3))
def test_through_a_storm_of_faults_every_position_is_true_and_within_limits(driver, seed):
    kinds = ["late-reply", "empty-reply", "garbled-reply", "leftover-input", "stops-short"]
    kinds += ["stage-reset", "stage-reboots", "hard-limit"]
    chance = random.Random(seed)
    faults = [{"kind": kind, "probability": 0.06, "skip": chance.randrange(12)} for kind in kinds]
    settings = {"manual_home": BY_HAND} if seed % 3 == 2 else {}
    bench = stage(driver, faults=[*faults, {"kind": "link-drops", "probability": 0.05}], **settings)
    bench.world.reset_on_open = seed % 2 == 1
    limits, arrivals, ready = bench.driver.limits, 0, False
    for number in range(60):
        bench.wiring.begin_reading(1000 * seed + number)
        try:
            if not ready:
                bench.driver.connect()
                bench.driver.home()
            bench.travels.clear()
            target = {axis: chance.uniform(*ends) for axis, ends in limits.items()}
            assert_truly_at(bench, bench.driver.move_to(target))
            arrivals, ready = arrivals + 1, True
        except InstrumentError:
            ready = False
            bench.clock.sleep(chance.uniform(0, 4))
        else:
            ends = [travel.end for travel in bench.travels]
            assert all(
                limits[axis][0] <= end[axis] <= limits[axis][1] for end in ends for axis in end
            )
    assert 10 < arrivals < 60


def test_a_reboot_between_moves_keeps_the_next_from_starting(driver):
    bench = homed(driver, manual_home=BY_HAND)
    bench.device.reboot(bench.clock.now())
    bench.clock.sleep(5)
    bench.travels.clear()
    with pytest.raises(InstrumentError, match="was reset"):
        bench.driver.move_to(SPOT)
    bench.wiring.close()
    assert bench.travels == []


def test_making_safe_in_mid_move_stops_the_carriage(driver):
    bench = homed(driver)
    bench.driver.move_to(SPOT)
    send = bench.link.send

    def interrupt_the_wait(data):
        send(data)
        if b"G4" in data or b"M400" in data:
            bench.link.send = send
            bench.clock.sleep(1)
            raise Interrupted

    bench.link.send = interrupt_the_wait
    with pytest.raises(Interrupted):
        bench.driver.move_to({"x_mm": 170})
    bench.driver.make_safe()
    stopped = bench.world.pose(bench.clock.now())
    assert 25 + 29 < stopped["x_mm"] < 25 + 33  # a second at 30 mm/s, and the way to stop
    assert bench.world.pose(bench.clock.now() + 60) == stopped
    assert_truly_at(bench, bench.driver.home())


def test_after_a_stop_at_rest_homing_only_lifts(driver):
    bench = homed(driver)
    bench.driver.move_to(SPOT)
    bench.driver.make_safe()
    bench.travels.clear()
    assert bench.driver.home() == SPOT | {"z_mm": 40}
    assert len(bench.travels) == 1


@pytest.mark.parametrize("letter", ["Z", "A"])
def test_a_turntable_turns_at_its_own_speed(driver, letter):
    limits = {"x": LIMITS["x"], "angle": ["0 deg", "360 deg"]}
    bench = homed(driver, limits=limits, angle_axis=letter, angular_speed="10 deg/s")
    bench.driver.move_to({"x_mm": 0, "angle_deg": 0})
    start = bench.clock.now()
    assert_truly_at(bench, bench.driver.move_to({"x_mm": 50, "angle_deg": 90}))
    assert bench.clock.now() - start == pytest.approx(9, abs=0.2)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"limits": {}}, "names no axis"),
        ({"limits": LIMITS | {"angle": ["0 deg", "9 deg"]}, "angle_axis": "Z"}, "another letter"),
        ({"manual_home": {"x": "1 mm", "y": "1 mm"}}, "needs z"),
        ({"manual_home": BY_HAND | {"x": "-1 mm"}}, "needs x, within"),
        ({"manual_home": BY_HAND, "origin": {"x": "1 mm"}}, "Remove origin"),
    ],
)
def test_a_contradictory_table_is_refused(table, complaint):
    table = {"driver": "grbl", "address": "COM3", "limits": LIMITS} | table
    with pytest.raises(InputError, match=complaint):
        validate(GcodeStageSettings, table, "instruments.scanner", Folder())
