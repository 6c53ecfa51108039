from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.sar_systems import configurations

from labauto.errors import InputError
from labauto.sar.catalogue import load_catalogue
from labauto.sar.exposure import points_of, resolve
from labauto.sar.sampling import draw_sample
from labauto.sar.snapping import Grid
from labauto.settings import FileContent

CATALOGUE = load_catalogue()
SAMPLE = configurations(240, 0)
GRID = Grid(CATALOGUE, SAMPLE)
LOW, HIGH = points_of(SAMPLE).min(axis=0), points_of(SAMPLE).max(axis=0)
TINY = b"""
version = 1
name = "Twelve configurations"
power_span_db = 2
angle_step_deg = 90
modulations.CW = { par_db = 0, bandwidth_mhz = 0, kind = "cw" }
antennas.A.frequency_mhz = 900
antennas.A.targets = [{ distance_mm = 10, min_power_dbm = 0, sar1g = 2, sar10g = 1 }]
"""


def test_a_sample_is_even_over_antennas_and_angles_and_mounts_each_source_once():
    assert set(Counter(each.source.antenna for each in SAMPLE).values()) == {10}
    assert Counter(each.angle_deg for each in SAMPLE) == dict.fromkeys(range(0, 360, 15), 10)
    mountings = [mounting for mounting, _ in groupby(each.mounting for each in SAMPLE)]
    assert len(mountings) == len(set(mountings))
    assert (LOW[6:].tolist(), HIGH[6:].tolist()) == ([-40, -80], [40, 80])


def test_powers_span_20_db_and_cw_is_9_db_higher():
    def above_lowest(is_cw):
        chosen = [each for each in SAMPLE if (each.modulation == "M1") == is_cw]
        return {each.power_dbm - each.source.min_power_dbm for each in chosen}

    assert above_lowest(False) == set(range(21))
    assert above_lowest(True) <= set(range(9, 30))


def test_a_seed_fixes_the_sample():
    assert draw_sample(CATALOGUE, 20, 5) == draw_sample(CATALOGUE, 20, 5)
    assert draw_sample(CATALOGUE, 20, 5) != draw_sample(CATALOGUE, 20, 6)


def test_a_scanning_system_stays_at_the_centre_even_when_snapped():
    sample = configurations(60, 0, "scanning")
    snapped = Grid(CATALOGUE, sample).snap(points_of(SAMPLE), np.ones(8))
    assert not points_of(sample + snapped)[:, 6:].any()


def test_a_test_sample_avoids_the_training_one_until_nothing_is_left():
    catalogue = load_catalogue(FileContent("tiny.toml", TINY))
    training = draw_sample(catalogue, 8, 0, "scanning")
    assert len({*training, *draw_sample(catalogue, 4, 0, "scanning", exclude=training)}) == 12
    with pytest.raises(InputError, match="too few configurations"):
        draw_sample(catalogue, 5, 0, "scanning", exclude=training)


def test_a_measurable_configuration_snaps_to_itself():
    assert (points_of(GRID.snap(points_of(SAMPLE), 1 / (HIGH - LOW))) == points_of(SAMPLE)).all()


@given(st.lists(st.floats(-0.5, 1.5), min_size=8, max_size=8), st.integers(0, 1000))
def test_whatever_is_snapped_or_drawn_can_be_measured(fractions, seed):
    point = LOW + np.array([fractions]) * (HIGH - LOW)
    for each in GRID.snap(point, 1 / (HIGH - LOW)) + GRID.draw(3, np.random.default_rng(seed)):
        assert resolve(each.configuration, CATALOGUE) == each
        assert each.angle_deg % 15 == each.power_dbm % 1 == each.x_mm % 1 == 0
        assert (each.point >= LOW).all() and (each.point <= HIGH).all()
