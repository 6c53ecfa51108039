"""Homing respects keep-outs and the board's surface, or the sequence is refused."""

import pytest
from kit.runs import SCAN, dry_run, write
from kit.stages import LIMITS, SPOT, assert_truly_at, homed, stage, tell

import labauto
from labauto.errors import InputError, SafetyError
from labauto.procedures.near_field.settings import NearFieldSettings
from labauto.procedures.near_field.travel import Travel

SCANNER = "instruments.scanner."
DOWN = {SCANNER + "driver": "marlin", SCANNER + "z_homing": "down"}


def zone(x, y, height=12):
    ends = {axis: [f"{at - 4} mm", f"{at + 4} mm"] for axis, at in (("x", x), ("y", y))}
    return ends | {"height": f"{height} mm", "name": "can"}


def guarded(bench, *zones):
    table = {key: it for key, it in SCAN["procedure"].items() if key != "kind"}
    travel = Travel(bench.driver, NearFieldSettings(**table, keep_out=zones))
    bench.driver.connect()
    return travel


def prompts_of(bench):
    prompts = []
    bench.wiring.operator.confirm = prompts.append
    return prompts


def by_hand(x, y, z):
    return {SCANNER + "manual_home": {"x": f"{x} mm", "y": f"{y} mm", "z": f"{z} mm"}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (DOWN | {"procedure.keep_out": [zone(0, 0)]}, 'into the keep-out "can"'),
        (DOWN | {"procedure.keep_out": [zone(0, 0, height=1.5)]}, "into the keep-out"),
        ({SCANNER + "driver": "marlin", "procedure.keep_out": [zone(0, 0)]}, "into the keep-out"),
        (DOWN | {SCANNER + "origin.z": "5 mm"}, "z = -5.0 mm, .* into the board"),
        (
            DOWN
            | {SCANNER + "z_home_at": {"x": "20 mm", "y": "20 mm"}}
            | {"procedure.keep_out": [zone(20, 20)]},
            "into the keep-out",
        ),
        (by_hand(20, 20, 5) | {"procedure.keep_out": [zone(20, 20)]}, "manual_home: It lies in"),
        (by_hand(2, 2, -1) | {SCANNER + "limits.z": ["-2 mm", "9 mm"]}, "lies in the board"),
        ({"procedure.keep_out": [zone(20, 20, height=-3)]}, "keep_out.*height"),
    ],
)
def test_check_refuses_a_homing_that_would_hit_something(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        labauto.check(write(tmp_path, SCAN), overrides=changes)


def test_z_may_home_below_the_board_if_it_does_so_beside_it(tmp_path, worlds):
    place = {"x": "30 mm", "y": "30 mm", "z": "5 mm"}
    corner = {SCANNER + "origin": place, SCANNER + "z_home_at": {"x": "0 mm", "y": "0 mm"}}
    assert dry_run(tmp_path, SCAN, DOWN | corner).status().warnings == ()
    low = [it for it in worlds[0].travels if min(it.start["z_mm"], it.end["z_mm"]) < 1]
    assert {(at["x_mm"], at["y_mm"]) for it in low for at in (it.start, it.end)} == {(-30, -30)}


def test_a_scan_below_the_surface_is_warned_of_beforehand_and_in_the_run(tmp_path):
    changes = {"procedure.height": "-1 mm", SCANNER + "limits.z": ["-2 mm", "9 mm"]}
    checked = labauto.check(write(tmp_path, SCAN), overrides=changes)
    for warnings in (checked.warnings, dry_run(tmp_path, SCAN, changes).status().warnings):
        assert sum("below the board's surface" in each for each in warnings) == 1


def test_while_the_place_of_z_homing_is_unknown_the_operator_is_asked_once():
    bench = stage("marlin", z_homing="down")
    prompts, travel = prompts_of(bench), guarded(bench, zone(20, 20))
    assert "z_home_at" in travel.warnings[0]
    for _ in range(2):
        bench.driver.connect()
        travel.home()
    assert len(prompts) == 1
    assert 'middle of the bed. Make sure that the probe\'s way is clear of the keep-out "can"' in (
        prompts[0].text
    )


def test_a_marlin_with_a_bed_probe_is_taken_to_home_z_in_the_middle():
    bench = stage("marlin", z_homing="down")
    bench.device.has_z_probe = True
    x, y = (rail.high / 2 for rail in bench.device._gantry.rails[:2])
    with pytest.raises(InputError, match="into the keep-out"):
        guarded(bench, zone(x, y - 10))
    assert not bench.travels


def test_safe_homing_keeps_the_coordinates_and_a_false_place_stops_the_run():
    bench = stage("marlin", z_homing="down")
    bench.device.safe_point = (110, 110)
    bench.driver.connect()
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(SPOT))  # and bed levelling is off
    bench = stage("marlin", z_home_at={"x": "0 mm", "y": "0 mm"})
    bench.device.safe_point = (110, 110)
    bench.driver.connect()
    with pytest.raises(SafetyError, match=r"z_home_at = \{ x = .110 mm"):
        bench.driver.home()


def test_homing_marlin_leaves_a_height_that_was_set_by_hand():
    bench = stage("marlin", limits={axis: LIMITS[axis] for axis in "xy"})
    before = bench.device._gantry.true_position(0)[2]
    bench.driver.connect()
    bench.driver.home()
    bench.driver.move_to({"x_mm": 100, "y_mm": 100})
    assert bench.device._gantry.true_position(bench.clock.now())[2] == before


def test_grbl_does_not_home_across_below_a_keep_out():
    origin = {"x": "-190 mm", "y": "-190 mm", "z": "-40 mm"}  # so home is 1 mm under the limit
    with pytest.raises(InputError, match=r"homes X and Y at z = 39\.0 mm"):
        guarded(stage(origin=origin), zone(20, 20, height=39))


def test_grbl_does_not_home_down_a_z_that_has_no_limits():
    bench = homed(limits={axis: LIMITS[axis] for axis in "xy"})
    tell(bench, "$23=4")
    with pytest.raises(InputError, match="homes Z downwards"):
        bench.driver.connect()


def test_grblhal_must_home_z_first():
    bench = stage("grblhal")
    bench.device._setup[44] = 7
    with pytest.raises(InputError, match=r"\$44"):
        bench.driver.connect()
