"""Emissions in made-up sweeps, whose lines, humps and clocks are known."""

import numpy as np
import pytest

from labauto.models.emissions import Emission, find_emissions, under_clocks, without_raised_noise

AXIS = np.linspace(30e6, 1030e6, 1001)
BAND = (30e6, 1030e6)
POSITIONS = 40


def found_in(local=(), everywhere=(), seed=0):
    """Each emission is a lowest and a highest frequency in MHz, and a level over the noise."""
    random = np.random.default_rng(seed)
    power = 10 ** (random.normal(0, 1.5, (POSITIONS, len(AXIS))) / 10)
    near = 1 / (1 + (np.arange(POSITIONS)[:, None] / 2) ** 2) ** 3
    for emissions, pattern in ((local, near), (everywhere, 1)):
        for low, high, level_db in emissions:
            is_inside = np.abs(AXIS / 1e6 - (low + high) / 2) <= (high - low) / 2 + 0.01
            power = power + pattern * is_inside * 10 ** (level_db / 10)
    sweeps = 10 * np.log10(power)
    return find_emissions(AXIS, sweeps.max(axis=0), sweeps, 6.0, 1e6)


def clocks_of(frequencies_mhz, tolerance_hz=5e4):
    lines = [Emission(each * 1e6, 50.0, tolerance_hz=tolerance_hz) for each in frequencies_mhz]
    return [each.clock_hz and round(each.clock_hz / 1e6, 1) for each in under_clocks(lines, BAND)]


@pytest.mark.parametrize("seed", range(5))
def test_noise_holds_no_emission(seed):
    assert found_in(seed=seed) == []


def test_lines_spread_lines_humps_and_ambient_signals_are_told_apart():
    local = [(200, 200, 40), (300, 420, 25), (350, 350, 50), (790, 800, 30)]
    line, radio, *others, spread = sorted(
        found_in(local, everywhere=[(98, 98, 30)]),
        key=lambda each: abs(each.frequency_hz - 2e8) > 1e6,
    )
    assert (line.frequency_hz, line.kind, line.ambient) == (200e6, "narrowband", False)
    assert line.level_db == pytest.approx(40, abs=0.1)
    assert (radio.frequency_hz, radio.ambient) == (98e6, True)
    assert (spread.kind, spread.band_hz) == (
        "spread-spectrum",
        pytest.approx((790e6, 800e6), abs=1e6),
    )
    hump, on_it = sorted(others, key=lambda each: each.kind)
    assert (hump.kind, hump.ambient) == ("broadband", False)
    assert hump.band_hz == pytest.approx((300e6, 420e6), abs=2e6)
    assert (on_it.frequency_hz, on_it.kind) == (350e6, "narrowband")


def test_a_broadcast_band_is_ambient_and_no_spread_clock():
    (band,) = found_in(everywhere=[(758, 788, 25)])
    assert (band.kind, band.ambient) == ("broadband", True)


def test_two_clocks_and_a_stray_line_are_kept_apart():
    lines = [48 * n for n in range(1, 9)] + [125 * n for n in (1, 3, 5, 7)] + [433.92]
    assert clocks_of(lines) == [48] * 8 + [125] * 4 + [None]


def test_a_clock_below_the_band_is_found_from_its_harmonics():
    assert clocks_of([12 * n for n in range(5, 20)]) == [12] * 15


def test_unrelated_lines_are_seldom_given_a_clock():
    random = np.random.default_rng(0)
    boards = [clocks_of(random.uniform(30, 1000, 6)) for _ in range(40)]
    assert sum(any(each) for each in boards) <= 1


def test_only_the_sweep_with_raised_noise_is_lowered_and_it_keeps_its_line():
    sweeps = np.zeros((3, len(AXIS))) + np.array([[0], [10], [2]])
    sweeps[1, 500] = 40
    lowered = without_raised_noise(sweeps, np.zeros(len(AXIS)))
    assert lowered[:, [0, 500]].tolist() == [[0, 0], [0, 40], [2, 2]] and sweeps[1, 0] == 10
