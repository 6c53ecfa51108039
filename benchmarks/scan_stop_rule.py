"""The true error of scans that the tour planner ends on its own estimate.

    python benchmarks/scan_stop_rule.py [--boards 24] [--target 0.05]

None of these boards was used to develop the planner or to calibrate the estimate.
"""

import argparse

import numpy as np
from scan_scoring import Trial

from labauto.history import History
from labauto.models.accuracy import estimate_accuracy
from labauto.planners.offline import explore
from labauto.planners.tour import Tour
from labauto.planning import Budget, PlannerSettings, Problem
from labauto.simulators.physics.random_boards import STYLES, random_board
from labauto.spaces import Configuration

BUSY_BOARD_MM = (60.0, 45.0)
"""At full size a busy board needs up to 15,000 points, which would make this slow."""


class TourToTarget(Tour):
    """Ends the scan as the sequencer does."""

    def __init__(self, seed: int, problem: Problem) -> None:
        super().__init__(PlannerSettings(seed=seed), problem)
        self.problem, self.estimate = problem, np.inf

    def plan(self, history: History) -> list[Configuration]:
        if accuracy := estimate_accuracy(history.samples, self.problem):
            self.estimate = accuracy.error
        return [] if self.estimate <= self.problem.budget.error else super().plan(history)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=24)
    parser.add_argument("--target", type=float, default=0.05)
    parser.add_argument("--first", type=int, default=3000, help="the first board's seed")
    options = parser.parse_args()

    errors = []
    print("Board  Style          Phase  Points  Estimated    True")
    for number in range(options.boards):
        turn, style = number // len(STYLES), STYLES[number % len(STYLES)]
        board = random_board(
            options.first + number, style, BUSY_BOARD_MM if style == "busy" else None
        )
        trial = Trial(board, with_phase=turn % 2 == 1)
        planner = TourToTarget(number, trial.problem(Budget(error=options.target)))
        samples = explore(planner, planner.problem, trial.read).samples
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
