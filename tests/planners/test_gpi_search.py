from functools import cache
from itertools import groupby

import numpy as np
import pytest
from kit.sar_systems import configurations, healthy, measure, with_dead_spot

from labauto.errors import InputError, SafetyError
from labauto.history import History, Reading, Record
from labauto.planners.gpi_search import GpiSearch, GpiSearchSettings
from labauto.planning import Problem
from labauto.sar.catalogue import load_catalogue
from labauto.sar.exposure import points_of, resolve
from labauto.sar.lists import collect
from labauto.sar.model_file import dump_model
from labauto.sar.steps import create_model
from labauto.settings import FileContent
from labauto.spaces import Axis, Space

CATALOGUE = load_catalogue()
MPE_DB = 1.614


@cache
def model_of(error):
    rows = [("", row) for row in measure(configurations(240, 0), error)]
    text = dump_model(create_model(collect("training", rows, CATALOGUE)).model)
    return FileContent("model.json", text.encode())


def planner(**settings):
    return GpiSearch(GpiSearchSettings(**settings), Problem(Space()))


def exposures(records):
    return [resolve(record.asked, CATALOGUE) for record in records]


def run(search, error, most=200, fails=lambda number: False):
    records, random = [], np.random.default_rng(0)
    history = History(Space(), records)
    while len(records) < most and (batch := search.plan(history)):
        number = history.batches
        for asked in batch:
            found = error(points_of([resolve(asked, CATALOGUE)])) + random.normal(0, 0.15)
            reading = Reading(asked, {"mpe_db": MPE_DB}, found)
            records.append(Record(asked, None if fails(len(records)) else reading, number))
    return records


def test_it_finds_a_violation_sooner_than_chance_would_and_then_ends():
    share = np.mean(np.abs(with_dead_spot(points_of(configurations(3000, 9)))) > MPE_DB)
    assert 0 < 12 * share < 0.15
    for seed in range(3):
        records = run(planner(model=model_of(with_dead_spot), seed=seed), with_dead_spot)
        assert len(records) <= 12
        assert np.abs(with_dead_spot(points_of(exposures(records)))).max() > MPE_DB


def test_it_follows_up_a_reading_that_the_model_did_not_expect():
    lead = configurations(50, 2)[25]
    surprise = Record(lead.configuration, Reading(lead.configuration, response=np.array([-1.3])))
    batch = planner(model=model_of(healthy)).plan(History(Space(), [surprise]))
    spreads = points_of(configurations(240, 0)).std(axis=0)
    gaps = (points_of([resolve(each, CATALOGUE) for each in batch]) - lead.point) / spreads
    assert np.linalg.norm(gaps, axis=1).min() < 1.5  # two at random are 4 apart


def test_a_healthy_system_gets_the_minimum_in_small_batches_with_few_mountings():
    records = run(planner(model=model_of(healthy), min_points=18, mountings=2), healthy)
    assert len(set(exposures(records))) == len(records) == 18
    assert len(list(groupby(each.mounting for each in exposures(records)))) <= 2 * 3


def test_it_goes_past_the_minimum_while_anything_is_critical():
    settings = {"min_points": 6, "stop_at_violation": False, "limit": "0.4 dB"}
    assert len(run(planner(model=model_of(healthy), **settings), healthy, most=12)) == 12


def test_without_a_model_it_measures_two_samples_first_and_resumes_exactly():
    settings = {"training_points": 80, "test_points": 20, "min_points": 12, "system": "scanning"}
    records = run(planner(**settings), healthy, fails=lambda number: number % 17 == 0)
    sizes = [len(list(batch)) for _, batch in groupby(records, lambda record: record.batch)]
    assert sizes == [80, 20, 6, 6]
    assert len(set(exposures(records))) == 112
    for done, end in ((30, 80), (106, 112)):
        resumed = planner(**settings).plan(History(Space(), records[:done]))
        assert resumed == [record.asked for record in records[done:end]]


def test_it_stops_if_the_training_sample_failed():
    with pytest.raises(SafetyError, match="no model"):
        run(planner(training_points=30, test_points=20), healthy, fails=lambda number: True)


def test_it_refuses_another_procedure_or_another_mass():
    with pytest.raises(InputError, match='"sar" procedure'):
        GpiSearch(GpiSearchSettings(), Problem(Space((Axis("x_mm", 0, 1),))))
    asked = configurations(1, 0)[0].configuration
    record = Record(asked, Reading(asked, {"sar1g": 1.0}, np.zeros(1)))
    with pytest.raises(SafetyError, match="over 10 g"):
        planner(model=model_of(healthy)).plan(History(Space(), [record]))
