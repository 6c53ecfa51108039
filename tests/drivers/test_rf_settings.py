"""What the settings of receivers, generators and meters do, seen on their simulators."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from kit.wired import rig_of, wired, wired_rig
from pydantic import ValidationError

from labauto.drivers.conformance._bench import KnownScene
from labauto.drivers.scpi.analyzer import detect
from labauto.errors import InputError, InstrumentError, Interrupted
from labauto.roles import Pulse, Waveform

ANALYZERS = ["rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x", "tinysa"]


def ready(driver, **options):
    bench = wired(driver, scene=lambda _: KnownScene(), **options)
    bench.world.scene.line_hz = 100e6
    bench.driver.connect()
    bench.driver.set_up()
    bench.driver.controls["frequency_hz"].set(100e6)
    return bench


def test_detectors_follow_their_definitions_on_a_quarter_duty_pulse():
    levels_dbm = np.array([0.0, -300, -300, -300])
    found = [detect(levels_dbm, detector) for detector in ("peak", "rms", "average")]
    assert found == pytest.approx([0, 10 * math.log10(0.25), 20 * math.log10(0.25)])


@pytest.mark.parametrize("detector", ["rms", "peak", "average"])
@pytest.mark.parametrize("driver", ANALYZERS)
def test_every_detector_reads_a_steady_line_alike(driver, detector):
    bench = ready(driver, detector=detector, attenuation="10 dB")
    assert bench.driver.gauges["level_dbm"]() == pytest.approx(-40, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "floor_dbm"),
    [({}, -155 + 10 + 50), ({"bandwidth": "1 kHz"}, -115), ({"attenuation": "30 dB"}, -75)],
)
def test_the_noise_floor_follows_bandwidth_and_attenuation(settings, floor_dbm):
    analyzer = ready("rs-fsv", noise=True, **settings).driver
    assert analyzer.read_levels([200e6])[0] == pytest.approx(floor_dbm, abs=0.5)


def test_the_peak_of_noise_is_that_of_the_largest_of_its_samples():
    # The largest of n exponential powers is about ln n + 0.577 times their mean.
    analyzer = ready("rs-fsv", noise=True, detector="peak").driver
    peak_dbm = analyzer.read_levels([200e6] * 30).mean()
    assert peak_dbm == pytest.approx(-95 + 10 * math.log10(math.log(3000) + 0.577), abs=0.4)


@pytest.mark.parametrize("driver", ["rs-fsv", "keysight-pna", "rs-nrp"])
def test_noise_is_the_same_whenever_a_reading_is_repeated(driver):
    bench = ready(driver, noise=True)
    gauge, found = next(iter(bench.driver.gauges.values())), []
    for number in (5, 6, 5):
        bench.wiring.begin_reading(number)
        found.append(gauge())
    assert found[0] == found[2] != found[1]


def test_a_network_analyzers_noise_does_not_depend_on_what_else_was_measured():
    benches = [ready("keysight-pna", noise=True) for _ in range(2)]
    benches[0].driver.read_parameter([1e9], "S22")
    for bench in benches:
        bench.wiring.begin_reading(3)
    first, second = (bench.driver.read_parameter([1e9, 2e9]) for bench in benches)
    assert list(first) == list(second)


@pytest.mark.parametrize(
    ("driver", "bandwidth", "nearest"),
    [
        ("rs-fsv", "120 kHz", "100 kHz"),
        ("rigol-dsa800", "9 kHz", "10 kHz"),
        ("rs-znb", "9 Hz", "10 Hz"),
    ],
)
def test_a_bandwidth_that_would_be_rounded_is_refused_with_the_nearest(driver, bandwidth, nearest):
    with pytest.raises(ValidationError, match=f'nearest is "{nearest}"'):
        wired(driver, bandwidth=bandwidth)


def test_a_long_sweep_that_was_abandoned_is_waited_out_on_reconnecting():
    bench = ready("keysight-pna", bandwidth="1 Hz")
    bench.driver.scpi.set("SENS1:SWE:POIN", 60)
    receive, bench.link.receive = bench.link.receive, Mock(side_effect=Interrupted)
    with pytest.raises(Interrupted):
        bench.driver.scpi.wait("SENS1:SWE:MODE SING", seconds=60)
    bench.link.receive = receive
    bench.driver.make_safe()
    assert (bench.device.rf_on, bench.clock.now() < 1) == (False, True)
    bench.driver.scpi.wait()
    assert bench.clock.now() > 60


def test_a_gauge_with_no_frequency_says_where_to_give_one():
    with pytest.raises(InputError, match=r'"unit.frequency" in procedure.fixed'):
        wired("rs-fsv").driver.gauges["level_dbm"]()


def test_a_network_analyzer_whose_source_went_off_gives_no_number():
    bench = ready("keysight-pna")
    bench.device.output.value = False
    with pytest.raises(InstrumentError, match="source off"):
        bench.driver.read_parameter([1000000000.0])


def test_evenly_spaced_frequencies_take_one_sweep():
    bench = ready("rs-znb")
    bench.driver.read_parameter(list(np.linspace(1e9, 2e9, 201)))
    assert sum(b"INIT1:IMM" in message for message in bench.link.sent) == 1


@pytest.mark.parametrize("driver", ["rs-smw", "keysight-mxg"])
def test_max_level_holds_even_against_another_client(driver):
    bench = ready(driver, max_level="5 dBm")
    assert bench.driver.controls["level_dbm"].high == 5
    bench.device.connect(0.0).feed(b"POW 15;:OUTP ON\n", bench.clock.now())
    assert (bench.world.source.on, bench.world.source.level_dbm) == (True, 5)


def test_with_no_max_level_the_limit_found_in_the_instrument_is_kept():
    bench = wired("rs-smw")
    bench.device.limit.value = -3
    bench.driver.connect()
    bench.driver.set_up()
    assert bench.driver.level_range_dbm[1] == -3


def test_a_level_offset_left_behind_does_not_falsify_the_level():
    bench = wired("rs-smw")
    bench.device.offset.value = -20
    bench.driver.connect()
    bench.driver.set_up()
    bench.driver.set_level(-10)
    assert bench.world.source.level_dbm == -10


def test_a_missing_waveform_and_an_impossible_pulse_are_refused():
    bench = ready("rs-smw")
    bench.device.waveform.stored = {"M3"}
    bench.driver.set_modulation(Waveform("M3"))
    with pytest.raises(InputError, match="not found"):
        bench.driver.set_modulation(Waveform("M4"))
    with pytest.raises(InputError):
        bench.driver.set_modulation(Pulse(0.01, 0.01))


class Through:
    def __init__(self, world):
        self.world = world

    def power_mw(self, meter, channel, now):
        return self.world.source.average_mw


@pytest.mark.parametrize("name", ["keysight-n1914", "rs-nrp"])
def test_a_meter_zeroes_only_with_rf_off_and_then_reads_a_pulses_average(name):
    rig = rig_of({"source": {"driver": "rs-smw"}, "meter": {"driver": name, "averages": 64}})
    bench = wired_rig(rig, scene=Through, noise=True)
    source, meter = bench.drivers.values()
    for driver in (source, meter):
        driver.connect()
        driver.set_up()
    source.set_frequency(5.8e9), source.set_level(-35), source.set_modulation(Pulse(0.01, 0.001))
    source.set_output(True)
    assert meter.read_power(5.8e9) > -44.6
    with pytest.raises(InstrumentError, match="no RF"):
        meter.zero()
    source.set_output(False)
    began = bench.clock.now()
    meter.zero()
    assert bench.clock.now() - began > 3
    source.set_output(True)
    assert meter.read_power(5.8e9) == pytest.approx(-45, abs=0.06)
