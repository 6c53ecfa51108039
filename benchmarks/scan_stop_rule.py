"""The true error of scans that end on their own estimate.

    python benchmarks/scan_stop_rule.py [--continuous] [--boards 24] [--target 0.05]

None of these boards was used to develop the planners or to calibrate the estimate.
"""

import argparse
from collections.abc import Sequence

import numpy as np
from scan_scoring import Trial

from labauto.history import History
from labauto.models.accuracy import estimate_accuracy
from labauto.planners.lines import Lines
from labauto.planners.offline import explore
from labauto.planners.tour import Tour
from labauto.planning import Budget, Planner, PlannerSettings, Problem
from labauto.simulators.physics.random_boards import STYLES, random_board
from labauto.spaces import Configuration

BUSY_BOARD_MM = (60.0, 45.0)
"""At full size a busy board needs up to 15,000 points, which would make this slow."""


class ToTarget:
    """A planner that ends the scan as the sequencer does."""

    def __init__(self, planner: Planner, problem: Problem) -> None:
        self._planner, self._problem, self.estimate = planner, problem, np.inf

    def plan(self, history: History) -> Sequence[Configuration]:
        if accuracy := estimate_accuracy(history.samples, self._problem):
            self.estimate = accuracy.error
        return [] if self.estimate <= self._problem.budget.error else self._planner.plan(history)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--continuous", action="store_true", help="lines, and routed boards too")
    parser.add_argument("--boards", type=int, default=24)
    parser.add_argument("--target", type=float, default=0.05)
    parser.add_argument("--first", type=int, default=3000, help="the first board's seed")
    options = parser.parse_args()

    errors, styles = [], (*STYLES, "routed", "routed") if options.continuous else STYLES
    print("Board  Style          Phase  Points  Estimated    True")
    for number in range(options.boards):
        turn, style = number // len(styles), styles[number % len(styles)]
        board = random_board(
            options.first + number, style, BUSY_BOARD_MM if style in ("busy", "routed") else None
        )
        trial = Trial(board, with_phase=turn % 2 == 1)
        problem = trial.problem(Budget(error=options.target), options.continuous)
        if options.continuous:
            planner = ToTarget(Lines(Lines.Settings(), problem), problem)
        else:
            planner = ToTarget(Tour(PlannerSettings(seed=number), problem), problem)
        samples = explore(planner, problem, trial.read).samples
        errors.append(trial.map_error(samples))
        print(
            f"{options.first + number:5}  {style:13}  {'yes' if turn % 2 else 'no':5}  "
            f"{len(samples):6}  {planner.estimate:9.1%}  {errors[-1]:6.1%}",
            flush=True,
        )
    low, high = 0.4 * options.target, 1.5 * options.target
    within = sum(low <= error <= high for error in errors)
    print(f"\n{within} of {len(errors)} ended between {low:.1%} and {high:.1%}.")
    print(f"Least {min(errors):.1%}, median {np.median(errors):.1%}, most {max(errors):.1%}.")


if __name__ == "__main__":
    main()
