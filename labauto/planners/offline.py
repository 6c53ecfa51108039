"""Drives a planner against a plain function, with no bench and no run file."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._basics.arrays import Floats, Values
from ..history import History, Reading, Record
from ..planning import Planner, Problem
from ..spaces import Configuration


def explore(planner: Planner, problem: Problem, function: Callable[[Floats], Values]) -> History:
    """Sample `function` where the planner asks, until it is done or the budget is spent.

    `function` takes points of shape (n, d) and returns (n,) or (n, k) values; one that is not
    finite makes a failed point or line. Bench time follows `problem.cost` and `problem.lines`.
    The budget's points and seconds are enforced, but not its error.
    """
    space, budget, cost = problem.space, problem.budget, problem.cost
    records: list[Record] = []
    history = History(space, records)
    good, seconds, last = 0, 0.0, None
    while batch := planner.plan(history):
        number = history.batches
        for asked, path, values in _read(batch, problem, function):
            if last is not None and space.is_physical:
                seconds += float(np.linalg.norm(path[0] - last)) / cost.speed_mm_s
            if problem.lines and len(path) > 1:
                reading = Reading(space.configurations(path[:1])[0], response=values, points=path)
                seconds += problem.lines.seconds(math.dist(path[0], path[-1]))
                last = path[-(problem.lines.passes % 2)]
            else:
                reading = Reading(asked, response=values[0])
                seconds, last = seconds + cost.reading_s, path[0]
            is_good = bool(np.isfinite(values).all())
            records.append(Record(asked, reading if is_good else None, number, seconds))
            good += is_good * len(path)
            if good >= (budget.points or np.inf) or seconds >= (budget.seconds or np.inf):
                return history
    return history


def _read(
    batch: Sequence[Configuration], problem: Problem, function: Callable[[Floats], Values]
) -> Iterator[tuple[Configuration, Floats, Values]]:
    """Give each configuration its positions and their values, from one call of the function."""
    paths = list(problem.space.points(batch)[:, None])
    for index, asked in enumerate(batch):
        if problem.lines and (ends := problem.space.ends(asked)) is not None:
            steps = math.ceil(math.dist(*ends) / problem.lines.spacing_mm)
            paths[index] = np.linspace(ends[0], ends[1], steps + 1)
    points, starts = np.concatenate(paths), np.cumsum([len(path) for path in paths[:-1]], dtype=int)
    values = np.asarray(function(points)).reshape(len(points), -1)
    return zip(batch, paths, np.split(values, starts), strict=True)
