"""Command by command, with no simulator: what each driver sends, and what it makes of replies."""

import math
import struct

import pytest
from kit.scripted import NO_ERROR, asks, hello, knows, scripted, sets, writes

from labauto.errors import InputError, InstrumentError
from labauto.roles import Pulse, Waveform

DONE = asks("*OPC?", "1")


def connected(name, identity, *limits, **table):
    driver, link = scripted(name, **table)
    with link.expecting(*hello(identity), *limits):
        driver.connect()
    return driver, link


def one_by_one(header, value, reply):
    checked = ("SYST:ERR?", NO_ERROR)
    return (f"{header} {value}", None), checked, (f"{header}?", reply), checked


def test_the_fsv_reads_a_little_endian_trace_in_zero_span():
    identity = "Rohde&Schwarz,FSV-7,1307.9002K07/100000,2.30 SP1"
    fsv, link = connected("rs-fsv", identity, *knows("FREQ:STOP? MAX", "7000000000"), points=101)
    assert fsv.frequency_range_hz[1] == 7e9
    sweep = (
        sets("FREQ:CENT", "371117000"),
        asks("INIT;*OPC?", "1"),
        ("TRAC:DATA? TRACE1", b"#3404" + struct.pack("<101f", *[-34.5] * 101) + b"\n"),
    )
    assert b"\n" in struct.pack("<f", -34.5)  # so the block holds its own terminator
    with link.expecting(
        asks("*RST;*OPC?", "1"),
        *knows("DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS?", "0"),
        *(*knows("FREQ:OFFS?", "0"), *knows("CORR:TRAN:STAT?", "0"), *knows("INP:COUP?", "AC")),
        writes("FORM REAL,32"),
        sets("SWE:POIN", "101"),
        sets("INIT:CONT", "OFF"),
        sets("UNIT:POW", "DBM"),
        sets("DISP:WIND:TRAC:Y:SCAL:RLEV", "0"),
        sets("BAND:RES", "100000"),
        sets("FREQ:SPAN", "0"),
        sets("DET", "RMS"),
        sets("SWE:TIME", "0.03"),
        *sweep,
        asks("STAT:QUES:POW:COND?", "2"),  # underload, which is no fault
    ):
        fsv.set_up()
        assert fsv.read_levels([371.117e6]) == pytest.approx([-34.5])
    up, down = (sets("DISP:WIND:TRAC:Y:SCAL:RLEV", level) for level in ("10", "0"))
    for flag in ("1", "4"):  # it goes up, finds the level low, and tries the user's range again
        flagged, clear = (asks("STAT:QUES:POW:COND?", each) for each in (flag, "0"))
        with link.expecting(*sweep, flagged, up, *sweep, clear, down, *sweep, clear):
            assert fsv.read_levels([371.117e6]) == pytest.approx([-34.5])


def test_the_x_series_takes_every_second_double():
    identity = "Agilent Technologies,N9020A,MY00000000,A.14.16"
    mxa, link = connected("keysight-x-series", identity, *knows("FREQ:STOP? MAX", "+2.7E+010"))
    pairs = [value for step in range(101) for value in (1e9 + step * 1e6, -90.0 + step / 2)]
    with link.expecting(
        asks("FREQ:STAR 1000000000;:FREQ:STOP 1100000000\nFREQ:STAR?;:FREQ:STOP?", "1E9;1.1E9"),
        sets("DET:TRAC", "POS"),
        *(*knows("SWE:TIME:AUTO?", "0"), sets("SWE:TIME:AUTO", "ON")),
        asks("SWE:TIME?", "1.2E-02"),
        ("READ:SAN1?", b"#41616" + struct.pack("<202d", *pairs) + b"\n"),
        asks("STAT:QUES:INT:COND?", "+0"),
    ):
        spectrum = mxa.read_spectrum(1e9, 1.1e9)
    assert spectrum.frequencies_hz == pytest.approx(pairs[::2])
    assert spectrum.levels_dbm == pytest.approx(pairs[1::2])


