"""The SCPI conversation, and how an instrument is identified and made safe over it."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.scripted import NO_ERROR, asks, hello, knows, scripted, sets
from kit.wired import wired

from labauto.errors import InputError, InstrumentError, LabautoError, LinkError, ReadingError

SMW = "Rohde&Schwarz,SMW200A,1412.0000K02/100000,5.00"
LIMITS = *knows("SOUR:FREQ? MIN", "100000"), *knows("SOUR:FREQ? MAX", "3E9")


def smw():
    driver, link = scripted("rs-smw")
    with link.expecting(*hello(SMW), *LIMITS):
        driver.connect()
    return driver, link


def answered(reply):
    driver, link = smw()
    link.script = [("POW?;:SYST:ERR?", reply)]
    return driver.scpi


@pytest.mark.parametrize("reply", ["9.9E37", "-9.9e+37", "+9.91000000E+037", "NAN", "INF"])
def test_an_overload_or_not_a_number_spoils_only_that_reading(reply):
    scpi = answered(f"{reply};{NO_ERROR}")
    with pytest.raises(ReadingError):
        scpi.number("POW?")
    assert scpi.in_step


@pytest.mark.parametrize(
    "reply", [None, "", "-10", NO_ERROR, *(f"{x};{NO_ERROR}" for x in ("", "1_0", "1;2", "-10 dB"))]
)
def test_after_silence_or_nonsense_nothing_is_asked_until_reconnecting(reply):
    scpi = answered(reply)
    with pytest.raises(InstrumentError, match="unit"):
        scpi.number("POW?")
    with pytest.raises(LinkError, match="Connect again"):
        scpi.number("POW?")


@given(st.binary(max_size=40), st.sampled_from([b"", b"\n", f";{NO_ERROR}\n".encode()]))
def test_any_bytes_give_a_number_or_one_of_our_errors(noise, ending):
    driver, link = smw()
    link.script = [("POW?;:SYST:ERR?", noise + ending)] + [("SYST:ERR?", NO_ERROR)] * 2
    with suppress(LabautoError):
        assert abs(driver.scpi.number("POW?")) < 9e37


@pytest.mark.parametrize(
    "reply",
    [
        b"-10,-20\n",
        b"#0abcd\n",
        b"#2x4abcd\n",
        b"#13abc\n",
        b"#14abcdefgh\n",
        b"#9999999999",
        b"#18a",
    ],
)
def test_a_broken_block_is_an_error(reply):
    driver, link = smw()
    with link.expecting(("DATA?", reply)), pytest.raises(InstrumentError):
        driver.scpi.block("DATA?", "<f4")
    assert not driver.scpi.in_step


def test_a_block_is_read_in_the_byte_order_stated():
    driver, link = smw()
    with link.expecting(("DATA?", b"#18" + struct.pack(">2f", 1.5, -2) + b"\n")):
        assert list(driver.scpi.block("DATA?", ">f4")) == [1.5, -2]


@pytest.mark.parametrize(("code", "kind"), [(-222, InputError), (-221, InstrumentError)])
def test_the_whole_error_queue_is_read_and_reported(code, kind):
    driver, link = smw()
    with (
        link.expecting(
            ("POW 40\nPOW?;:SYST:ERR?", f'-10;{code},"First;POW 40"'),
            ("SYST:ERR?", '-350,"Second"'),
            ("SYST:ERR?", '+0,"No error"'),
        ),
        pytest.raises(kind, match=r"First.*Second"),
    ):
        driver.scpi.set("POW", 40)
    assert driver.scpi.in_step


@pytest.mark.parametrize("command", ["POW 1;OUTP ON", "POW 1\nOUTP ON", "POW 1\r", "POW −1"])
def test_one_command_cannot_smuggle_in_another(command):
    with pytest.raises(InputError):
        smw()[0].scpi.write(command)


def test_connecting_skips_late_replies_even_a_late_identity():
    driver, link = scripted("rs-smw")
    late = f'-10;{NO_ERROR}\n1\n#14a\nbc\n-1.5,-2.5,-3.5,-4.5\n-113,"Undefined header"\n'
    with link.expecting(("*IDN?", late + SMW), ("*CLS\nSYST:ERR?", f"{SMW}\n{NO_ERROR}"), *LIMITS):
        assert driver.connect() == SMW
    assert driver.frequency_range_hz == (1e5, 3e9)


@pytest.mark.parametrize(
    "other", ["Rohde&Schwarz,FSV-7,1307.9002K07/100000,2.30", SMW.replace("100000", "100001")]
)
def test_another_instrument_at_the_address_is_sent_nothing_but_the_question(other):
    driver, link = smw()
    with link.expecting(("*IDN?", other), ("*IDN?", other)):
        with pytest.raises(InstrumentError, match="Check the"):
            driver.connect()
        with pytest.raises(InstrumentError, match="may still be on"):
            driver.make_safe()


def test_making_safe_mid_exchange_cuts_rf_first_and_then_confirms_over_a_fresh_link():
    driver, link = smw()
    with link.expecting(
        ("POW?;:SYST:ERR?", None), ("\nOUTP OFF", None), *hello(SMW), sets("OUTP", "OFF")
    ):
        with pytest.raises(LinkError):
            driver.scpi.number("POW?")
        driver.make_safe()
    assert link.opened == 2


def test_a_generator_that_was_left_on_is_made_safe_without_connecting_first():
    bench = wired("keysight-mxg")
    bench.device.connect(0.0).feed(b"OUTP ON\n", 0.0)
    assert bench.world.source.on
    bench.driver.make_safe()
    assert not bench.world.source.on


def test_no_write_is_followed_by_another_before_a_reply():
    bench = wired("rs-smw", max_level="0 dBm")
    bench.driver.connect()
    bench.driver.set_up()
    assert len(bench.link.sent) == len(bench.link.received) > 10


@pytest.mark.parametrize("ending", [b"", b"\n", b"\0\n", b"\r\n"])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_block_may_have_any_ending_or_none_and_it_may_come_late(ending, is_late):
    driver, link = smw()
    block = b"#14" + struct.pack("<f", 1.5)
    late, prompt = (ending, b"") if is_late else (b"", ending)
    with link.expecting(
        ("DATA?", block + prompt),
        ("DATA?", late + block + prompt),
        ("POW?;:SYST:ERR?", late + f"-10;{NO_ERROR}\n".encode()),
    ):
        assert [*driver.scpi.block("DATA?", "<f4"), *driver.scpi.block("DATA?", "<f4")] == [1.5] * 2
        assert driver.scpi.number("POW?") == -10
    assert link.clock.now() < 1


@pytest.mark.parametrize("name", ["rs-fsv", "keysight-x-series", "keysight-pna", "rs-znb"])
def test_every_driver_that_reads_blocks_does_without_their_ending(name):
    bench = wired(name)
    bench.device.block_ending = b""
    bench.driver.connect(), bench.driver.set_up()
    read = getattr(bench.driver, "read_levels", None) or bench.driver.read_parameter
    assert len(read([1e8, 9e8])) == 2


def test_an_rs_instrument_is_not_asked_for_a_value_in_the_message_that_sets_it():
    bench = wired("rs-smw")
    session = bench.device.connect(0.0)
    session.feed(b"SOUR:FREQ 2e9\nSOUR:FREQ 3e9;:SOUR:FREQ?\n", 0.0)
    assert session.drain(1.0) == b"2000000000\n"
    bench.clock.sleep(1)
    bench.driver.connect()
    assert bench.driver.set_frequency(1.95e9) == 1.95e9


def test_work_that_is_not_yet_complete_is_asked_about_again_but_not_for_ever():
    driver, link = smw()
    with link.expecting(asks("INIT;*OPC?", "0"), asks("*OPC?", "+0"), asks("*OPC?", "1")):
        driver.scpi.wait("INIT")
    link.script, began = [asks("*OPC?", "0")] * 10_000, link.clock.now()
    with pytest.raises(InstrumentError, match="did not finish"):
        driver.scpi.wait()
    assert link.clock.now() - began == pytest.approx(driver.settings.timeout, abs=0.1)


@pytest.mark.parametrize("reply", [b"ERROR: LOCAL\r", b"ERROR: LOCAL\n"])
def test_a_reply_that_is_not_understood_is_quoted_even_with_no_line_end(reply):
    driver, link = scripted("rs-smw")
    with link.expecting(("*IDN?", reply)), pytest.raises(InstrumentError) as connecting:
        driver.connect()
    with pytest.raises(InstrumentError) as asking:
        answered(reply).number("POW?")
    for error in (connecting, asking):
        assert "ERROR: LOCAL" in str(error.value) and "did not answer" not in str(error.value)
