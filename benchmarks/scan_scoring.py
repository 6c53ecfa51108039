"""Built-in boards, and the figures by which the scan benchmarks judge a scan of one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import RectBivariateSpline

from labauto._basics.arrays import Floats, Values
from labauto.history import Samples
from labauto.models.field_map import FieldMap
from labauto.planning import Budget, Cost, Problem
from labauto.simulators.physics.random_boards import RandomBoard
from labauto.spaces import Axis, Space

COST = Cost()
_JUDGED_STEP_MM = 0.7


class Trial:
    """A board as a receiver sees it: with phase or without, and with some noise or none."""

    def __init__(self, board: RandomBoard, with_phase: bool, noise: float = 0.0) -> None:
        """`noise` is the RMS noise of a reading, over the field's standard deviation."""
        self.board, self._with_phase, self._noise = board, with_phase, noise
        self._random = np.random.default_rng(0)
        # A spline through a fine grid stands in for the physics, as it is far quicker.
        axes = self._axes(board.height_mm / 6)
        self._field = _spline(axes, board.field(_grid(axes)))
        self._judged = _grid(self._axes(_JUDGED_STEP_MM))
        self._truth = self._seen(self._field(self._judged))

    def problem(self, budget: Budget) -> Problem:
        width, depth = self.board.size_mm
        space = Space((Axis("x_mm", 0, width), Axis("y_mm", 0, depth)))
        return Problem(space, budget, COST, self.board.height_mm)

    def read(self, points: Floats) -> Values:
        noise = self._random.normal(size=(len(points), 2)) @ np.array([1, 1j]) / np.sqrt(2)
        return self._seen(self._field(points) + self._noise * self._truth.std() * noise)

    def map_error(self, samples: Samples) -> float:
        return self._error(FieldMap(samples, self.problem(Budget())).predict(self._judged)[:, 0])

    def raster(self, points: float) -> Samples:
        """Return a serpentine raster of about so many points."""
        xs, ys = self._raster_axes(points)
        path = _grid((xs, ys)).reshape(len(xs), len(ys), 2).swapaxes(0, 1).copy()
        path[1::2] = path[1::2, ::-1].copy()
        return Samples(path.reshape(-1, 2), self.read(path.reshape(-1, 2))[:, None])

    @cached_property
    def raster_curve(self) -> tuple[Floats, Floats]:
        """Bench seconds, and the error of a bicubic spline that no finer raster exceeds."""
        seconds, errors = [], []
        for points in np.geomspace(30, 80_000, 36):
            axes = self._raster_axes(points)
            errors.append(self._error(_spline(axes, self.read(_grid(axes)))(self._judged)))
            seconds.append(bench_seconds(self.raster(points).points))
        return np.array(seconds), np.maximum.accumulate(errors[::-1])[::-1]

    def speed_up(self, seconds: float, error: float) -> float:
        """Return the time of the raster of equal error over `seconds`. The finest bounds it."""
        raster_seconds, errors = np.log(self.raster_curve)[:, ::-1]
        return float(np.exp(np.interp(np.log(error), errors, raster_seconds)) / seconds)

    def _seen(self, field: Values) -> Values:
        return field if self._with_phase else np.abs(field)

    def _error(self, mapped: Values) -> float:
        return float(np.sqrt(np.mean(np.abs(mapped - self._truth) ** 2)) / self._truth.std())

    def _axes(self, step_mm: float) -> tuple[Floats, ...]:
        sizes = self.board.size_mm
        return tuple(np.linspace(0, size, max(4, round(size / step_mm))) for size in sizes)

    def _raster_axes(self, points: float) -> tuple[Floats, ...]:
        return self._axes(np.sqrt(np.prod(self.board.size_mm) / points))


def bench_seconds(path: Floats) -> float:
    travel_mm = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    return float(COST.reading_s * len(path) + travel_mm / COST.speed_mm_s)


def _grid(axes: tuple[Floats, ...]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def _spline(axes: tuple[Floats, ...], values: Values) -> Callable[[Floats], Values]:
    grid = values.reshape(len(axes[0]), len(axes[1]))
    real = RectBivariateSpline(*axes, grid.real)
    if np.isrealobj(values):
        return lambda points: real.ev(*points.T)
    imaginary = RectBivariateSpline(*axes, grid.imag)
    return lambda points: real.ev(*points.T) + 1j * imaginary.ev(*points.T)