@pytest.mark.parametrize("header", ["#9000009014 ", ""])
def test_the_dsa800_polls_for_the_sweep_and_reads_ascii_with_or_without_a_header(header):
    identity = "Rigol Technologies,DSA815,DSA8A000000000,00.01.19"
    dsa, link = scripted("rigol-dsa800", detector="peak")
    checked = ("SYST:ERR?", NO_ERROR)
    with link.expecting(("*IDN?", identity), ("*CLS", None), checked):
        dsa.connect()
    assert dsa.frequency_range_hz == (9e3, 1.5e9)
    with link.expecting(
        *one_by_one("FREQ:SPAN", "0", "0"),
        *one_by_one("DET:FUNC", "POS", "POS"),
        *one_by_one("SWE:TIME", "0.03", "3.000000E-02"),
        *one_by_one("FREQ:CENT", "100000000", "100000000"),
        *(("INIT", None), ("*OPC?", "1"), checked),
        *(("STAT:OPER:COND?", "8"), checked, ("STAT:OPER:COND?", "0"), checked),
        ("TRAC:DATA? TRACE1", header + ", ".join(["-1.390530e+01"] + ["-7.108871e+01"] * 600)),
    ):
        assert dsa.read_levels([100e6]) == pytest.approx([-13.9053])


def test_the_ssa3000x_may_greet_pad_with_nul_and_end_on_a_comma():
    ssa, link = scripted("siglent-ssa3000x", detector="peak")
    identity = "Siglent Technologies,SSA3032X,SSA3X0000000,1.2.9.5"
    with link.expecting(
        ("*IDN?", f"Welcome to the instrument\r\n\0{identity}\0"),
        *(("FREQ:SPAN 0", None), ("FREQ:SPAN?", "0.0E+00\0")),
        *(("DET:TRAC1?", "NORMAL"), ("*IDN?", identity)),
        *(("DET:TRAC1 POS", None), ("DET:TRAC1?", "POSitive")),
        *(("SWE:TIME 0.03", None), ("SWE:TIME?", "3.0E-02")),
        *(("FREQ:CENT 100000000", None), ("FREQ:CENT?", "1.0E+08")),
        *(("INIT", None), ("*OPC?", "1")),
        ("TRAC:DATA? 1", "-61.5," * 751),
    ):
        assert ssa.connect() == identity
        assert ssa.read_levels([100e6]) == pytest.approx([-61.5])
    assert ssa.frequency_range_hz[1] == 3.2e9


def network_analyzer(name, identity):
    limits = *knows("SENS1:FREQ:STAR? MIN", "+1E7"), *knows("SENS1:FREQ:STOP? MAX", "+8.5E9")
    return connected(name, identity, *limits)


SOURCE_ON = (
    *(*knows("SENS1:AVER?", "1"), sets("SENS1:AVER", "OFF")),
    writes("FORM REAL,64"),
    sets("FORM:BORD", "SWAP"),
    sets("SENS1:BAND", "100"),
    sets("SOUR1:POW", "-10"),
    sets("OUTP", "ON"),
)
ONE_POINT = b"#216" + struct.pack("<2d", 0.25, -0.5) + b"\n"


def test_the_pna_defines_a_measurement_sweeps_once_and_turns_its_source_off():
    pna, link = network_analyzer("keysight-pna", "Keysight Technologies,N5222B,MY00000000,A.13")
    with link.expecting(
        writes("SENS1:SWE:MODE HOLD"),
        sets("TRIG:SOUR", "IMM"),
        *SOURCE_ON,
        asks("CALC1:PAR:CAT:EXT?", '"CH1_S11_1,S11"'),
        writes("CALC1:PAR:EXT 'labauto_S21',S21"),
        writes("CALC1:PAR:SEL 'labauto_S21'"),
        *knows("CALC1:CORR:IND?", "MAST"),
        sets("SENS1:SWE:TYPE", "CW"),
        sets("SENS1:SWE:POIN", "1", "+1"),
        sets("SENS1:FREQ:CW", "2450000000", "+2.45000000000E+009"),
        asks("CALC1:CORR:IND?", "INT"),
        asks("SENS1:SWE:MODE SING;*OPC?", "+1"),
        asks("OUTP?", "1"),
        ("CALC1:DATA? SDATA", ONE_POINT),
        sets("OUTP", "OFF"),
    ):
        pna.set_up()
        assert pna.read_parameter([2.45e9]) == [0.25 - 0.5j]
        pna.make_safe()


