"""How often a healthy SAR system is validated, and how often each search finds a planted defect.

    python benchmarks/sar_detection.py [--seeds 20] [--only health|detection|lists|drift]

Each seed is another specimen, with its own samples and noise. The readings come straight from the
simulated bench's model of the system, without the wire. A find counts only if the reading is beyond
the MPE and so is the system's lasting error there. Every search may take 48 readings.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby, islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from labauto.history import History, Reading, Record
from labauto.models import gpi
from labauto.planners.gpi_search import GpiSearch, GpiSearchSettings
from labauto.planning import Problem
from labauto.sar import steps
from labauto.sar.catalogue import load_catalogue
from labauto.sar.critical import Regions
from labauto.sar.dossier import validate
from labauto.sar.drift import drift_warning
from labauto.sar.exposure import Exposure, Measurements, mpe_db, resolve
from labauto.sar.lists import collect
from labauto.sar.model_file import dump_model
from labauto.sar.sampling import SystemKind, draw_sample
from labauto.sar.sar_model import SarModel
from labauto.sar.snapping import Grid
from labauto.settings import FileContent
from labauto.simulators.scenes.sar_settings import SarSceneSettings
from labauto.simulators.scenes.sar_system import ELECTRONIC_NOISE_DB, SimulatedSystem
from labauto.spaces import Space

CATALOGUE = load_catalogue()
MASS_G, UNCERTAINTY, BUDGET = 1, 0.3, 48
MPE_DB = mpe_db(UNCERTAINTY, CATALOGUE)


def weak_patch(random: np.random.Generator) -> dict[str, Any]:
    centre = [f"{random.uniform(-reach, reach):.0f} mm" for reach in (35, 75)]
    return {"defects": [{"error": "-3 dB", "centre": centre, "radius": "10 mm"}]}


def wide_signals(random: np.random.Generator) -> dict[str, Any]:
    where = {"frequency": ["5 GHz", "6 GHz"], "bandwidth": ["80 MHz", "100 MHz"]}
    return {"defects": [{"error": "-1.3 dB", **where}]}


def one_signal(random: np.random.Generator) -> dict[str, Any]:
    where = {"frequency": ["2 GHz", "4 GHz"], "par": ["11 dB", "12 dB"]}
    return {"defects": [{"error": "-2.5 dB", **where}]}


def compressing_sensors(random: np.random.Generator) -> dict[str, Any]:
    return {"nonlinearity": "1.5 dB"}


DEFECTS: dict[str, Callable[[np.random.Generator], dict[str, Any]]] = {
    "weak patch": weak_patch,
    "wide signals": wide_signals,
    "compressing sensors": compressing_sensors,
    "one signal": one_signal,
}


class Specimen:
    """One simulated system, whose readings are numbered as in a run, from `first`."""

    def __init__(self, seed: int, first: int = 0, **table: Any) -> None:
        self._system = SimulatedSystem(SarSceneSettings(serial=seed, **table), seed)
        self._random, self._numbers = np.random.default_rng([seed, first]), count(first)

    def deviation_db(self, exposure: Exposure) -> float:
        noise_db = self._system.placement_db(next(self._numbers))
        noise_db += self._random.normal(0, ELECTRONIC_NOISE_DB)
        return self._system.error_db(exposure, MASS_G) + noise_db

    def truly_fails(self, exposure: Exposure) -> bool:
        return abs(self._system.error_db(exposure, MASS_G)) > MPE_DB

    def measure(self, exposures: Iterable[Exposure]) -> Measurements:
        rows = []
        for each in exposures:
            sar = each.target_w_per_kg(MASS_G) * 10 ** (self.deviation_db(each) / 10)
            rows.append(("", each.configuration | {"sar1g": sar, "u1g": UNCERTAINTY}))
        return collect("study", rows, CATALOGUE)

    def read(self, exposures: Iterable[Exposure]) -> Iterator[tuple[Exposure, float]]:
        return ((each, self.deviation_db(each)) for each in exposures)

    def is_caught_by(self, readings: Iterable[tuple[Exposure, float]]) -> bool:
        return any(abs(db) > MPE_DB and self.truly_fails(at) for at, db in readings)


def first_failure(specimen: Specimen, seed: int, kind: SystemKind) -> str | None:
    """Carry out all three steps, and name the first criterion that fails."""
    training = draw_sample(CATALOGUE, 400, 2 * seed, kind)
    test = draw_sample(CATALOGUE, 50, 2 * seed + 1, kind, exclude=training)
    trained, tested = specimen.measure(training), specimen.measure(test)
    validated = validate(trained, tested, replace(trained, rows=()))
    if validated.creation and validated.unmeasured:
        listed = steps.search_model(validated.creation.model, seed).exposures
        validated = validate(trained, tested, specimen.measure(listed))
    criteria = (each for step in validated.steps for each in step.criteria)
    return next((each.name for each in criteria if not each.passed), None)


def gpi_search(specimen: Specimen, model: SarModel, seed: int) -> Iterator[tuple[Exposure, float]]:
    file = FileContent("model.json", dump_model(model).encode())
    settings = GpiSearchSettings(model=file, seed=seed, stop_at_violation=False)
    planner, records = GpiSearch(settings, Problem(Space())), list[Record]()
    history = History(Space(), records)
    while batch := planner.plan(history):
        number = history.batches
        for exposure, found_db in specimen.read(resolve(each, CATALOGUE) for each in batch):
            reading = Reading(exposure.configuration, {"mpe_db": MPE_DB}, np.array([found_db]))
            records.append(Record(exposure.configuration, reading, number))
            yield exposure, found_db


def hunt(faulty: Specimen, model: SarModel, listed: Sequence[Exposure], seed: int) -> Counter[str]:
    """Give each search the same model and budget. Random draws from the space that they search."""
    grid = Grid(CATALOGUE, model.training.exposures)
    drawn = grid.draw(BUDGET + 300, np.random.default_rng([seed, 1]))
    searches = {
        "gpi-search": gpi_search(faulty, model, seed),
        "one-shot": faulty.read(listed),
        "random": faulty.read(drawn),
    }
    tally = Counter(
        name for name, it in searches.items() if faulty.is_caught_by(islice(it, BUDGET))
    )
    trained = ((row.exposure, row.deviation_db) for row in model.training.rows)
    tally["training"] += faulty.is_caught_by(trained)
    tally["per mille"] += round(1000 * np.mean([faulty.truly_fails(it) for it in drawn[BUDGET:]]))
    return tally


def report_health(seeds: Sequence[int]) -> None:
    print("| Healthy system | Validated | What failed |\n|---|---|---|")
    for kind in ("array", "scanning"):
        failures = [first_failure(Specimen(seed, system=kind), seed, kind) for seed in seeds]
        named = sorted(name for name in failures if name)
        causes = ", ".join(f"{name} ({len(list(same))})" for name, same in groupby(named))
        print(f"| {kind} | {failures.count(None)} of {len(seeds)} | {causes} |", flush=True)


def report_detection(seeds: Sequence[int]) -> None:
    print("\n| Defect | Arose | Share of the space | Training sample | `gpi-search` ", end="")
    print("| One-shot | Random |\n|---|---|---|---|---|---|---|")
    samples = {seed: draw_sample(CATALOGUE, 400, 2 * seed) for seed in seeds}

    def study(seed: int, **defect: Any) -> tuple[SarModel, Sequence[Exposure]]:
        model = steps.create_model(Specimen(seed, **defect).measure(samples[seed])).model
        return model, steps.search_model(model, seed).exposures

    healthy = {seed: study(seed) for seed in seeds}
    for name, plant in DEFECTS.items():
        for arose in ("before", "after"):
            tally = Counter[str]()
            for seed in seeds:
                defect = plant(np.random.default_rng([seed, 2]))
                model, listed = study(seed, **defect) if arose == "before" else healthy[seed]
                tally += hunt(Specimen(seed, len(samples[seed]), **defect), model, listed, seed)
            counts = (tally[key] for key in ("training", "gpi-search", "one-shot", "random"))
            share = f"{tally['per mille'] / len(seeds) / 10:.1f} %"
            print(f"| {name} | {arose} | {share} | {' | '.join(map(str, counts))} |", flush=True)


NEAR_THEIR_LIMIT: dict[str, dict[str, Any]] = {
    "reads 0.6 dB low": {"defects": [{"error": "-0.6 dB"}]},
    "uneven sensors and bands": {"scatter": "0.8 dB", "band_scatter": "0.4 dB"},
    "compresses by 1.2 dB": {"nonlinearity": "1.2 dB"},
    "scanning, reads 1.3 dB high": {"system": "scanning", "defects": [{"error": "1.3 dB"}]},
}


def report_lists(seeds: Sequence[int]) -> None:
    """The second list doubles `--trajectories`. The regions double the search behind a dossier."""
    print("\n| System | Critical trajectories of 500 | Rows | With 1,000 | Most growth ", end="")
    print("| Regions | With twice the search |\n|---|---|---|---|---|---|---|")
    for name, table in NEAR_THEIR_LIMIT.items():
        found = []
        for seed in seeds[::4]:
            sample = draw_sample(CATALOGUE, 400, 2 * seed, table.get("system", "array"))
            model = steps.create_model(Specimen(seed, **table).measure(sample)).model
            regions = [Regions(model, effort) for effort in (1, 2)]
            ends = regions[0].climb(gpi.spread_population(model.gpi, 500, seed), MPE_DB, seed)
            found.append(
                [np.sum(regions[0].assess(ends).probabilities() >= 0.05)]
                + [
                    steps.search_model(model, seed, trajectories=(n, n)).critical
                    for n in (500, 1000)
                ]
                + [len(each.centres.exposures) for each in regions]
            )
        every, rows, doubled, once, twice = np.array(found).T
        growth = f"{np.max(doubled / np.maximum(rows, 1) - (rows > 0)):.0%}"
        cells = [" ".join(map(str, it)) for it in (every, rows, doubled, [growth], once, twice)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def report_drift(seeds: Sequence[int]) -> None:
    """Daily checks that scatter by 1.5 % about an offset, and start to drift after 20 days."""
    print("\n| Drift a day | Warned before failing | Median notice |\n|---|---|---|")
    days, runs = np.arange(120.0), 10 * len(seeds)
    for rate in (0.0, 0.002, 0.005, 0.01):
        notices, alarms = [], 0
        for seed in range(runs):
            random = np.random.default_rng(seed)
            found = random.uniform(-0.04, 0.04) + random.normal(0, 0.015, len(days))
            found += rate * np.maximum(days - 20, 0)
            end = int(np.argmax([*(np.abs(found) > 0.1), True]))
            warned = [
                n for n in range(20, end) if drift_warning(days[: n + 1], found[: n + 1], 0.1)
            ]
            notices += [end - warned[0]] if warned else []
            alarms += len(warned)
        if rate:
            print(f"| {rate:.1%} | {len(notices)} of {runs} | {np.median(notices):.0f} days |")
        else:
            print(f"| none | on {alarms / runs / 100:.1%} of days | |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    reports = {
        "health": report_health,
        "detection": report_detection,
        "lists": report_lists,
        "drift": report_drift,
    }
    parser.add_argument("--only", choices=reports)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in [arguments.only] if arguments.only else reports:
            reports[name](range(arguments.seeds))
    print(f"\n{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
