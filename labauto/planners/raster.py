"""A regular grid, visited in a serpentine with the first axis running fastest."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import units
from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError, blaming, suggest
from ..history import History
from ..planning import LineCost, PlannerSettings, Problem
from ..spaces import Axis, Configuration, Space
from .even_lines import even_lines, positions_on

_BATCH = 1000


class RasterSettings(PlannerSettings):
    """With neither key, the grid is the finest even one that `stop.points` allows."""

    step: Any = None
    """The spacing, such as "2 mm", or one per axis: `{ x = "2 mm", y = "5 mm" }`."""
    points: int | dict[str, int] | None = None
    """The most points in all, or how many on each axis: `{ x = 51, y = 21 }`."""


class Raster:
    Settings = RasterSettings

    def __init__(self, settings: RasterSettings, problem: Problem) -> None:
        self._space = problem.space
        if not self._space.axes:
            raise InputError('planner.kind: This procedure has no grid. Use kind = "list".')
        self._lines: Floats | None = None
        self.positions: int | None = None
        """How many samples its lines will give, in a scan that reads while it moves."""
        if problem.lines is not None:
            self._lines = _lines(settings, problem, problem.lines)
            self.positions = positions_on(self._lines, problem.lines)
            limits.refuse_above(limits.POINTS, self.positions, "positions", "Use a larger step.")
            return
        self._levels = _levels(settings, problem)
        self._nodes = math.prod(len(levels) for levels in self._levels)
        limits.refuse_above(limits.POINTS, self._nodes, "raster points", "Use a larger step.")
        sizes = [len(self._batch(start)) for start in range(0, self._nodes, _BATCH)]
        self._ends = np.cumsum(sizes)

    def total(self) -> int:
        return int(self._ends[-1]) if self._lines is None else len(self._lines)

    def plan(self, history: History) -> list[Configuration]:
        done = len(history)
        if self._lines is not None:
            return [self._space.line(*ends) for ends in self._lines[done : done + _BATCH]]
        index = int(np.searchsorted(self._ends, done, side="right"))
        if index == len(self._ends):
            return []
        return self._space.configurations(self._batch(index * _BATCH)[done - self._ends[index] :])

    def _batch(self, start: int) -> Floats:
        """Return the allowed points among the next nodes of the serpentine."""
        remaining = np.arange(start, min(start + _BATCH, self._nodes))
        columns = []
        for levels in self._levels:
            remaining, index = np.divmod(remaining, len(levels))
            columns.append(levels[np.where(remaining % 2, len(levels) - 1 - index, index)])
        points = np.column_stack(columns)
        return points[self._space.allows(points)]


def _lines(settings: RasterSettings, problem: Problem, cost: LineCost) -> Floats:
    """Lines run along x, unless the settings divide x alone."""
    space = problem.space
    divided = {
        axis.name
        for key, table in (("step", settings.step), ("points", settings.points))
        if isinstance(table, dict)
        for axis, _ in _by_axis(table, space, key)
    }
    along, axes = int(divided == {space.names[0]}), list(space.axes)
    axes[along] = axes[along].divided(step=cost.spacing_mm)
    places = _levels(settings, replace(problem, space=replace(space, axes=tuple(axes))))[1 - along]
    return even_lines(space, along, places, cost)


def _levels(settings: RasterSettings, problem: Problem) -> list[Floats]:
    space = problem.space
    named = {axis.name: np.array(axis.levels) for axis in space.axes if axis.levels}
    counts = settings.points if isinstance(settings.points, dict) else {}
    for axis, count in _by_axis(counts, space, "points"):
        named[axis.name] = _spaced(axis, count=count)
    steps = settings.step
    if not isinstance(steps, dict):
        steps = {} if steps is None else {n: steps for n in space.names if n not in named}
    for axis, step in _by_axis(steps, space, "step"):
        if axis.name in counts or units.stem_of(axis.name) in counts:
            stem = units.stem_of(axis.name)
            raise InputError(f"planner.step.{stem}: planner.points also divides {stem}. Keep one.")
        named[axis.name] = _spaced(axis, step=step)
    if free := Space(tuple(axis for axis in space.axes if axis.name not in named)).axes:
        total = settings.points if isinstance(settings.points, int) else problem.budget.points
        if total is None:
            raise InputError(
                f"planner.step: A raster needs its spacing along {units.stem_of(free[0].name)}. "
                'Give a step such as "2 mm", or a number of points.'
            )
        limits.refuse_above(limits.POINTS, total, "raster points", "Ask for fewer.")
        fixed = math.prod(len(levels) for levels in named.values())
        if total < (fewest := fixed * 2 ** len(free)):
            key = "planner.points" if isinstance(settings.points, int) else "stop.points"
            raise InputError(f"{key}: This raster needs at least {fewest:,} points. Allow more.")
        for axis, count in zip(free, _even_counts(Space(free), total // fixed), strict=True):
            named[axis.name] = _spaced(axis, count=count)
    nodes = math.prod(len(levels) for levels in named.values())
    if isinstance(settings.points, int) and nodes > settings.points:
        raise InputError(
            f"planner.points: The steps make {nodes:,} points, not {settings.points:,}. "
            "Remove it, or use larger steps."
        )
    return [named[name] for name in space.names]


def _by_axis(table: Mapping[str, Any], space: Space, key: str) -> list[tuple[Axis, Any]]:
    stems = {units.stem_of(axis.name): axis for axis in space.axes}
    axes = stems | {axis.name: axis for axis in space.axes}
    for name in table:
        if name not in axes:
            raise InputError(f"planner.{key}.{name}: There is no such axis. {suggest(name, stems)}")
    return [(axes[name], value) for name, value in table.items()]


def _spaced(axis: Axis, *, count: int | None = None, step: object = None) -> Floats:
    with blaming(f"planner.{'points' if step is None else 'step'}"):
        spacing = None if step is None else units.parse_step(step, units.unit_of(axis.name))
        return np.array(axis.divided(count=count, step=spacing).levels)


def _even_counts(space: Space, total: int) -> list[int]:
    """Share out at most `total` nodes by always dividing the widest spacing that still fits."""
    spans = (space.high - space.low) / space.scale
    if len(spans) == 1:
        return [total]
    counts = [2] * len(spans)
    while True:
        size = math.prod(counts)
        fitting = [i for i, count in enumerate(counts) if size // count * (count + 1) <= total]
        if not fitting:
            return counts
        counts[max(fitting, key=lambda i: spans[i] / (counts[i] - 1))] += 1
