import pytest
from kit.stages import stage, tell


@pytest.fixture
def bench():
    return stage("marlin")


def test_empty_lines_get_no_reply_and_unknown_codes_an_ok(bench):
    assert tell(bench, "", "; note", "M21") == 'echo:Unknown command: "M21"\nok\n'


def test_a_bad_frame_asks_for_the_line_again(bench):
    assert tell(bench, "N0 M110 N0*125") == "ok\n"  # the line that hosts commonly open with
    assert tell(bench, "N1 G90*0") == "Error:checksum mismatch, Last Line: 0\nResend: 1\nok\n"
    assert "Line Number is not Last Line Number+1" in tell(bench, "N5 G90*0")
    assert "No Checksum" in tell(bench, "N1 G90")


def test_endstops_clip_in_silence_and_the_position_is_the_planned_one(bench):
    tell(bench, "G28")
    bench.clock.sleep(60)
    assert tell(bench, "G1 X999", "M114").startswith("ok\nX:370.00 Y:0.00 Z:0.00 E:0.00 Count X:0 ")


def test_a_long_wait_says_that_it_is_busy_every_two_seconds(bench):
    session = bench.device.connect(0.0)
    session.feed(b"G1 X50 F600\nM400\n", 0.0)
    assert session.drain(4.9) == b"ok\n" + 2 * b"echo:busy: processing\n"
    assert session.drain(5.1) == b"ok\n"


def test_idle_motors_are_released(bench):
    tell(bench, "G28")
    bench.clock.sleep(200)
    assert tell(bench, "G1 X5") == "echo:Home XYZ First\nok\n"


def test_a_halted_board_stays_mute(bench):
    assert tell(bench, "M112", "M115") == "Error:Printer halted. kill() called!\n"
