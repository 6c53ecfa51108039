import numpy as np
import pytest
from kit.probed import Probed

from labauto.simulators.world import Source


@pytest.fixture
def bench():
    return Probed({"cable": {"loss": "10 dB", "delay": "1 ns"}})


def test_receivers_get_the_generators_level_less_the_loss_and_meters_its_average(bench):
    bench.world.set_source(Source(True, 1e9, 0.0, duty_cycle=0.5), 0)
    assert bench.dbm(1e9) == pytest.approx(-10)
    assert bench.wave(1.1e9) == 0
    assert bench.scene.power_mw("meter", 1, 0) == pytest.approx(0.05)


def test_nothing_arrives_while_the_generator_is_off(bench):
    bench.world.set_source(Source(False, 1e9, 0.0), 0)
    assert bench.wave(1e9) == bench.scene.power_mw("meter", 1, 0) == 0


def test_a_quarter_period_of_delay_lags_by_a_right_angle(bench):
    tone = np.array([250e6])
    assert bench.scene.s_parameter("S21", tone, 0) == pytest.approx(-1j * np.sqrt(0.1))
    assert bench.scene.s_parameter("S11", tone, 0) == pytest.approx(np.sqrt(1e-3))
