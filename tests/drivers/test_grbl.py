import tomllib

import pytest
from kit.stages import LIMITS, SPOT, assert_truly_at, homed, stage, tell
from kit.transcripts import said_between
from kit.wired import drivers_on, rig_of

from labauto.errors import InputError, InstrumentError, Interrupted, LinkTimeout, SafetyError

WAIT = b"G4 P0\n"


@pytest.mark.parametrize(
    ("name", "first_s", "last_s", "complaint"),
    [
        ("grbl11h_06_abort.txt", 0.5, 1.2, "ALARM:3"),
        ("grbl11h_06_abort.txt", 11.4, 13.1, "ALARM:1"),
        ("grbl11h_04_soft_limit.txt", 0.02, 3.2, "ALARM:2"),
        ("grbl11h_06_abort.txt", 1.1, 1.2, "was reset"),  # the false ok, its alarm lost
        ("grbl11h_06_abort.txt", 14.0, 14.1, "was reset"),
        ("grbl11h_02_homing.txt", 1.78, 1.79, "error:9"),
        ("grblhal_sim.txt", 7.7, 7.9, "ALARM:3"),
    ],
)
def test_real_firmware_s_ways_of_not_arriving_are_errors(shared, name, first_s, last_s, complaint):
    bench = homed()
    bench.link.cues[WAIT] = said_between(shared, name, first_s, last_s)
    with pytest.raises(InstrumentError, match=complaint):
        bench.driver.move_to(SPOT)


def test_a_bare_ok_is_not_taken_for_arrival():
    bench = homed()
    bench.link.cues[WAIT] = b"ok\r\n"
    assert_truly_at(bench, bench.driver.move_to({"x_mm": 150}))


@pytest.mark.parametrize("name", ["grbl11h_01_startup.txt", "grbl11h_hostsim.txt"])
def test_the_chatter_of_a_first_boot_is_passed_over(shared, name):
    bench = stage(manual_home={"x": "0 mm", "y": "0 mm", "z": "1 mm"})
    bench.link.on_open = said_between(shared, name, 0, 1.5)
    assert bench.driver.connect() == "grbl 1.1h.20190830:SIMULATED"


@pytest.mark.parametrize(
    ("driver", "name", "build", "settings", "identity"),
    [
        ("grbl", "grbl11h_01_startup.txt", (3.0, 3.02), (3.03, 3.09), "grbl 1.1h.20190830"),
        ("grblhal", "grblhal_sim.txt", (2.0, 2.08), (2.1, 2.18), "grblhal 1.1f.20260817"),
    ],
)
def test_real_listings_are_understood(shared, driver, name, build, settings, identity):
    cues = {
        b"$I\n": said_between(shared, name, *build),
        b"$$\n": said_between(shared, name, *settings),
    }
    by_hand = stage(driver, manual_home={"x": "0 mm", "y": "0 mm", "z": "1 mm"})
    by_hand.link.cues |= cues
    assert by_hand.driver.connect() == identity
    with_switches = stage(driver)
    with_switches.link.cues |= cues
    with pytest.raises(InputError, match=r"Homing is disabled \(\$22=0\).*manual_home"):
        with_switches.driver.connect()


def test_lines_between_a_command_and_its_ok_are_not_its_answer():
    bench = homed()
    bench.link.cues[WAIT] = b"[MSG:Pgm End]\r\n>G54:ok\r\n<Run|MPos:1.000,1.000,1.000|FS:9,0>\r\n"
    with pytest.raises(LinkTimeout, match="G4 P0"):
        bench.driver.move_to(SPOT)


@pytest.mark.parametrize("driver", ["grbl", "grblhal"])
@pytest.mark.parametrize("setting", ["$10=0", "$10=2", "$13=1"])
def test_offsets_modes_and_report_formats_change_nothing(driver, setting):
    bench = stage(driver)
    assert "error" not in tell(bench, "$X", "G10 L2 P1 X-7 Y3 Z-1", setting)
    bench.driver.connect()
    bench.driver.home()
    assert "error" not in tell(bench, "G20 G91")
    assert bench.driver.move_to(SPOT) == SPOT
    assert_truly_at(bench, SPOT)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("$130=150", r"limits\.x: 0 to 180 is -181 to -1 .* from -150 to 0"),
        ("$23=4", "homes Z downwards"),
        ("$22=0", "manual_home"),
    ],
)
def test_an_unsuitable_machine_is_refused_before_any_move(setting, complaint):
    bench = stage()
    tell(bench, setting)
    with pytest.raises(InputError, match=complaint):
        bench.driver.connect()
    with pytest.raises(InstrumentError, match="not connected"):
        bench.driver.home()


