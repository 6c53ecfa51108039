"""LOLA-VET (Singh, Claeys, Vandenbosch and Pissoort): readings along Voronoi edges.

After a Hilbert curve, each batch is the lightest path to the point farthest from all samples.
Edges are light where cells are large and where the field bends.

Departures from the paper:

- Non-linearity is rescaled to span 0 to 1, as its text intends. Scores that sum to 1 leave its
  equation 11 near 1 on every edge.
- Vertices cluster, so one is not read if another reading is nearer than both 40 % of the widest
  gap and a quarter of `step`.
- Each edge is divided evenly into parts of at most `step`, in place of a reading every 10 mm.
- The path goes straight to the nearest edge's better end, in place of joining it at a right angle.
- Cells are clipped to the area and the keep-outs, whose outlines are edges too. Where the Hilbert
  curve or a short cut crosses a keep-out, the procedure lifts the probe.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import Field

from .._basics.arrays import Floats
from ..errors import InputError
from ..history import History
from ..planning import PlannerSettings, Problem
from ..spaces import Configuration
from ..units import Length, Positive
from .lola.edges import EdgeGraph, edge_graph
from .lola.hilbert import hilbert_curve
from .lola.nonlinearity import Nonlinearity
from .lola.visits import VisitLog, Visits

_CROWDED = 0.4
"""Of the widest gap. The paper reads at every vertex, but vertices come in tight clusters, and a
stop that is nearer than this to another reading is passed by."""
_FINEST_GAP_MM = 1e-3
_MOST_STARTING_POINTS = 1_000_000


class LolaVetSettings(PlannerSettings):
    order: int = Field(3, ge=1, le=7)
    """The order of the Hilbert curve that comes first. It has 4 to this power vertices."""
    step: Positive[Length] = 10.0
    """Edges longer than this get readings along them, as well as at their ends."""


class LolaVet:
    Settings = LolaVetSettings

    def __init__(self, settings: LolaVetSettings, problem: Problem) -> None:
        self._space = space = problem.space
        if len(space.axes) != 2 or not space.is_physical or np.any(space.low >= space.high):
            raise InputError(
                "planner.kind: lola-vet moves a probe over a plane, so it needs exactly two ranges "
                f"of length, and this procedure has: {', '.join(space.names) or 'none'}. "
                'Use "lola-voronoi", which takes any ranges.'
            )
        self._step_mm = settings.step
        curve = space.from_unit_cube(hilbert_curve(settings.order))
        if np.abs(np.diff(curve, axis=0)).sum() > _MOST_STARTING_POINTS * settings.step:
            raise InputError(
                f"planner.step: A reading every {settings.step:g} mm makes more than "
                f"{_MOST_STARTING_POINTS:,} on the Hilbert curve alone. Give a longer step."
            )
        self._start = np.vstack([curve[:1], self._stops_along(curve)])
        self._start = self._start[space.allows(self._start)]
        if not len(self._start):
            self._start = edge_graph(curve[:1], space).nodes[:1]
        if not len(self._start):
            raise InputError(
                "The keep-out zones cover the whole area. Shrink them, or widen the area."
            )
        self._log = VisitLog(space)

    def plan(self, history: History) -> Sequence[Configuration]:
        if len(history) < len(self._start):
            return self._space.configurations(self._start[len(history) :])
        if not self._log.leads_to(history):
            self._log = VisitLog(self._space)
        return self._space.configurations(self._next_path(self._log.read(history)))

    def _next_path(self, visits: Visits) -> Floats:
        from scipy.spatial import KDTree

        graph, here = edge_graph(visits.sites, self._space), visits.reached[-1]
        # A point that was asked for counts as covered, even if the stage could not reach it.
        covered = KDTree(np.vstack([visits.sites, visits.asked]))
        gaps = covered.query(graph.nodes)[0]
        if gaps.max(initial=0) < _FINEST_GAP_MM:
            return graph.nodes[:0]
        route = _lightest_route(graph, _edge_weights(graph, visits), here, int(gaps.argmax()))
        stops = self._stops_along(np.vstack([here, graph.nodes[route]]))
        apart_mm = min(_CROWDED * gaps.max(), self._step_mm / 4)
        stops = stops[self._space.allows(stops) & (covered.query(stops)[0] > apart_mm)]
        return _thinned(stops, apart_mm)

    def _stops_along(self, path: Floats) -> Floats:
        """Return every vertex after the first, with long legs divided evenly."""
        legs = [
            np.linspace(start, end, 1 + math.ceil(math.dist(start, end) / self._step_mm))[1:]
            for start, end in pairwise(path)
        ]
        return np.clip(np.vstack(legs), self._space.low, self._space.high)


def _edge_weights(graph: EdgeGraph, visits: Visits) -> Floats:
    """Return the sum of the exploration and exploitation weights: equations 4, 11 and 12.

    The paper's scores sum to 1, which leaves equation 11 near 1 on every edge. Here they are
    rescaled to span 0 to 1, as its text intends.
    """
    nonlinearity, bending = Nonlinearity(), np.zeros(len(graph.areas))
    nonlinearity.update(visits.sites[visits.measured], visits.site_responses)
    bending[visits.measured] = nonlinearity.shares()
    crowding = 1 / np.maximum(graph.areas, _FINEST_GAP_MM**2)
    exploration = _rescaled(crowding[graph.cells].mean(axis=1))
    exploitation = 1 - _rescaled(bending)[graph.cells].mean(axis=1)
    return exploration + exploitation


def _rescaled(values: Floats) -> Floats:
    return (values - values.min()) / (np.ptp(values) or 1.0)


def _lightest_route(graph: EdgeGraph, weights: Floats, here: Floats, goal: int) -> list[int]:
    """Return the nodes from the nearest edge to the goal."""
    import networkx

    starts, ends = graph.nodes[graph.edges.T]
    along = ends - starts
    squares = np.maximum((along**2).sum(axis=1), np.finfo(float).eps)
    fractions = np.clip(((here - starts) * along).sum(axis=1) / squares, 0, 1)
    nearest = np.linalg.norm(starts + fractions[:, None] * along - here, axis=1).argmin()
    network: networkx.Graph[int] = networkx.Graph()
    network.add_weighted_edges_from(zip(*graph.edges.T.tolist(), weights.tolist(), strict=True))
    try:
        _, route = networkx.multi_source_dijkstra(network, graph.edges[nearest].tolist(), goal)
    except networkx.NetworkXNoPath:  # keep-outs divide the area, and the probe is lifted across
        return [goal]
    return list(route)


def _thinned(stops: Floats, apart_mm: float) -> Floats:
    """Keep the last of each run of crowded stops."""
    kept = [stops[-1]]
    for stop in stops[-2::-1]:
        if math.dist(stop, kept[-1]) > apart_mm:
            kept.append(stop)
    return np.array(kept[::-1])
