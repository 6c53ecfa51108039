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
    (warning,) = dry_run(tmp_path, SCAN, changes).status().warnings
    assert warning.startswith("receiver has its correction off")