@pytest.mark.parametrize(
    ("simulated", "table", "complaint"),
    [
        ("grblhal", {"driver": "grbl"}, 'Write driver = "grblhal"'),
        ("grbl", {"limits": {"angle": ["0 deg", "90 deg"]}}, "no A axis"),
        ("grbl", {"origin": {"z": "-20 mm"}}, r"limits\.z: 1 to 40 is -19 to 20"),
        ("grbl", {"manual_home": {"x": "0 mm", "y": "0 mm", "z": "1 mm"}}, r"\$20"),
    ],
)
def test_a_table_that_does_not_fit_the_controller_is_refused(simulated, table, complaint):
    rig = rig_of({"unit": {"driver": "grbl", "limits": LIMITS} | table})
    with pytest.raises(InputError, match=complaint):
        drivers_on(stage(simulated).wiring, rig)["unit"].connect()


def test_a_slow_controller_is_given_the_time_that_it_needs(caplog):
    bench = stage()
    tell(bench, "$110=60", "$120=1")
    bench.driver.connect()
    bench.driver.home()
    start = bench.clock.now()
    bench.driver.move_to({"x_mm": 0})
    assert bench.clock.now() - start == pytest.approx(180 / 1 + 1 / 1, abs=0.1)
    assert "held to 1 mm/s" in caplog.text


@pytest.mark.parametrize(
    "mess", [b"!", b"$X\nG0 X5\n", b"$HX\n", b"$H\n", b"$X\nG0 X-150\n", b"G0"]
)
@pytest.mark.parametrize("driver", ["grbl", "grblhal"])
def test_whatever_state_it_was_left_in_it_is_homed_and_never_unlocked(driver, mess):
    bench = stage(driver)
    tell(bench, mess)
    bench.driver.connect()
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(SPOT))
    assert b"$X\n" not in bench.link.sent


def test_a_stop_in_mid_move_brakes_first_and_so_raises_no_alarm():
    bench = homed()
    bench.link.cues[WAIT] = Interrupted()
    with pytest.raises(Interrupted):
        bench.driver.move_to(SPOT)
    bench.driver.make_safe()
    assert tell(bench, b"?").startswith("<Idle")


@pytest.mark.parametrize("driver", ["grbl", "grblhal"])
@pytest.mark.parametrize("moving", [False, True])
def test_a_person_s_feed_hold_stops_the_run_where_a_retry_would_move_on(driver, moving):
    bench = homed(driver)
    send = bench.link.send

    def press_while_waiting(data):
        send(data)
        if data == WAIT or not moving:
            tell(bench, b"!")

    bench.link.send = press_while_waiting
    with pytest.raises(SafetyError, match="feed hold"):
        bench.driver.move_to(SPOT)
    bench.link.send = send
    bench.driver.make_safe()
    assert tell(bench, b"?").startswith("<Idle")


def test_the_manual_home_that_the_refusal_suggests_can_be_pasted():
    bench = stage()
    tell(bench, "$22=0")
    with pytest.raises(InputError) as refusal:
        bench.driver.connect()
    bench = homed(**tomllib.loads(str(refusal.value).partition("such as ")[2]))
    assert_truly_at(bench, bench.driver.move_to(SPOT))


@pytest.mark.parametrize("table", [{}, {"origin": {"x": "5 mm", "y": "15 mm", "z": "2 mm"}}])
def test_a_fluidnc_that_does_not_tell_its_home_shows_it_by_homing(table):
    bench = stage("fluidnc", **table)
    bench.link.cues |= {b"$/axes/%c/homing/mpos_mm\n" % axis: b"error:3\r\n" for axis in b"xyz"}
    bench.driver.connect()
    assert not bench.link.cues
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(SPOT))


def test_a_stop_while_homing_takes_effect_at_once():
    bench = stage()
    bench.driver.connect()
    bench.link.cues[b"$H\n"] = Interrupted()
    with pytest.raises(Interrupted):
        bench.driver.home()
    asked_at = bench.clock.now()
    bench.driver.make_safe()
    assert bench.travels[-1].end_s < asked_at + 0.01


@pytest.mark.parametrize(
    ("driver", "code", "error"),
    [
        ("grbl", 8, SafetyError),
        ("grbl", 9, SafetyError),
        ("grblhal", 10, SafetyError),
        ("fluidnc", 10, InstrumentError),
        ("fluidnc", 13, SafetyError),
    ],
)
def test_alarms_that_need_a_person_are_not_retried(driver, code, error):
    bench = stage(driver)
    bench.driver.connect()
    bench.link.cues[b"$H\n"] = b"ALARM:%d\r\nok\r\n" % code
    with pytest.raises(error, match=f"ALARM:{code}"):
        bench.driver.home()


def test_an_axis_that_homing_leaves_out_is_noticed():
    bench = stage()
    bench.driver.connect()
    tell(bench, "$X")
    bench.link.cues[b"$H\n"] = b"ok\r\n"
    with pytest.raises(SafetyError, match="homing cycle includes"):
        bench.driver.home()
