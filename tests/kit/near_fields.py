"""Closed-form fields over a small board, for the map model's and the tour planner's tests."""

import numpy as np

from labauto.history import Samples
from labauto.planning import Budget, Problem
from labauto.spaces import Axis, Space

HEIGHT_MM = 3.0
AXES = (Axis("x_mm", 0, 60), Axis("y_mm", 0, 40))


def board_problem(keep_outs=(), height_mm=HEIGHT_MM, **budget):
    return Problem(Space(AXES, keep_outs), Budget(**budget), source_distance_mm=height_mm)


def wire(points):
    """The tangential field of a slanting wire less that of its image: a ridge between two nulls."""
    across = 0.8 * (points[:, 0] - 30) - 0.6 * (points[:, 1] - 20)
    return sum(sign * h / (across**2 + h**2) for sign, h in [(1, HEIGHT_MM), (-1, HEIGHT_MM + 2)])


def spot(points, centre=(45, 12)):
    """The normal field of a small loop."""
    squared = ((points - centre) ** 2).sum(axis=1) / HEIGHT_MM**2
    return (2 - squared) / (1 + squared) ** 2.5


def grid(columns, rows):
    return np.mgrid[0 : 60 : columns * 1j, 0 : 40 : rows * 1j].reshape(2, -1).T


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2)) * (60, 40)


def sampled(field, points):
    return Samples(points, field(points).reshape(len(points), -1))


def with_noise(field, deviation):
    random = np.random.default_rng(1)
    return lambda points: field(points) + random.normal(0, deviation, len(points))


def error(mapped, truth):
    return np.sqrt(np.mean(np.abs(mapped - truth) ** 2)) / truth.std()


EVERYWHERE = grid(67, 45)
