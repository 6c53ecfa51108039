"""Analyzers range up when overloaded or compressed, and come down again."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.wired import wired

from labauto.drivers.conformance._bench import KnownScene
from labauto.drivers.parts.ranging import InputRange, Ranging, ranges_from
from labauto.errors import Overload

ANALYZERS = ["rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x", "tinysa"]


def ready(driver, level_dbm, **options):
    bench = wired(driver, scene=lambda _: KnownScene(), **options)
    bench.world.scene.line_hz, bench.world.scene.level_dbm = 100e6, level_dbm
    bench.driver.connect()
    bench.driver.set_up()
    return bench


@pytest.mark.parametrize(
    ("level_dbm", "settings"),
    [
        (-40, {"reference_level": "-50 dBm"}),
        (5, {"reference_level": "-56 dBm"}),
        (5, {"reference_level": "-20 dBm", "attenuation": "0 dB"}),
        (-5.1, {"reference_level": "6 dBm", "attenuation": "0 dB"}),  # compressed, with no flag
    ],
)
@pytest.mark.parametrize("driver", ANALYZERS)
def test_a_strong_line_reads_true_in_levels_and_spectra(driver, level_dbm, settings):
    analyzer = ready(driver, level_dbm, **settings).driver
    assert analyzer.read_levels([100e6])[0] == pytest.approx(level_dbm, abs=0.15)
    spectrum = analyzer.read_spectrum(90e6, 110e6)
    assert spectrum.levels_dbm.max() == pytest.approx(level_dbm, abs=0.15)


@pytest.mark.parametrize("driver", ANALYZERS)
def test_a_reading_does_not_depend_on_the_range_of_the_one_before(driver):
    fresh, used = (ready(driver, -90, noise=True, reference_level="-30 dBm") for _ in range(2))
    found = []
    for bench, first_dbm in ((fresh, -90), (used, 3)):
        for number, level_dbm in enumerate((-90, first_dbm, -90)):
            bench.world.scene.level_dbm = level_dbm
            bench.wiring.begin_reading(number)
            levels_dbm = bench.driver.read_levels([100e6, 200e6])
        found.append(list(levels_dbm))
    assert found[0] == found[1]


def test_the_noise_rises_only_with_the_attenuation_and_by_as_much_as_is_said():
    for level_dbm, extra_db in ((-15, 0), (-5, 10), (5, 20)):
        analyzer = ready("rs-fsv", level_dbm, noise=True, reference_level="-40 dBm").driver
        assert analyzer.read_levels([200e6, 100e6])[0] == pytest.approx(-105 + extra_db, abs=0.5)
        assert analyzer.extra_attenuation_db == extra_db


@pytest.mark.parametrize("driver", ANALYZERS)
def test_with_ranging_off_the_level_is_a_lower_bound(driver):
    analyzer = ready(driver, -40, reference_level="-50 dBm", auto_range=False).driver
    with pytest.raises(Overload, match="reference_level") as found:
        analyzer.read_levels([200e6, 100e6])
    assert list(found.value.overloaded) == [False, True]
    assert -50 < found.value.levels_dbm[1] <= -40
    with pytest.raises(Overload) as found:
        analyzer.read_spectrum(90e6, 110e6)
    assert found.value.frequencies_hz[found.value.overloaded] == pytest.approx(100e6, abs=1e5)


@pytest.mark.parametrize("driver", ANALYZERS)
def test_beyond_the_highest_range_every_frequency_is_in_doubt(driver):
    with pytest.raises(Overload, match="attenuator") as found:
        ready(driver, 28).driver.read_levels([200e6, 100e6])
    assert found.value.overloaded.all()


def on_paper(lines_dbm, hidden_dbm=-99.0):
    """A mixer that all lines compress together, and that flags a line that is not being read."""
    state = {}
    ranging = Ranging(
        "unit", ranges_from(InputRange(-10, 0), 20, 30), lambda it: state.update(at=it)
    )

    ranging.reset()

    def sweep_at(hz):
        mixer_mw = sum(10 ** ((each - state["at"].attenuation_db) / 10) for each in lines_dbm)
        level_dbm = lines_dbm[hz] - 10 * np.log10(1 + 0.259 * mixer_mw)
        return np.array([level_dbm]), hidden_dbm > state["at"].attenuation_db

    return ranging, ranging.levels(range(len(lines_dbm)), sweep_at, np.max)


@pytest.mark.parametrize("lines_dbm", [[-60, 8], [8, -60], [-11] * 20])
def test_lines_that_compress_the_mixer_for_each_other_all_read_true(lines_dbm):
    assert on_paper(lines_dbm)[1] == pytest.approx(lines_dbm, abs=0.15)


def test_a_flag_for_a_signal_at_another_frequency_ranges_up_too():
    assert on_paper([-60], hidden_dbm=15)[0].extra_attenuation_db == 20


@given(st.integers(-120, 30), st.none() | st.integers(0, 70))
def test_ranges_rise_and_stay_within_the_instrument(reference_dbm, attenuation_db):
    ranges = ranges_from(InputRange(reference_dbm, attenuation_db), 20, 30)
    assert (np.diff([each.top_dbm for each in ranges]) > 0).all()
    assert ranges[-1].top_dbm >= 20
    assert ranges[-1].reference_dbm <= max(reference_dbm, 20)
    assert (ranges[-1].attenuation_db or 0) <= max(attenuation_db or 0, 30)


def test_a_spike_in_the_second_look_at_an_overload_is_not_its_lower_bound():
    sweeps = iter([[-70.0, -49.0], [-40.0, -40.0], [-70.0, -49.0]])
    ranging = Ranging("receiver", [InputRange(-50.0, None)], lambda _: None)
    found = ranging.trace(lambda: (np.array(next(sweeps)), False))
    assert found.is_overloaded and found.levels_dbm.tolist() == [-70, -49]
