"""Motion controllers whose firmware is older, or words things otherwise."""

import re

import pytest
from kit.stages import LIMITS, SPOT, assert_truly_at, stage, tell
from kit.wired import drivers_on, rig_of

from labauto.errors import InputError, InstrumentError, LabautoError

BY_HAND = {"manual_home": {"x": "0 mm", "y": "0 mm", "z": "1 mm"}}
TURNING = {"limits": LIMITS | {"angle": ["0 deg", "180 deg"]}}


def works(bench, target=SPOT):
    identity = bench.driver.connect()
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(target))
    return identity


def rewording(bench, reword):
    receive = bench.link.receive
    bench.link.receive = lambda timeout_s: reword(receive(timeout_s))
    return bench


OLD_FLUIDNC = [r"1[03]|2[0-2]|1\d\d", r"1[03]|1\d\d"]


@pytest.mark.parametrize("listed", OLD_FLUIDNC)
@pytest.mark.parametrize("settings", [{}, BY_HAND])
def test_an_older_fluidnc_is_asked_by_name_for_the_settings_that_it_does_not_list(listed, settings):
    bench = stage("fluidnc", **settings)
    bench.device.listed = listed
    works(bench)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [(b"$/axes/z/homing/positive_direction=false\nok\n", "downwards"), (b"error:3\n", "which way")],
)
def test_it_is_refused_unless_it_says_that_z_homes_upwards(answer, complaint):
    bench = stage("fluidnc")
    bench.device.listed = OLD_FLUIDNC[0]
    bench.link.cues[b"$/axes/z/homing/positive_direction\n"] = answer
    with pytest.raises(InputError, match=complaint):
        bench.driver.connect()


@pytest.mark.parametrize("driver", ["fluidnc", "grblhal"])
def test_a_rotary_axis_stays_in_degrees_when_the_others_are_in_inches(driver):
    bench = stage(driver, **TURNING)
    bench.device._setup.change(13, 1)
    works(bench, SPOT | {"angle_deg": 90.0})


def test_a_fluidnc_is_never_told_to_set_a_number_that_it_only_shows():
    with pytest.raises(InputError, match=r"homing section in its config\.yaml"):
        rewording(stage("fluidnc"), lambda data: data.replace(b"$22=1", b"$22=0")).driver.connect()


def test_reports_that_come_unasked_never_time_a_line():
    """On FluidNC's Linux build they made a line of 2 s seem to last 15 s."""
    bench = stage("fluidnc")
    bench.device.report_interval_ms = 50
    works(bench)
    assert bench.device.report_interval_ms == 0
    bench = rewording(stage("grblhal"), lambda data: data.replace(b"$100=", b"$481=200\n$100="))
    works(bench)
    with pytest.raises(InputError, match=r"\$481=0"):
        bench.driver.run_line({"x_mm": 100}, 20)


def test_grblhal_with_hard_limits_has_less_travel_which_is_found_before_any_move():
    origin = {"x": "-190 mm", "y": "-190 mm", "z": "-60 mm"}
    bench = stage("grblhal", origin=origin)
    travel = float(re.search(r"\$130=(\S+)", tell(bench, "$$"))[1])
    to_the_end = LIMITS | {"x": [f"{190.5 - travel} mm", "180 mm"]}
    rig = rig_of({"unit": {"driver": "grblhal", "origin": origin, "limits": to_the_end}})
    driver = drivers_on(bench.wiring, rig)["unit"]
    driver.connect()
    tell(bench, "$21=1")
    with pytest.raises(InputError, match=r"limits\.x"):
        driver.connect()
    works(bench)


@pytest.mark.parametrize(
    ("restart_s", "banners_after_s"), [(0.03, (0, 0.06)), (0.03, (0, 1)), (0.03, (3,)), (6, (0,))]
)
def test_a_banner_may_come_twice_or_seconds_after_a_reset(restart_s, banners_after_s):
    bench = stage()
    bench.device.restart_s, bench.device.banners_after_s = restart_s, banners_after_s
    works(bench)
    bench.driver.make_safe()
    assert_truly_at(bench, bench.driver.move_to({"x_mm": 150}))


def test_grbl_0_9_is_named_as_too_old():
    def as_0_9(data):
        return data.replace(b"1.1h", b"0.9j").replace(b"|", b",")

    with pytest.raises(InputError, match=r"older than GRBL 1\.1"):
        rewording(stage(), as_0_9).driver.connect()


def test_a_marlin_clone_may_run_its_words_together_and_leave_out_its_name(caplog):
    def as_clone(data):
        data = re.sub(rb"(?<=\d) (?=[YZE]:)| Count.*", b"", data)
        return re.sub(rb"FIRMWARE_NAME.*", b"NAME. Malyan VER: 3.8 MODEL: M200", data)

    assert works(rewording(stage("marlin"), as_clone)) == "NAME. Malyan VER: 3.8 MODEL: M200"
    assert "Watch" in caplog.text


def test_or_give_its_position_on_the_line_of_its_ok():
    works(rewording(stage("marlin"), lambda data: re.sub(rb"(X:.*)\nok", rb"ok C: \1", data)))


@pytest.mark.parametrize("driver", ["grbl", "marlin"])
@pytest.mark.parametrize("words", [b"Smoothie command shell\n", b"\xf8\x80~x"])
def test_an_answer_that_is_not_understood_is_quoted_and_never_called_silence(driver, words):
    with pytest.raises(LabautoError, match=r"Smoothie command shell|~x") as error:
        rewording(stage(driver), lambda _: words).driver.connect()
    assert not re.search("not answer", str(error.value))


@pytest.mark.parametrize(
    ("driver", "told", "garbled"), [("grbl", b"[VER:", b"[BUILD "), ("marlin", b" Z:", b" BUILD ")]
)
def test_so_is_one_that_lacks_what_was_asked_for(driver, told, garbled):
    with pytest.raises(InstrumentError, match="BUILD"):
        works(rewording(stage(driver), lambda data: data.replace(told, garbled)))