def test_the_znb_has_its_own_words_for_the_same():
    znb, link = network_analyzer("rs-znb", "Rohde-Schwarz,ZNB8-4Port,1311601044100000,2.70")
    with link.expecting(
        sets("INIT:CONT", "OFF"),
        *(*knows("TRIG1:SOUR?", "EXT"), sets("TRIG1:SOUR", "IMM")),
        sets("SENS1:SWE:COUN", "1"),
        *SOURCE_ON,
        writes("CALC1:PAR:SDEF 'labauto_S11','S11';:CALC1:PAR:SEL 'labauto_S11'"),
        *knows("SENS1:CORR:SST?", "'Cal'"),
        sets("SENS1:SWE:TYPE", "POIN"),
        sets("SENS1:SWE:POIN", "1"),
        sets("SENS1:FREQ:CW", "2450000000"),
        asks("SENS1:CORR:SST?", "'Cal int'"),
        asks("INIT1:IMM;*OPC?", "1"),
        asks("OUTP?", "1"),
        ("CALC1:DATA? SDAT", ONE_POINT),
    ):
        znb.set_up()
        assert znb.read_parameter([2.45e9], "s11") == [0.25 - 0.5j]


def generator(name, identity):
    limits = *knows("SOUR:FREQ? MIN", "9000"), *knows("SOUR:FREQ? MAX", "6000000000")
    return connected(name, identity, *limits, max_level="0 dBm")


LEVELS = *knows("SOUR:POW? MIN", "-144"), *knows("SOUR:POW? MAX", "+1.90000000E+001")
PRESET = (
    *(sets("OUTP", "OFF"), DONE, asks("*RST;*OPC?", "1"), sets("OUTP", "OFF"), DONE),
    *(*knows("UNIT:POW?", "DBM"), sets("UNIT:POW", "DBM")),
    *(*knows("SOUR:POW:OFFS?", "0"), *knows("SOUR:CORR:STAT?", "0")),
    *LEVELS,
    *(writes("SOUR:POW -144"), asks("SOUR:POW?", "-144")),
)


def test_the_rs_generator_asks_for_the_limit_that_a_read_back_would_hide():
    smb, link = generator("rs-smw", "Rohde&Schwarz,SMB100A,1406.6000k02/100000,3.1.19.15")
    limit = asks("SOUR:POW:LIM?", "0")
    with link.expecting(
        *(*PRESET, sets("SOUR:POW:LIM", "0"), *LEVELS, limit),
        *(sets("SOUR:FREQ", "1950000000"), DONE),
        *(limit, sets("SOUR:POW", "-10"), DONE),
        *(sets("PULM:SOUR", "INT"), sets("PULM:MODE", "SING"), asks("PULM:PER?", "1E-5")),
        asks("PULM:PER 0.01;:PULM:WIDT 0.001\nPULM:PER?;:PULM:WIDT?", "0.01;0.001"),
        *(sets("PULM:STAT", "ON"), DONE),
        sets("PULM:STAT", "OFF"),
        asks('BB:ARB:WAV:SEL "/var/user/lte";*WAI;:BB:ARB:WAV:SEL?', '"/var/user/lte.wv"'),
        *(sets("BB:ARB:STAT", "ON"), DONE),
        *(sets("OUTP", "ON"), DONE, asks("OUTP:PROT:TRIP?", "0")),
    ):
        smb.set_up()
        assert (smb.set_frequency(1.95e9), smb.set_level(-10)) == (1.95e9, -10)
        smb.set_modulation(Pulse(0.01, 0.001))
        smb.set_modulation(Waveform("lte"))
        smb.set_output(True)
    with link.expecting(asks("SOUR:POW:LIM?", "-20")), pytest.raises(InputError, match="-20 dBm"):
        smb.set_level(-10)
    tripped = sets("OUTP", "ON"), DONE, asks("OUTP:PROT:TRIP?", "1")
    with link.expecting(*tripped), pytest.raises(InstrumentError, match="protection"):
        smb.set_output(True)


