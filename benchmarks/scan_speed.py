"""Map error against bench time for each planner, on built-in boards.

    python benchmarks/scan_speed.py [--seeds 3] [--points 900] [--plot FILE.png]

The baseline is a raster with a bicubic spline. Every other scan is mapped by labauto's model, so
the row "raster" shows what the model gains alone. Odd seeds measure phase, even ones only level.
"""

import argparse
import importlib.util
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scan_scoring import Trial, bench_seconds

from labauto._basics.arrays import Floats
from labauto.history import Samples
from labauto.planners.lola_vet import LolaVet
from labauto.planners.lola_voronoi import LolaVoronoi
from labauto.planners.offline import explore
from labauto.planners.tour import Tour
from labauto.planning import Budget, PlannerSettings
from labauto.simulators.physics.random_boards import STYLES, random_board

CASES = {style: (style, 0.0) for style in STYLES} | {"bends, 10 % noise": ("bends", 0.1)}
BOARD_MM = (100.0, 70.0)
FIRST_BOARD = 500
SHARES = (0.2, 0.45, 1.0)
"""The shares of the budget after which each scan is also stopped and mapped."""
BASELINE = "raster, bicubic spline"


def stops(samples: Samples) -> list[Samples]:
    counts = (round(share * len(samples)) for share in SHARES)
    return [Samples(samples.points[:count], samples.responses[:count]) for count in counts]


def planned(planner: type, trial: Trial, points: int, seed: int) -> list[Samples]:
    problem = trial.problem(Budget(points=points))
    settings = getattr(planner, "Settings", PlannerSettings)(seed=seed)
    return stops(explore(planner(settings, problem), problem, trial.read).samples)


def rasters(trial: Trial, points: int, seed: int) -> list[Samples]:
    return [trial.raster(share * points) for share in SHARES]


def learner_2d(trial: Trial, points: int, seed: int) -> list[Samples]:
    from adaptive import Learner2D

    learner = Learner2D(None, [(0, size) for size in trial.board.size_mm])
    path, readings = [], []
    for _ in range(points):
        (point,), _ = learner.ask(1)
        reading = trial.read(np.array([point]))
        learner.tell(point, reading.view(float) if np.iscomplexobj(reading) else reading[0])
        path.append(point)
        readings.append(reading)
    return stops(Samples(np.array(path, float), np.array(readings)))


def geometric_mean(values: object) -> Floats:
    return np.exp(np.mean(np.log(np.asarray(values)), axis=0))


def plot(curves: dict[str, dict[str, list[Floats]]], file: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, ScalarFormatter

    figure = Figure(figsize=(10, 6), layout="constrained")
    *panels, legend = figure.subplots(2, 3).flat
    for panel, (case, scans) in zip(panels, curves.items(), strict=True):
        for name, runs in scans.items():
            seconds, errors = geometric_mean(runs)
            style = {"color": "black"} if name == BASELINE else {"marker": "o", "markersize": 4}
            panel.loglog(seconds, 100 * errors, label=name, **style)
        panel.set(title=case, xlabel="Bench time (s)", ylabel="Map error (%)")
        panel.set(xlim=(40, 6000), ylim=(0.1, 130))
        panel.grid(alpha=0.3)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend.axis("off")
    legend.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--points", type=int, default=900)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()

    scanners: dict[str, Callable[[Trial, int, int], list[Samples]]] = {
        "tour": partial(planned, Tour),
        "lola-vet": partial(planned, LolaVet),
        "lola-voronoi": partial(planned, LolaVoronoi),
        "raster": rasters,
    }
    if importlib.util.find_spec("adaptive"):
        scanners["Learner2D"] = learner_2d
    else:
        print("Learner2D is skipped: the package adaptive is not installed.")

    print(f"Speed-up over a raster (least to most), and map error, at {options.points} points\n")
    print("| Boards |", " | ".join(scanners), "|\n|---|" + "---|" * len(scanners))
    curves: dict[str, dict[str, list[Floats]]] = {case: defaultdict(list) for case in CASES}
    for case, (style, noise) in CASES.items():
        finals = defaultdict(list)
        for seed in range(options.seeds):
            trial = Trial(random_board(FIRST_BOARD + seed, style, BOARD_MM), seed % 2 == 1, noise)
            curves[case][BASELINE].append(np.array(trial.raster_curve))
            for name, scanner in scanners.items():
                scans = scanner(trial, options.points, seed)
                curve = [(bench_seconds(scan.points), trial.map_error(scan)) for scan in scans]
                curves[case][name].append(np.array(curve).T)
                finals[name].append((trial.speed_up(*curve[-1]), curve[-1][1]))
        cells = []
        for results in finals.values():
            (speed_up, error), least, most = geometric_mean(results), min(results), max(results)
            cells.append(f"{speed_up:.1f} ({least[0]:.1f} to {most[0]:.1f}), {100 * error:.1f} %")
        print(f"| {case} |", " | ".join(cells), "|", flush=True)
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
