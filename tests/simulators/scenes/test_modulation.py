import numpy as np
import pytest
from kit.probed import Probed

from labauto.drivers.scpi.analyzer import detect
from labauto.simulators.devices.receiving import detected_dbm

LOOP = {"centre": ["5 mm", "5 mm"], "radius": "2 mm", "frequencies": ["500 MHz"]}


def trace(frequencies_hz, detector, now=0.0, seconds=0.1, ambient=(), x=7, **keys):
    board = {"loops": [LOOP | keys], "ambient": ambient}
    world = Probed({"board": board, "noise": False}).at(x, 5).world
    options = {"bandwidth_hz": 1e5, "noise_dbm_per_hz": -150, "seconds": seconds}
    return detected_dbm(world, "receiver", now, frequencies_hz, detector=detector, **options)


ZERO_SPAN = np.full(501, 500e6)
STEADY = trace(ZERO_SPAN, "POS")[0]


@pytest.mark.parametrize(
    ("detector", "name", "change_db"),
    [("POS", "peak", 0), ("RMS", "rms", -10), ("AVER", "average", -20)],
)
def test_a_pulse_reads_by_its_duty_cycle(detector, name, change_db):
    levels = trace(ZERO_SPAN, detector, 0.123, pulse={"period": "10 ms", "width": "1 ms"})
    assert detect(levels, name) - STEADY == pytest.approx(change_db, abs=0.01)


def test_a_sweep_between_two_bursts_sees_nothing():
    pulse = {"period": "1 s", "width": "10 ms"}
    assert trace(ZERO_SPAN, "POS", 0.5, pulse=pulse).max() < -200
    assert trace(ZERO_SPAN, "POS", 0.95, pulse=pulse).max() == pytest.approx(STEADY)


def test_spreading_keeps_the_power_and_moves_it_below_the_line():
    bins = np.linspace(490e6, 510e6, 201)
    power = 10 ** (trace(bins, "RMS", spread="1 %") / 10)
    assert 10 * np.log10(power.sum()) == pytest.approx(STEADY)
    assert bins[power > 1e-25][[0, -1]] == pytest.approx([495e6, 500e6])


def test_an_ambient_signal_is_the_same_everywhere():
    ambient = [{"frequency": "98 MHz", "level": "-55 dBm"}]
    for x in (0, 30):
        assert trace(np.full(3, 98e6), "POS", ambient=ambient, x=x) == pytest.approx(-55)
