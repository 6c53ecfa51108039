"""Drives a planner as a bench would: positions are rounded to steps, and readings can fail."""

import numpy as np

from labauto.history import History, Reading, Record
from labauto.planning import Problem
from labauto.spaces import Axis, Space


def plane(width=100.0, depth=60.0, keep_outs=()):
    return Problem(Space((Axis("x_mm", 0.0, width), Axis("y_mm", 0.0, depth)), tuple(keep_outs)))


def ridge(points):
    """A narrow ridge along x = 30."""
    return 1 / (1 + ((points[..., 0] - 30) / 3) ** 2)


def drive(planner, problem, function, count, step=None):
    """Return the history after whole batches that make `count` records, or all there are."""
    space, records = problem.space, []
    history = History(space, records)
    while len(records) < count and (batch := planner.plan(history)):
        number = history.batches
        for asked, point in zip(batch, space.points(batch), strict=True):
            reached = np.round(point / step) * step if step else point
            response = np.atleast_1d(function(reached))
            reading = Reading(space.configurations(reached[None])[0], response=response)
            records.append(Record(asked, reading if np.isfinite(response).all() else None, number))
    return history


def asked_points(history):
    return history.space.points(record.asked for record in history.records)
