"""The simulators against transcripts of the real firmware."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.stages import stage, tell
from kit.transcripts import read_transcript

from labauto.simulators.devices.firmware import BOOT_S

SMALL = {"x": ["0 mm", "20 mm"], "y": ["0 mm", "20 mm"], "z": ["0 mm", "20 mm"]}
FACTORY = ["$20=0", "$22=0", "$24=25", "$25=500", "$26=250"] + [
    f"${first + axis}={value}" for first, value in ((110, 500), (120, 10)) for axis in range(3)
]
PARTS = ["startup", "homing", "move", "soft_limit", "errors", "abort"]
REPORT = re.compile(rb"<([^|]+)\|[MW]Pos:([^|]+)\|")


class Player:
    """Sends what the host sent, after the same pauses, and collects the replies."""

    def __init__(self, driver):
        self.device = stage(driver, limits=SMALL).device
        self.session, self.now, self.lines = self.device.connect(0.0), 0.0, []
        self.session.feed(("\n".join(FACTORY) + "\n$X\n").encode(), 0.0)
        self.session.feed(b"\x18", 0.0)
        self.wait(1.0)
        self.lines.clear()

    def wait(self, seconds):
        self.now += max(seconds, 0.0)
        self.lines += self.session.drain(self.now).splitlines(keepends=True)

    def play(self, rows):
        """Return (real reply, our reply, real delay, our delay) since the host last spoke."""
        pairs, (real_s, our_s) = [], (rows[0][0] or 0.0, self.now)
        for (seconds, direction, data), following in zip(rows, [*rows[1:], rows[0]], strict=True):
            if direction == "reset":
                self.device.reboot(self.now)
                real_s, our_s = following[0], self.now + BOOT_S
            elif direction == ">":
                send_s = our_s + seconds - real_s
                if following[2].startswith(b"<Run"):  # the emulated CPU lagged now and then
                    send_s = min(send_s, self.session.due() - 0.01)
                self.wait(send_s - self.now)
                self.session.feed(data, self.now)
                real_s, our_s = seconds, self.now
            else:
                while not self.lines:
                    assert self.session.due() is not None, f"no {data} at {seconds} s"
                    self.wait(self.session.due() - self.now)
                ours = self.lines.pop(0).replace(b"SIMULATED", b"")
                pairs.append((data, ours, seconds - real_s, self.now - our_s))
        assert self.lines == []
        return pairs


def assert_same(real, ours, *, extras=True):
    """Positions in or after an interrupted move depend on the instant, so may differ a little."""
    if not (report := REPORT.match(real)):
        assert ours == real
        return
    positions = [[float(at) for at in REPORT.match(line)[2].split(b",")] for line in (real, ours)]
    exact = report[1] == b"Idle" and positions[0][0] not in (-61.6, -31.8)
    assert positions[1] == pytest.approx(positions[0], abs=0 if exact else 2), real
    vague = rb"Pos:[^|]+|FS:\d+" if extras else rb"\|.*"
    assert re.sub(vague, b"", ours) == re.sub(vague, b"", real)


@pytest.fixture(scope="module")
def played(shared):
    player = Player("grbl")
    player.device.reboot(player.now)
    player.wait(2)
    player.lines.clear()
    files = [read_transcript(shared, f"grbl11h_0{n}_{name}.txt") for n, name in enumerate(PARTS, 1)]
    files[0] = [row for row in files[0] if row[0] >= 3]  # ours never has a blank EEPROM
    return dict(zip(PARTS, map(player.play, files), strict=True))


@pytest.mark.parametrize("name", PARTS)
def test_grbl_gives_the_real_firmware_s_replies(played, name):
    assert len(played[name]) > 9
    for real, ours, *_ in played[name]:
        assert_same(real, ours)


@pytest.mark.parametrize("name", ["move", "soft_limit"])
def test_grbl_takes_as_long_as_the_real_firmware(played, name):
    real, ours = zip(*(pair[2:] for pair in played[name]), strict=True)
    assert max(real) > 1.5
    # The emulated CPU could fall behind the wall clock, but never run ahead of it.
    assert all(mine < theirs + 0.05 for mine, theirs in zip(ours, real, strict=True))
    waits = [(mine, theirs) for mine, theirs in zip(ours, real, strict=True) if theirs > 0.1]
    assert sum(mine for mine, _ in waits) > 0.9 * sum(theirs for _, theirs in waits)


def test_grblhal_gives_the_real_firmware_s_replies(shared):
    rows = [row for row in read_transcript(shared, "grblhal_sim.txt") if 2.28 < row[0] < 9.0]
    pairs = Player("grblhal").play(rows)
    assert len(pairs) > 25
    for real, ours, *_ in pairs:
        assert_same(real, ours, extras=False)


def test_unlocking_after_a_reset_in_motion_leaves_the_carriage_off_its_mark():
    bench = stage()
    bench.driver.connect()
    bench.driver.home()
    for line in ("G0 X-150", b"\x18", "$X", "G0 X-101"):
        tell(bench, line)
        bench.clock.sleep(1)
    bench.clock.sleep(9)
    assert "MPos:-101.000" in tell(bench, b"?")
    assert bench.world.pose(bench.clock.now())["x_mm"] == pytest.approx(80 - 0.4)


WORDS = ["$", "$X", "$H", "$J=", "G0", "G1", "G4", "G10", "G53", "G91", "L2", "P1", "X-5", "Z"]
WORDS += ["F600", "F0", "\n", "\n", "\r", "?", "!", "~", "\x18", "\x85", "110=", "0", "(", "21=1"]
WORDS += ["M400", "M410", "M84", "G28", "M114", "N1", "*", "S", "X" + "9" * 60]


@pytest.mark.parametrize("driver", ["grbl", "grblhal", "fluidnc", "marlin"])
@given(st.lists(st.tuples(st.sampled_from(WORDS), st.sampled_from([0, 0, 0.1, 9])), max_size=40))
def test_no_input_leaves_a_controller_beyond_a_reboot(driver, script):
    bench = stage(driver)
    session = bench.device.connect(0.0)
    for word, pause_s in script:
        session.feed(word.encode("latin-1"), bench.clock.now())
        bench.clock.sleep(pause_s)
    bench.world.reset_on_open = True
    assert "SIMULATED" in bench.driver.connect()
