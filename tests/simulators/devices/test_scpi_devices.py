"""The RF simulators, spoken to byte by byte as a client of unknown quality would."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.wired import wired

from labauto.drivers.conformance._bench import KnownScene


class Client:
    def __init__(self, driver, device=None):
        self.device = device or wired(driver, scene=lambda _: KnownScene()).device
        self.scene = self.device.world.scene
        self.scene.line_hz = 1e8
        self.session, self.now = self.device.connect(0.0), 0.0

    def raw(self, data):
        """Send, and return all that comes back, however long it takes."""
        self.session.feed(data, self.now)
        reply = b""
        while (due := self.session.due()) is not None:
            self.now = max(self.now, due)
            reply += self.session.drain(self.now)
        return reply

    def __call__(self, message):
        return self.raw(message.encode() + b"\n").decode().removesuffix("\n")

    def error(self):
        return int(self("SYST:ERR?").split(",")[0])


@pytest.mark.parametrize(
    "command",
    [
        "FREQ:CENT 1.5e9",
        ":SENSe:FREQuency:CENTer 1500 MHz",
        "sens1:freq:center +1.5GHZ\r",
        "FREQ:SPAN 0;CENT 1500000kHz",
        "FREQ:SPAN 0;*CLS;CENT 1.5 GHz;",
        "BAND 1e3;:FREQ:CENT 15E8",
    ],
)
def test_a_command_has_many_spellings(command):
    fsv = Client("rs-fsv")
    assert fsv(command) == ""
    assert (fsv("FREQ:CENT?"), fsv.error()) == ("1500000000", 0)


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("FREQU:CENT 1e9", -113),
        ("SENS2:FREQ:CENT 1e9", -113),
        ("FREQ:SPAN 0;FREQ:CENT 1e9", -113),
        ("FREQ:CENTRE?", -113),
        ("FREQ:CENT", -109),
        ("FREQ:CENT one", -104),
        ("FREQ:CENT 1 dBm", -131),
        ("FREQ:CENT 1e12", -222),
        ("DET LOUD", -224),
    ],
)
def test_a_bad_command_gets_no_reply_but_an_entry_in_the_queue(command, code):
    fsv = Client("rs-fsv")
    assert fsv(command) == ""
    assert (fsv.error(), fsv.error()) == (code, 0)


def test_m_means_milli_except_in_megahertz_and_words_come_back_short():
    assert Client("rs-fsv")("SWE:TIME 20 ms;*WAI;TIME?;:DET positive;DET?") == "0.02;POS"


def test_the_error_queue_is_in_order_outlives_a_preset_and_overflows():
    pna = Client("keysight-pna")
    pna("SOUR:POW 99;*RST")
    for _ in range(40):
        pna("NONSENSE")
    codes = list(iter(pna.error, 0))
    assert (codes[0], codes[1], codes[-1]) == (-222, -113, -350)
    assert pna("NONSENSE\n*CLS;SYST:ERR?") == '+0,"No error"'


def test_a_client_that_does_not_wait_gets_the_sweep_before():
    fsv = Client("rs-fsv")
    fsv("INIT:CONT OFF;:FREQ:CENT 1e8;SPAN 0;:SWE:TIME 2")
    assert fsv("INIT;*WAI;CALC:MARK:Y?") == "-40"
    fsv.scene.level_dbm = -50
    assert fsv("INIT;*OPC;*ESR?;CALC:MARK:Y?") == "0;-40"
    assert fsv("*OPC?;*ESR?;CALC:MARK:Y?") == "1;1;-50"
    assert fsv.now == pytest.approx(4, abs=0.05)


def test_completion_does_not_wait_for_a_continuous_sweep():
    fsv = Client("rs-fsv")
    assert fsv("SWE:TIME 100;:INIT;*OPC?") == "1"
    assert fsv.now < 1


def test_clients_share_the_state_but_not_each_others_waiting():
    first = Client("rs-fsv")
    second = Client("rs-fsv", first.device)
    first.session.feed(b"INIT:CONT OFF;:SWE:TIME 50;:INIT;*OPC?\n", 0.0)
    assert (second("SWE:TIME?"), first.session.drain(1.0)) == ("50", b"")
    assert second.now < 1


def test_keysight_blocks_are_big_endian_until_swapped():
    pna = Client("keysight-pna")
    pna("SENS:SWE:POIN 2;:SENS:FREQ:STAR 1e9;STOP 2e9;:FORM REAL,64")
    assert pna.raw(b"CALC:MEAS1:X?\n") == b"#216" + struct.pack(">2d", 1e9, 2e9) + b"\n"
    assert pna.raw(b"FORM:BORD SWAP;:CALC:X?\n") == b"#216" + struct.pack("<2d", 1e9, 2e9) + b"\n"


def test_the_cheap_analyzers_frame_ascii_traces_in_their_own_ways():
    rigol = Client("rigol-dsa800")("TRAC:DATA? TRACE1")
    assert (rigol[:12], rigol.count(",")) == ("#9000009014 ", 600)
    siglent = Client("siglent-ssa3000x")("TRAC:DATA? 1")
    assert siglent.startswith("Welcome")
    assert (siglent[-2:], siglent.count(",")) == (",\0", 751)


def test_the_rs_limit_caps_the_output_unseen_and_outlives_a_preset():
    smw = Client("rs-smw")
    assert smw("POW:LIM 0;*RST;:POW 10;:OUTP ON;*WAI;:POW?") == "10"
    assert smw.device.world.source.level_dbm == 0


@pytest.mark.parametrize(("driver", "level"), [("rs-smw", -5), ("keysight-mxg", 19)])
def test_a_level_out_of_range_is_ignored_by_one_maker_and_clipped_by_the_other(driver, level):
    generator = Client(driver)
    assert (float(generator("POW -5;POW 40;*WAI;POW?")), generator.error()) == (level, -222)


def test_the_n1914s_suffix_names_a_window_and_a_fetch_needs_a_measurement():
    meter = Client("keysight-n1914")
    assert (meter("FETC?"), meter.error()) == ("", -230)
    assert float(meter("MEAS2?")) == pytest.approx(-40)
    assert float(meter("MEAS2:POW:AC? DEF,DEF,(@2)")) == pytest.approx(-43.0103)
    assert (meter("INIT:CONT ON;:READ?"), meter.error()) == ("", -213)


def test_offset_and_duty_cycle_change_a_meters_reading():
    sensor = Client("rs-nrp")
    sensor("SENS:CORR:OFFS 20;OFFS:STAT ON;:SENS:CORR:DCYC 10;DCYC:STAT ON")
    assert float(sensor("INIT;*WAI;FETC?").split(",")[0]) == pytest.approx(1e-4)


def test_the_shell_echoes_ignores_lf_and_cuts_long_lines_in_silence():
    tinysa = Client("tinysa")
    assert tinysa.raw(b"foo\n") == b"foo"
    assert tinysa.raw(b"\r") == b"\r\nfoo?\r\nch> "
    assert tinysa.raw(b"x" * 60 + b"\r") == (b"x" * 47 + b"\r\n" + b"x" * 47 + b"?\r\nch> ")
    assert tinysa.raw(b"scan 1000000 2000000 2\r").endswith(b" 2\r\nch> ")
    assert b"100000000 -4.000000e+01 0.000000 \r\n" in tinysa.raw(b"scan 100000000 100000000 2 3\r")


WORDS = ["FREQ", "CENT", "SPAN", "SWE:POIN", "INIT", "*RST", "*OPC", "CALC:PAR:DEL", "DATA", "CALC"]
WORDS += ["POW", "FETC", "scan", "rbw", "MAX", "ON", "1", "0", "-1e999", "1.5", "SDATA", "TRAC"]
MESSAGES = st.lists(st.sampled_from([*WORDS, *":;? ,\"'(\xff\n\r"]), max_size=14).map("".join)


@pytest.mark.parametrize("driver", ["rs-fsv", "keysight-pna", "keysight-mxg", "rs-nrp", "tinysa"])
@given(MESSAGES)
def test_no_message_stops_a_simulator_from_answering(driver, message):
    client = Client(driver)
    client.raw(message.encode("latin-1") + b"\r\n")
    assert b"SIMULATED" in client.raw(b"version\r\n*IDN?\n")
