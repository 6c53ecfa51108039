"""Instruments as a last user left them, and as older models and firmware behave."""

import numpy as np
import pytest
from kit.runs import SCAN, dry_run
from kit.wired import wired

from labauto.drivers.conformance._bench import KnownScene
from labauto.errors import InstrumentError
from labauto.simulators.devices.nanovna import NanoVna

LINE_HZ, LEVEL_DBM = 300e6, -40.0


def found(driver, *commands, line_hz=LINE_HZ, **settings):
    """Wire up an instrument that sees one line, and that has been sent `commands` by someone."""
    bench = wired(driver, scene=lambda world: KnownScene(), **settings)
    bench.world.scene.line_hz = line_hz
    ending = "\r" if bench.device.port == "serial" else "\n"
    session = bench.device.connect(0.0)
    session.feed("".join(command + ending for command in commands).encode(), 0.0)
    bench.clock.sleep(1)
    return bench


def ready(bench):
    bench.driver.connect()
    bench.driver.set_up()
    return bench.driver


@pytest.mark.parametrize("channel", [1, 2])
def test_a_meters_table_of_offsets_is_turned_off_and_the_user_is_told(caplog, channel):
    meter = ready(found("keysight-n1914", f"SENS{channel}:CORR:CSET2:STAT ON"))
    assert meter.read_power(1e9, channel) == pytest.approx(LEVEL_DBM - 10 * np.log10(channel))
    assert "table of offsets" in caplog.text


@pytest.mark.parametrize("driver", ["rs-smw", "keysight-mxg"])
def test_a_generators_level_correction_is_turned_off(caplog, driver):
    assert ready(found(driver, "CORR:STAT ON")).scpi.ask("CORR:STAT?") == "0"
    assert "level correction" in caplog.text


def test_an_nrp_z_says_1_for_off_and_2_for_on():
    sensor = ready(found("rs-nrp", address="RSNRP::0x0003::100001::INSTR"))
    assert sensor.scpi.ask("SENS:AVER:STAT?") == "2"
    assert sensor.read_power(1e9) == pytest.approx(LEVEL_DBM)


@pytest.mark.parametrize("left", ["trace 1 freeze on", "lna on", "ext_gain 20", "mode low output"])
def test_a_tinysa_is_reset_although_it_is_in_the_right_mode(left):
    bench = found("tinysa", left)
    bench.world.scene.level_dbm = -15.0
    assert ready(bench).read_levels([LINE_HZ]) == pytest.approx([-15], abs=0.1)
    assert bench.device.is_input


def test_a_tinysas_attenuation_is_fixed_even_at_the_value_that_it_had_chosen_itself():
    bench = found("tinysa", attenuation="0 dB")
    ready(bench)
    assert not bench.device.is_attenuation_automatic


def test_a_tinysa_ultra_reads_above_800_mhz_and_takes_the_time_that_it_says():
    bench = found("tinysa", line_hz=2.44e9, samples=200)
    tinysa = ready(bench)
    tinysa.read_levels([100e6])
    assert not bench.device.is_ultra  # in which mode its input radiates more
    began = bench.clock.now()
    assert tinysa.read_levels([2.44e9]) == pytest.approx([LEVEL_DBM], abs=0.01)
    assert bench.clock.now() - began == pytest.approx(tinysa.reading_seconds([2.44e9]), rel=0.2)
    spectrum = tinysa.read_spectrum(700e6, 3e9)
    assert spectrum.frequencies_hz[spectrum.levels_dbm.argmax()] == pytest.approx(2.44e9, rel=2e-3)


@pytest.mark.parametrize("minds_mask", [False, True])
def test_an_old_nanovna_is_asked_for_the_data_that_its_scan_does_not_print(caplog, minds_mask):
    bench = found("nanovna")
    bench.device.age(minds_mask=minds_mask)
    vna, frequencies_hz = ready(bench), np.array([1e8, 2e8, 3e8])
    for parameter, delay_s in (("S21", 1e-9), ("S11", 2e-9)):
        true = 0.01 * np.exp(-2j * np.pi * frequencies_hz * delay_s)
        assert vna.read_parameter(frequencies_hz, parameter) == pytest.approx(true, abs=1e-8)
    assert "bandwidth" in caplog.text


def test_a_nanovna_with_its_correction_off_says_so(caplog):
    ready(bench := found("nanovna"))
    assert not caplog.text
    bench.device.calibration = "load open short"
    ready(bench)
    assert "correction off" in caplog.text


def test_a_shell_that_never_prompts_is_quoted():
    bench = found("tinysa")
    receive = bench.link.receive
    bench.link.receive = lambda timeout_s: receive(timeout_s).replace(b"ch> ", b"$ ")
    with pytest.raises(InstrumentError, match="tinySA ULTRA"):
        bench.driver.connect()


def test_a_drivers_warning_joins_those_of_the_run(tmp_path, mocker):
    mocker.patch.object(NanoVna, "calibration", "")
    changes = {"instruments.receiver.driver": "nanovna", "planner.step": "40 mm"}
    warnings = dry_run(tmp_path, SCAN, changes).status().warnings
    assert sum(each.startswith("receiver has its correction off") for each in warnings) == 1


ANALYZERS = ["rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x"]