def test_the_mxg_needs_its_modulation_switch_as_well():
    mxg, link = generator("keysight-mxg", "Agilent Technologies, N5182A, US00000000, A.01.86")
    with link.expecting(
        *(*PRESET, sets("SOUR:POW:USER:MAX", "0"), sets("SOUR:POW:USER:ENAB", "ON")),
        *LEVELS,
        *(sets("PULM:SOUR", "INT"), sets("PULM:SOUR:INT", "FRUN"), asks("PULM:INT:PER?", "1")),
        asks("PULM:INT:PWID 0.001;:PULM:INT:PER 0.01\nPULM:INT:PWID?;:PULM:INT:PER?", "1E-3;1E-2"),
        *(sets("PULM:STAT", "ON"), sets("OUTP:MOD", "ON"), DONE),
        sets("PULM:STAT", "OFF"),
        asks('RAD:ARB:WAV "WFM1:lte";*WAI;:RAD:ARB:WAV?', '"WFM1:LTE"'),
        *(sets("RAD:ARB:STAT", "ON"), sets("OUTP:MOD", "ON"), DONE),
    ):
        mxg.set_up()
        mxg.set_modulation(Pulse(0.01, 0.001))
        mxg.set_modulation(Waveform("lte"))
    assert mxg.level_range_dbm == (-144, 0)


def averaging(channel):
    return (
        sets(f"SENS{channel}:AVER:STAT", "ON"),
        sets(f"SENS{channel}:AVER:COUN:AUTO", "OFF"),
        sets(f"SENS{channel}:AVER:COUN", "4", "+4"),
    )


def test_the_n1914_names_the_channel_because_the_suffix_is_a_window():
    meter, link = connected("keysight-n1914", "Keysight Technologies,N1914A,MY00000000,A2.01.15")
    with link.expecting(
        writes("FORM ASC"),
        *knows("INIT2:CONT?", "1"),
        *(sets("INIT2:CONT", "OFF"), sets("SENS2:MRAT", "NORM"), sets("UNIT2:POW", "W")),
        *(sets("SENS2:CORR:GAIN2:STAT", "OFF"), sets("SENS2:CORR:DCYC:STAT", "OFF")),
        *knows("SENS2:CORR:CSET2:STAT?", "0"),
        *averaging(2),
        asks("CAL2:ZERO:AUTO ONCE;*OPC?", "1"),
        sets("SENS2:FREQ", "1950000000", "+1.95000000E+009"),
        asks("INIT2;*OPC?", "1"),
        asks("FETC2:POW:AC? DEF,DEF,(@2)", "+1.00000000E-005"),
    ):
        meter.zero(2)
        assert meter.read_power(1.95e9, 2) == pytest.approx(-20)


def test_the_n1913_has_one_channel():
    meter, _ = connected("keysight-n1914", "Agilent Technologies,N1913A,MY00000000,A1.01.07")
    assert (meter.channels, list(meter.gauges)) == (1, ["power_dbm"])


