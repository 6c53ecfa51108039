"""Every driver reaches the right value on an instrument that lacks all that we had to guess."""

import pytest
from kit.scripted import NO_ERROR, asks, hello, scripted
from kit.strict import LEVEL_DBM, S21, STRICT

from labauto.errors import InstrumentError


def on_strict(name, **table):
    driver, link = scripted(name, **table)
    instrument = STRICT[name]()
    link.send = lambda data: link.deliver(instrument.feed(data))
    driver.connect()
    driver.set_up()
    return driver, instrument, link


@pytest.mark.parametrize(
    "name", ["rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x", "tinysa"]
)
def test_an_analyzer_reads_levels_and_spectra(name):
    analyzer, _, _ = on_strict(name)
    assert analyzer.read_levels([100e6, 300e6]) == pytest.approx([LEVEL_DBM] * 2)
    assert analyzer.read_spectrum(30e6, 300e6).levels_dbm == pytest.approx(LEVEL_DBM)


def test_a_spectrum_is_swept_slowly_enough_where_that_cannot_be_left_to_the_analyzer():
    analyzer, instrument, _ = on_strict("rs-fsv", bandwidth="10 kHz")
    analyzer.read_spectrum(30e6, 130e6)
    assert float(instrument.settings["SWE:TIME"]) >= 2.5 * 100e6 / 10e3**2


def test_what_an_instrument_lacks_is_asked_and_told_once(caplog):
    analyzer, instrument, link = on_strict("siglent-ssa3000x")
    for _ in range(3):
        analyzer.connect()
        analyzer.set_up()
        analyzer.read_levels([100e6])
    assert len(instrument.unknown) == len(set(instrument.unknown))
    assert link.clock.now() < analyzer.settings.timeout
    assert caplog.text.count("detector") == 1


def test_an_attenuation_that_cannot_be_set_is_not_passed_over():
    with pytest.raises(InstrumentError, match="POW:ATT"):
        on_strict("siglent-ssa3000x", attenuation="20 dB")


@pytest.mark.parametrize("name", ["keysight-pna", "rs-znb", "nanovna"])
@pytest.mark.parametrize("frequencies_hz", [[1e8, 9e8], [1e8, 2e8, 3e8]])
def test_a_network_analyzer_reads_a_fresh_sweep(name, frequencies_hz):
    analyzer, _, _ = on_strict(name)
    assert list(analyzer.read_parameter(frequencies_hz)) == [S21] * len(frequencies_hz)


def test_our_trace_on_a_pna_is_not_trusted_once_the_front_panel_has_changed_it():
    analyzer, instrument, _ = on_strict("keysight-pna")
    instrument.traces["labauto_S21"] = "S11"
    assert analyzer.read_parameter([1e9]) == [S21]


@pytest.mark.parametrize("name", ["rs-smw", "keysight-mxg"])
def test_a_generator_starts_low_gives_a_carrier_and_is_made_safe(name):
    generator, instrument, _ = on_strict(name, max_level="5 dBm")
    found = instrument.settings
    assert (found["OUTP"], found["SOUR:POW"], generator.level_range_dbm) == ("0", "-110", (-110, 5))
    generator.set_frequency(1.95e9), generator.set_level(-10), generator.set_output(True)
    assert (found["SOUR:FREQ"], found["SOUR:POW"], found["OUTP"]) == ("1950000000", "-10", "1")
    generator.make_safe()
    assert found["OUTP"] == "0"


@pytest.mark.parametrize("name", ["keysight-n1914", "rs-nrp"])
def test_a_meter_that_presets_to_dbm_is_not_read_as_watts(name):
    meter, _, _ = on_strict(name)
    meter.zero()
    assert meter.read_power(1.95e9) == pytest.approx(-20)


@pytest.mark.parametrize(("name", "other"), [("tinysa", "nanovna"), ("nanovna", "tinysa")])
def test_boards_that_tell_no_name_are_still_told_apart(name, other):
    driver, link = scripted(name)
    instrument = STRICT[other]()
    link.send = lambda data: link.deliver(instrument.feed(data))
    with pytest.raises(InstrumentError, match="Check the address"):
        driver.connect()


FSV = "Rohde&Schwarz,FSV-7,1307.9002K07/100000,2.30 SP1"


def test_a_slow_reply_is_not_taken_for_a_lack():
    fsv, link = scripted("rs-fsv")
    with link.expecting(*hello(FSV), ("FREQ:STOP? MAX", None), ("SYST:ERR?", f"7e9\n{NO_ERROR}")):
        fsv.connect()
    assert fsv.frequency_range_hz[1] == 7e9


def test_nor_is_one_that_the_bus_dropped_for_the_next_question():
    fsv, link = scripted("rs-fsv")
    errors = ("SYST:ERR?", '-410,"Query INTERRUPTED"'), ("SYST:ERR?", NO_ERROR)
    query = "FREQ:STOP? MAX"
    with link.expecting(*hello(FSV), (query, None), *errors, asks(query, "7e9")):
        fsv.connect()
    assert fsv.frequency_range_hz[1] == 7e9


@pytest.mark.parametrize(("first", "second"), [(None, None), ("", NO_ERROR), ("7e9", "7e9")])
def test_nor_is_a_faulty_link(first, second):
    fsv, link = scripted("rs-fsv")
    script = *hello(FSV), ("FREQ:STOP? MAX", first), ("SYST:ERR?", second)
    with link.expecting(*script), pytest.raises(InstrumentError):
        fsv.connect()


@pytest.mark.parametrize(
    ("name", "untold"),
    [
        ("keysight-x-series", "does not report its external gain"),
        ("keysight-n1914", "does not report its table of offsets"),
        ("rs-znb", "does not report whether its correction is on"),
    ],
)
def test_what_may_falsify_levels_and_cannot_be_read_is_warned_of(caplog, name, untold):
    instrument, _, _ = on_strict(name)
    getattr(instrument, "read_parameter", len)([1e9])
    assert untold in caplog.text