@pytest.mark.parametrize(
    ("driver", "left", "named"),
    [
        ("keysight-x-series", "CORR:SA:GAIN 20", "external gain"),
        ("keysight-x-series", "CORR:CSET:ALL ON", "amplitude correction"),
        ("keysight-x-series", "FEED AREF", "input"),
        ("rs-fsv", "CORR:TRAN ON", "transducer"),
        ("siglent-ssa3000x", "CORR:CSET:ALL ON", "amplitude correction"),
        ("rigol-dsa800", "CORR:CSET:ALL:STAT ON", ""),
        *((name, "DISPLAY:WINDOW:TRACE:Y:SCALE:RLEVEL:OFFSET 10", "") for name in ANALYZERS),
        *((name, "FREQ:OFFS 5e6", "") for name in ANALYZERS),
    ],
)
def test_what_outlives_an_analyzers_preset_is_cleared(caplog, driver, left, named):
    assert ready(found(driver, left)).read_levels([LINE_HZ]) == pytest.approx([LEVEL_DBM])
    assert named in caplog.text


@pytest.mark.parametrize("driver", [*ANALYZERS, "tinysa", "keysight-pna", "rs-znb", "rs-smw"])
def test_an_instrument_that_was_left_clean_earns_no_warning(caplog, driver):
    instrument = ready(found(driver))
    for name in ("read_levels", "read_parameter"):
        getattr(instrument, name, len)([LINE_HZ])
    assert not caplog.text


@pytest.mark.parametrize("driver", ANALYZERS[:2])
def test_ac_coupling_is_warned_of_below_10_mhz_and_dc_is_only_ever_the_users_choice(caplog, driver):
    direct = ready(found(driver, line_hz=500e3, coupling="dc"))
    assert direct.read_levels([500e3]) == pytest.approx([LEVEL_DBM]) and not caplog.text
    blocked = ready(found(driver, "INP:COUP DC", line_hz=500e3))
    assert blocked.read_levels([10e6, 500e3])[1] < LEVEL_DBM - 10
    assert 'coupling = "dc"' in caplog.text


@pytest.mark.parametrize(
    ("integrity", "uncalibrated", "warning"),
    [(64, 0, None), (8, 0, None), (8, 1, "uncalibrated"), (1 << 13, 0, "settings alert")],
)
def test_only_two_bits_of_the_x_series_mean_an_overload(caplog, integrity, uncalibrated, warning):
    bench = found("keysight-x-series", auto_range=False)
    bench.device.integrity_bits, bench.device.uncalibrated_bits = integrity, uncalibrated
    assert ready(bench).read_levels([LINE_HZ]) == pytest.approx([LEVEL_DBM])
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("driver", ANALYZERS[2:])
def test_a_spectrum_follows_zero_span_where_start_and_stop_move_together(driver):
    analyzer = ready(found(driver))
    analyzer.read_levels([2e9])
    assert analyzer.read_spectrum(100e6, 500e6).levels_dbm.max() == pytest.approx(LEVEL_DBM)


def test_a_rigol_gets_one_message_to_a_write_and_no_query_that_it_might_lack():
    bench = found("rigol-dsa800")
    tree = bench.device._tree
    tree[:] = [it for it in tree if "TIME:AUTO" not in it[0] and "CSET" not in it[0]]
    analyzer = ready(bench)
    assert analyzer.read_spectrum(100e6, 500e6).levels_dbm.max() == pytest.approx(LEVEL_DBM)
    assert all(data.count(b"\n") == 1 for data in bench.link.sent)
    assert analyzer.reading_seconds([LINE_HZ]) >= 0.25


@pytest.mark.parametrize("driver", [*ANALYZERS, "tinysa"])
def test_a_preamplifier_lowers_the_noise_and_is_ranged_out_for_a_strong_line(driver):
    noise_dbm = {}
    for is_on in (False, True):
        bench = found(driver, noise=True, reference_level="-40 dBm", preamplifier=is_on)
        analyzer = ready(bench)
        for level_dbm in (-15.0, -55.0):
            bench.world.scene.level_dbm = level_dbm
            assert analyzer.read_levels([LINE_HZ]) == pytest.approx([level_dbm], abs=0.2)
        noise_dbm[is_on] = analyzer.read_levels([200e6])[0]
    assert noise_dbm[True] < noise_dbm[False] - 8
    with pytest.raises(ValueError, match="reference_level"):
        found(driver, preamplifier=True)


@pytest.mark.parametrize("driver", ANALYZERS)
@pytest.mark.parametrize("bandwidth_hz", [9e3, 120e3])
def test_the_emi_bandwidths_are_offered(driver, bandwidth_hz):
    bench = found(driver, emi_filter=True, bandwidth=f"{bandwidth_hz} Hz")
    assert ready(bench).read_levels([LINE_HZ]) == pytest.approx([LEVEL_DBM])
    assert bench.device.bandwidth.value == bandwidth_hz


@pytest.mark.parametrize("table", [{"bandwidth": "9 kHz"}, {"emi_filter": True}])
@pytest.mark.parametrize("driver", ["rs-fsv", "rtl-sdr"])
def test_an_emi_bandwidth_and_its_filter_need_each_other(driver, table):
    with pytest.raises(ValueError, match="emi_filter"):
        found(driver, **table)


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-znb"])
def test_a_correction_that_a_frequency_turns_off_is_warned_of_and_turned_on_again(caplog, driver):
    bench = found(driver, "SENS1:FREQ:STAR 1e9", "SENS1:FREQ:STOP 2e9")
    bench.device.calibrated_hz = (1e9, 2e9)
    vna = ready(bench)
    assert abs(vna.read_parameter([1.5e9])) == pytest.approx([0.01]) and not caplog.text
    assert abs(vna.read_parameter([3e9, 1.2e9])) == pytest.approx([0.007, 0.01])
    assert "correction off for S21 at 3 GHz" in caplog.text


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-znb"])
def test_a_correction_that_the_user_turned_off_stays_off_and_is_warned_of(caplog, driver):
    assert abs(ready(found(driver, "SENS1:CORR OFF")).read_parameter([1e9])) == pytest.approx(
        [0.007]
    )
    assert "data are raw" in caplog.text