@pytest.mark.parametrize(("reply", "power_dbm"), [("2e-3,0,0", 3.0103), ("-1.2e-11", -math.inf)])
def test_the_nrp_answers_in_watts_that_may_be_negative_or_a_list(reply, power_dbm):
    sensor, link = connected("rs-nrp", "ROHDE&SCHWARZ,NRP18T,100000,03.20.24090501")
    with link.expecting(
        *(asks("*RST;*OPC?", "1"), *knows("UNIT:POW?", "W"), sets("UNIT:POW", "W")),
        *(sets("INIT:CONT", "OFF"), writes('SENS:FUNC "POW:AVG"')),
        *(sets("SENS:POW:AVG:APER", "0.02"), writes("SENS:AVER:TCON REP")),
        sets("SENS:CORR:OFFS:STAT", "OFF"),
        *(*knows("SENS:CORR:DCYC:STAT?", "1"), sets("SENS:CORR:DCYC:STAT", "OFF")),
        *(*knows("STAT:OPER:COND?", "0"), *averaging("")),
        *(sets("SENS:FREQ", "1950000000"), asks("INIT:IMM;*OPC?", "1")),
        *(asks("STAT:OPER:COND?", "16"), asks("STAT:OPER:COND?", "0"), asks("FETC?", reply)),
    ):
        sensor.set_up()
        assert sensor.read_power(1.95e9) == pytest.approx(power_dbm, abs=1e-4)


def shell(command, *lines):
    return command, "".join(f"{line}\r\n" for line in (command, *lines)).encode() + b"ch> "


def introduces(*lines):
    return "\rinfo", b"\r\nch> " + shell("info", *lines)[1]


def test_the_tinysa_reads_back_from_its_usage_text_and_drops_the_dummy_column():
    tinysa, link = scripted("tinysa", ending="\r", samples=2, detector="peak")
    rows = "100000000 -:.000000e+01 0.000000 ", "100000000 -4.725000e+01 0.000000 "
    scan = shell("scan 100000000 100000000 2 3", *rows)
    with link.expecting(
        introduces("tinySA v0.3", "Licensed under GPL.", "Version: tinySA_v1.4-175"),
        *map(shell, ("mode high input", "mode low input", "trace dBm", "ext_gain 0", "calc off")),
        *map(shell, ("attenuate 30", "attenuate 31")),
        shell("attenuate 10"),
        shell("attenuate", "usage: attenuate 0..31|auto", "10.00"),
        *(shell("rbw 100"), scan),
        shell("rbw", "usage: rbw 2..600|auto", "112.1kHz"),
        scan,
    ):
        assert tinysa.connect() == "tinySA v0.3, Version: tinySA_v1.4-175"
        tinysa.set_up()
        assert tinysa.read_levels([100e6]) == [-47.25]
    assert tinysa.frequency_range_hz == (100e3, 350e6)


def test_the_nanovna_never_asks_for_a_single_point():
    nanovna, link = scripted("nanovna", ending="\r")
    checks = shell("cal", "Es Er cal'ed"), shell("scan 50000000 50000000 2 1", *["50000000"] * 2)
    with link.expecting(
        introduces("NanoVNA", "Version: 0.8.0"),
        shell("bandwidth", "usage: bandwidth {1000|300|100|30|10}"),
        shell("bandwidth 100"),
        *checks,
        shell("scan 50000000 50000000 2 5", "50000000 0.24 -0.51 ", "50000000 0.25 -0.50 "),
    ):
        nanovna.connect()
        nanovna.set_up()
        assert nanovna.read_parameter([50e6]) == [0.25 - 0.5j]
    fork = shell("bandwidth", "bandwidth 3 (1000Hz)")
    with link.expecting(fork, shell("bandwidth 100 1", "bandwidth 39 (100Hz)"), *checks):
        nanovna.set_up()
    misread = shell("bandwidth 100 1", "bandwidth 100 (39Hz)")
    with link.expecting(fork, misread), pytest.raises(InstrumentError, match="100 Hz"):
        nanovna.set_up()


def test_a_nanovna_is_not_taken_for_the_tinysa_whose_usb_identity_it_shares():
    tinysa, link = scripted("tinysa", ending="\r")
    other = introduces("NanoVNA", "Version: 0.8.0")
    with link.expecting(other), pytest.raises(InstrumentError, match="NanoVNA"):
        tinysa.connect()
