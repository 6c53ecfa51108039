"""`mas` against a Latin hypercube with a third more samples, both under the same model.

    python benchmarks/antenna_sampling.py [--seeds 1] [--most 150] [--only example|others]

The shipped example is dry-run whole, through its simulated instruments and their noise. The other
antennas are sampled directly, until `mas` converges or has taken `--most` samples.
"""

import argparse
import importlib.util
import tempfile
from pathlib import Path

import numpy as np
from antenna_cases import EXAMPLE, TWO_PARAMETERS
from threadpoolctl import threadpool_limits

import labauto
from labauto.files.antennas import open_antenna
from labauto.models.antenna.surrogate import pattern_error
from labauto.models.designs import latin_hypercube

_SEQUENCE = Path(__file__).parents[1] / "sequences" / "antenna.toml"


def _example_errors(run, validation):
    points, patterns, s11 = validation
    columns = EXAMPLE.space.from_unit_cube(points).T
    found = open_antenna(run).predict(dict(zip(EXAMPLE.ranges, columns, strict=True)))
    return pattern_error(found.pattern, patterns), np.abs(found.s_parameters["s11"] - s11[:, 0])


def _compare_example(seed, validation):
    with tempfile.TemporaryDirectory() as folder:

        def run(name, changes):
            overrides = {"planner.seed": seed, "simulation.seed": seed} | changes
            return labauto.run(_SEQUENCE, Path(folder, name), dry_run=True, overrides=overrides)

        mas = run("mas.run", {})
        count = round(mas.points * 4 / 3)
        latin = run("latin.run", {"planner.kind": "latin", "planner.points": count})
        errors = [_example_errors(each.path, validation) for each in (mas, latin)]
    _print(EXAMPLE.name, seed, mas.points, mas.stopped_by, *errors)


def _compare(case, seed, most, validation):
    points, _ = case.sample(most, seed=seed)
    latin = latin_hypercube(round(len(points) * 4 / 3), points.shape[1], seed)
    errors = [case.errors(each, validation) for each in (points, latin)]
    _print(case.name, seed, len(points), "converged" if len(points) < most else "points", *errors)


def _print(name, seed, count, ending, mas, latin):
    print(
        f"| {name} | {seed} | {count} | {ending} | {mas[0].max():.2%} / {latin[0].max():.2%} "
        f"| {np.median(mas[0]):.3%} / {np.median(latin[0]):.3%} "
        f"| {mas[1].max():.3f} / {latin[1].max():.3f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--most", type=int, default=150)
    parser.add_argument("--only", choices=("example", "others"))
    options = parser.parse_args()
    print("Each error is that of mas, then that of the Latin hypercube.")
    print("| Antenna | Seed | Samples | Stopped by | Worst pattern | Median pattern | Worst S11 |")
    if options.only != "others":
        validation = EXAMPLE.validation()
        for seed in range(options.seeds):
            _compare_example(seed, validation)
    for case in TWO_PARAMETERS if options.only != "example" else ():
        if "NEC-2" in case.name and not importlib.util.find_spec("PyNEC"):
            print(f"{case.name}: skipped, since the nec extra is not installed.")
            continue
        validation = case.validation()
        for seed in range(options.seeds):
            _compare(case, seed, options.most, validation)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
