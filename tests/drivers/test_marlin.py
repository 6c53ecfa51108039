import pytest
from kit.stages import SPOT, assert_truly_at, homed, stage, tell

from labauto.drivers.gcode.marlin_dialogue import axis_values
from labauto.errors import InputError, InstrumentError, SafetyError


def prompts_of(bench):
    prompts, confirm = [], bench.wiring.operator.confirm
    bench.wiring.operator.confirm = lambda prompt: (prompts.append(prompt), confirm(prompt))
    return prompts


def answer_with(bench, code, answer):
    """Answer one command from a script, while the simulator still counts its line."""
    send = bench.link.send

    def intercept(data):
        send(data)
        if code in data:
            bench.link.send = send
            bench.link.receive(60)
            bench.link.cues[b""] = answer
            send(b"")

    bench.link.send = intercept


@pytest.mark.parametrize(("z_homing", "count"), [("ask", 1), ("down", 0), ("up", 0)])
def test_the_operator_is_asked_before_z_homes_down_unless_that_is_vouched_for(z_homing, count):
    bench = stage("marlin", z_homing=z_homing)
    prompts = prompts_of(bench)
    bench.driver.connect()
    assert_truly_at(bench, bench.driver.home())
    assert len(prompts) == count
    sideways = [travel for travel in bench.travels if travel.start["x_mm"] != travel.end["x_mm"]]
    assert min(travel.start["z_mm"] for travel in sideways) >= 40


def test_the_operator_is_asked_after_all_if_marlin_will_not_lift():
    bench = homed("marlin", z_homing="down")
    prompts = prompts_of(bench)
    tell(bench, "M84")
    bench.driver.connect()
    assert_truly_at(bench, bench.driver.home())
    assert len(prompts) == 1


def test_the_motors_stay_on_through_a_long_reading():
    bench = homed("marlin")
    bench.clock.sleep(600)
    assert_truly_at(bench, bench.driver.move_to(SPOT))


@pytest.mark.parametrize(
    ("code", "answer", "error", "complaint"),
    [
        (b"G1", b"Error:checksum mismatch, Last Line: 9\nResend: 10\nok\n", InstrumentError, "sum"),
        (b"G1", b"\xfe\xfeho:endstops hit:  X:7.00\nok\n", InstrumentError, "garbled"),
        (b"G1", b"echo:Home XY First\nok\n", InstrumentError, "Home XY"),
        (b"G1", b"echo:Homing Failed\nError:Printer halted. kill() called!\n", SafetyError, "halt"),
        (b"M114", b"X:3.00 Y:-10.00 Z:40.00 E:0.00 Count X: 0\nok\n", InstrumentError, "3.000 mm"),
    ],
)
def test_an_ok_after_trouble_is_not_success(code, answer, error, complaint):
    bench = homed("marlin")
    answer_with(bench, code, answer)
    with pytest.raises(error, match=complaint):
        bench.driver.move_to(SPOT)


def test_chatter_and_a_longer_ok_are_accepted():
    bench = homed("marlin")
    answer_with(bench, b"G1", b"wait\n T:21.0 /0.0 B:20.5\n//action:notification\nok P15 B3\n")
    assert_truly_at(bench, bench.driver.move_to(SPOT))


def test_limits_that_marlin_might_clip_are_refused():
    bench = stage("marlin")
    answer = b"echo:Soft endstops: On  Min:  X0.00 Y0.00 Z0.00  Max:  X120.00 Y220.00 Z250.00"
    answer_with(bench, b"M211", answer + b"\nok\n")
    with pytest.raises(InputError, match="120"):
        bench.driver.connect()


def untold(**settings):
    """A Marlin that takes M211 but prints no travel."""
    bench = stage("marlin", **settings)
    receive = bench.link.receive
    bench.link.receive = lambda timeout_s: receive(timeout_s).replace(b"Min:", b"")
    return bench


def test_a_marlin_that_does_not_tell_its_travel_is_used_with_a_warning(caplog):
    bench = untold()
    bench.driver.connect()
    bench.driver.home()
    assert_truly_at(bench, bench.driver.move_to(SPOT))
    assert "does not report its travel" in caplog.text


def test_but_the_height_of_a_z_switch_at_the_top_is_never_guessed():
    with pytest.raises(InputError, match=r"origin\.z"):
        untold(z_homing="up").driver.connect()


def test_values_are_read_with_or_without_colons():
    assert axis_values("X:0.00 Y:127.00 Z:-1.50") == {"X": 0, "Y": 127, "Z": -1.5}
    assert axis_values(" X80.00 Y80.00 Z400") == {"X": 80, "Y": 80, "Z": 400}
