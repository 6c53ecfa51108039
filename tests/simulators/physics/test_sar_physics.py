import math
from dataclasses import replace

import numpy as np
import pytest

from labauto.sar.catalogue import load_catalogue
from labauto.sar.exposure import resolve
from labauto.sar.sampling import draw_sample
from labauto.simulators.physics.amplifier import Amplifier
from labauto.simulators.physics.phantom import Design, Flaw, Phantom, spot_mm
from labauto.simulators.scenes.sar_settings import SarSceneSettings
from labauto.simulators.scenes.sar_system import SimulatedSystem

PERFECT = Design(2.0, 0, 0, 0, 0)
ROW = {"antenna": "V750", "frequency": 750, "power": 20, "modulation": "M1", "distance": 2}


def exposure(**changes):
    return resolve(ROW | {"angle": 0} | changes, load_catalogue())


def test_the_amplifier_is_linear_until_it_compresses_and_peaks_compress_first():
    amplifier = Amplifier(gain_db=40, ripple_db=0, saturation_dbm=40)
    assert amplifier.output_mw(1e-4, 1e9, par_db=9) == pytest.approx(1)
    assert amplifier.output_mw(1, 1e9) == pytest.approx(1e4 / math.sqrt(2))
    assert amplifier.output_mw(0.3, 1e9, par_db=9) < 0.9 * amplifier.output_mw(0.3, 1e9)


def test_a_fine_and_perfect_grid_makes_no_error():
    phantom = Phantom(PERFECT, 0)
    for each in draw_sample(load_catalogue(), 20, 0):
        assert [phantom.error_db(each, mass) for mass in (1, 10)] == pytest.approx([0, 0], abs=2e-3)


def test_a_coarse_grid_aliases_as_poissons_summation_formula_says():
    phantom, width_mm = Phantom(replace(PERFECT, pitch_mm=10), 0), spot_mm(exposure())[1]
    ripple = 2 * math.exp(-2 * math.pi**2 / (width_mm**-2 + 6.0**-2) / 10**2)
    for at_mm, sign in ((0, 1), (5, -1)):
        found_db = phantom.error_db(exposure(x=at_mm, y=at_mm), 1)
        assert found_db == pytest.approx(20 * math.log10(1 + sign * ripple), abs=0.01)


def test_a_bad_patch_shows_under_the_source_and_along_a_dipole_but_not_across_it():
    phantom, patch = Phantom(PERFECT, 0), [Flaw(-3, (30, 0), 25)]
    assert phantom.error_db(exposure(x=30, y=0), 1, patch) == pytest.approx(-3, abs=0.01)
    assert phantom.error_db(exposure(x=-30, y=0), 1, patch) == pytest.approx(0, abs=0.01)
    dipole = {"antenna": "D835", "frequency": 835, "distance": 5}
    along, across = (phantom.error_db(exposure(**dipole, angle=a), 10, patch) for a in (0, 90))
    assert along < across - 0.2


def test_non_linearity_goes_with_the_peak_field_strength():
    phantom = Phantom(replace(PERFECT, nonlinearity_db=0.4), 0)
    steady, pulsed = (phantom.error_db(exposure(modulation=label), 1) for label in ("M1", "M2"))
    assert steady < 0
    assert pulsed / steady == pytest.approx(math.sqrt(10), rel=0.02)


def test_an_array_errs_in_earnest_and_a_scanning_system_hardly_but_for_noise():
    spreads = {}
    for kind in ("array", "scanning"):
        system = SimulatedSystem(SarSceneSettings(system=kind), 0)
        sample = draw_sample(load_catalogue(), 100, 0, kind)
        spreads[kind] = np.std([system.error_db(each, 10) for each in sample])
    noise = np.std([system.placement_db(number) for number in range(200)])
    assert noise == pytest.approx(0.2, rel=0.2)
    assert spreads["scanning"] < noise / 3 < spreads["array"] / 2
