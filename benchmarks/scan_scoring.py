"""Built-in boards, and the figures by which the scan benchmarks judge a scan of one."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RectBivariateSpline

from labauto._basics.arrays import Floats, Values
from labauto.history import Samples
from labauto.models.field_map import FieldMap
from labauto.planning import Budget, Cost, LineCost, Problem
from labauto.simulators.physics.random_boards import RandomBoard
from labauto.spaces import Axis, Space

_JUDGED_STEP_MM = 0.7


class Trial:
    """A board as a receiver sees it, with phase or without."""

    def __init__(self, board: RandomBoard, with_phase: bool = False, tiles: int = 1) -> None:
        """`tiles` mirrors the field so many times each way, as a large board is slow to compute."""
        self.board, self._with_phase = board, with_phase
        self.size_mm = np.array(board.size_mm)
        # A spline through a fine grid stands in for the physics, as it is far quicker.
        axes = self.axes(board.height_mm / 3.5)
        values = board.field(grid(axes)).reshape(len(axes[0]), -1)
        values = np.pad(values, [(0, (tiles - 1) * (n - 1)) for n in values.shape], "reflect")
        self.size_mm = tiles * self.size_mm
        self.nodes = tuple(map(np.linspace, (0, 0), self.size_mm, values.shape))
        self.field = _spline(self.nodes, values)
        self.judged = grid(self.axes(_JUDGED_STEP_MM))
        self._truth = self.read(self.judged)

    def problem(self, budget: Budget, is_continuous: bool = False) -> Problem:
        (width, depth), height_mm = self.size_mm.tolist(), self.board.height_mm
        space = Space((Axis("x_mm", 0, width), Axis("y_mm", 0, depth)))
        lines = LineCost(spacing_mm=height_mm / 4) if is_continuous else None
        return Problem(space, budget, Cost(), height_mm, lines=lines)

    def read(self, points: Floats) -> Values:
        return self.field(points) if self._with_phase else np.abs(self.field(points))

    def error(self, mapped: Values) -> float:
        """Judge a map's values at the points `judged`."""
        return float(np.sqrt(np.mean(np.abs(mapped - self._truth) ** 2)) / self._truth.std())

    def map_error(self, samples: Samples) -> float:
        return self.error(FieldMap(samples, self.problem(Budget())).predict(self.judged)[:, 0])

    def raster_seconds(self, error: float, cost: Cost) -> float:
        """Time the coarsest stepped raster that, like every finer one, maps the level so well.

        It is noiseless, and has the better of two bicubic splines: of amplitudes, or of powers.
        """
        seconds, errors = [], []
        for step_mm in self.board.height_mm * np.geomspace(0.25, 4, 20):
            xs, ys = axes = self.axes(step_mm)
            levels = np.abs(self.field(grid(axes)))
            maps = (_spline(axes, levels**n)(self.judged).clip(0) ** (1 / n) for n in (1, 2))
            errors.append(min(map(self.error, maps)))
            travel_s = (len(ys) * xs[-1] + ys[-1]) / cost.speed_mm_s
            seconds.append(len(levels) * cost.reading_s + travel_s)
        never_worse = np.maximum.accumulate(errors)
        return float(np.exp(np.interp(np.log(error), np.log(never_worse), np.log(seconds))))

    def axes(self, step_mm: float) -> tuple[Floats, ...]:
        sizes = self.size_mm
        return tuple(np.linspace(0, size, max(4, round(size / step_mm) + 1)) for size in sizes)


def grid(axes: tuple[Floats, ...]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def _spline(axes: tuple[Floats, ...], values: Values) -> Callable[[Floats], Values]:
    values = values.reshape(len(axes[0]), len(axes[1]))
    real = RectBivariateSpline(*axes, values.real)
    if np.isrealobj(values):
        return lambda points: real.ev(*points.T)
    imaginary = RectBivariateSpline(*axes, values.imag)
    return lambda points: real.ev(*points.T) + 1j * imaginary.ev(*points.T)
