"""The processor time and memory that planning and mapping take.

python benchmarks/scan_cost.py [--points 1200]
"""

import argparse
import time
import tracemalloc

import numpy as np
from scan_scoring import Trial, grid

from labauto.history import History, Samples
from labauto.models.accuracy import estimate_accuracy
from labauto.models.field_map import FieldMap
from labauto.planners.lola_vet import LolaVet
from labauto.planners.lola_voronoi import LolaVoronoi
from labauto.planners.offline import explore
from labauto.planners.tour import Tour
from labauto.planning import Budget, PlannerSettings, Problem
from labauto.simulators.physics.random_boards import random_board
from labauto.spaces import Configuration


class Estimating:
    """A planner, with the error estimated as often as the sequencer does."""

    def __init__(self, planner: type, problem: Problem) -> None:
        self._planner = planner(getattr(planner, "Settings", PlannerSettings)(), problem)
        self._problem, self._estimated_at = problem, 0

    def plan(self, history: History) -> list[Configuration]:
        if len(history) > 1.08 * self._estimated_at:
            self._estimated_at = len(history)
            estimate_accuracy(history.samples, self._problem)
        return list(self._planner.plan(history))


def scan(planner: type, trial: Trial, points: int) -> tuple[History, float]:
    problem, start = trial.problem(Budget(points=points)), time.process_time()
    history = explore(Estimating(planner, problem), problem, trial.read)
    estimate_accuracy(history.samples, problem)
    return history, time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1200)
    points = parser.parse_args().points
    trial = Trial(random_board(500, "traces", (100.0, 70.0)), with_phase=False)
    scan(Tour, trial, 100)  # Imports are not part of the cost.

    for planner, count in [(LolaVoronoi, 1), (LolaVet, 1), (Tour, 1), (Tour, 10)]:
        history, seconds = scan(planner, trial, count * points)
        print(
            f"{planner.__name__}, {len(history)} points: {seconds:.1f} s, "
            f"{seconds / history.bench_seconds:.1%} of bench time",
            flush=True,
        )

    problem = trial.problem(Budget())
    tracemalloc.start()
    Tour(PlannerSettings(), problem).plan(history)
    print(f"Peak memory of one more pass: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()

    raster = grid(trial.axes(0.595))
    samples, start = Samples(raster, trial.read(raster)[:, None]), time.process_time()
    nodes = problem.space.from_unit_cube(np.mgrid[0:1:300j, 0:1:300j].reshape(2, -1).T)
    field_map = FieldMap(samples, problem)
    field_map.predict(nodes)
    field_map.uncertainty(nodes)
    seconds = time.process_time() - start
    print(f"Map and uncertainty of {len(samples)} points on 300 x 300: {seconds:.1f} s")


if __name__ == "__main__":
    main()
