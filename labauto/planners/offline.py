"""Drives a planner against a plain function, with no bench and no run file."""

from collections.abc import Callable

import numpy as np

from .._basics.arrays import Floats, Values
from ..history import History, Reading, Record
from ..planning import Planner, Problem


def explore(planner: Planner, problem: Problem, function: Callable[[Floats], Values]) -> History:
    """Sample `function` where the planner asks, until it is done or the budget is spent.

    `function` takes points of shape (n, d) and returns (n,) or (n, k) values; one that is not
    finite makes a failed point. Bench time follows `problem.cost`. The budget's points and
    seconds are enforced, but not its error.
    """
    space, budget, cost = problem.space, problem.budget, problem.cost
    records: list[Record] = []
    history = History(space, records)
    good, seconds, last = 0, 0.0, None
    while batch := planner.plan(history):
        number, points = history.batches, space.points(batch)
        responses = np.asarray(function(points)).reshape(len(points), -1)
        for asked, point, response in zip(batch, points, responses, strict=True):
            if last is not None and space.is_physical:
                seconds += float(np.linalg.norm(point - last)) / cost.speed_mm_s
            seconds, last = seconds + cost.reading_s, point
            reading = Reading(asked, response=response) if np.isfinite(response).all() else None
            records.append(Record(asked, reading, number, seconds))
            good += reading is not None
            if good >= (budget.points or np.inf) or seconds >= (budget.seconds or np.inf):
                return history
    return history
