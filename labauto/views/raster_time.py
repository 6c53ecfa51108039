"""Estimates how long a raster would have taken on the bench that made a scan."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats
from ..planning import Problem
from ..spaces import Space

_FEWEST_POINTS = 10


@dataclass(frozen=True)
class RasterTime:
    step_mm: float
    why: str
    """Why that step."""
    points: int
    seconds: float


def estimate_rasters(problem: Problem, points: Floats, bench_seconds: Floats) -> list[RasterTime]:
    """Time rasters at the probe's height and at the scan's closest spacing.

    A raster's point costs one step's travel, and what the scan's shorter moves typically cost
    beyond their travel. `bench_seconds` tells when each of `points` ended.
    """
    from scipy.spatial import KDTree

    if len(points) < _FEWEST_POINTS or bench_seconds[-1] <= 0:
        return []
    speed = problem.cost.speed_mm_s
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1)
    beyond_travel = np.diff(bench_seconds) - moves / speed
    point_s = max(float(np.median(beyond_travel[moves <= np.median(moves)])), 0.0)
    spread = points
    if problem.lines is not None:  # it made no stops to go by, and only across lines is it sparse
        point_s = problem.cost.reading_s
        spread = _across_lines(points, problem.lines.spacing_mm)
    if len(spread) < 2:
        return []
    closest = float(np.quantile(KDTree(spread).query(spread, [2])[0], 0.1))
    steps = {float(f"{closest:.2g}"): "this scan's close spacing"}
    steps[problem.source_distance_mm or 0.0] = "the probe's height"
    rasters = []
    for step in sorted(filter(None, steps), reverse=True):
        nodes = _nodes(problem.space, step)
        rasters.append(RasterTime(step, steps[step], nodes, nodes * (point_s + step / speed)))
    return rasters


def _across_lines(points: Floats, spacing_mm: float) -> Floats:
    """Return the places of the lines that run in the commoner direction."""
    steps = np.abs(np.diff(points, axis=0))
    across = int(np.median(steps, axis=0).argmin())
    is_along = steps[:, across] < spacing_mm / 10
    return np.unique(points[1:, across][is_along].round(1))[:, None]


def _nodes(space: Space, step_mm: float) -> int:
    """Count a raster's points, less the keep-outs' share of them."""
    nodes = math.prod(math.ceil(span / step_mm - 1e-6) + 1 for span in space.high - space.low)
    probes = np.stack(np.meshgrid(*[np.linspace(0, 1, 201)] * 2), axis=-1)
    return round(nodes * float(space.allows(space.from_unit_cube(probes)).mean()))
