"""The way that a net's tracks lead from one part to another."""

from collections.abc import Sequence
from itertools import pairwise

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import KDTree

from .._basics.arrays import Floats
from ..errors import InputError, first_few
from .board import Copper, Layout

_TOUCHING_MM = 0.1


def route(layout: Layout, net: str, between: Sequence[str] = ()) -> Floats:
    """Return the corners of the shortest way between two parts, or else of the net's longest."""
    net = layout.find_net(net)
    graph, pads = _graph(layout.nets[net])
    if not any(each.kind == "track" for each in layout.nets[net]):
        raise InputError(f'The net "{net}" has no tracks. Choose another, or give a path.')
    if between:
        for reference in between:
            if reference not in pads:
                has = first_few(sorted(pads), 8)
                raise InputError(f'"{reference}" has no pad on the net "{net}". These do: {has}.')
        lengths, ways = nx.multi_source_dijkstra(graph, pads[between[0]])
        if not (ends := [end for end in pads[between[1]] if lengths.get(end)]):
            raise InputError(f'No track of "{net}" leads from {between[0]} to {between[1]}.')
        way = ways[min(ends, key=lengths.get)]
    else:
        pieces = [graph.subgraph(nodes) for nodes in nx.connected_components(graph)]
        longest = max(pieces, key=lambda piece: piece.size("weight"))
        way = [min(longest)]
        # The furthest from anywhere is one end, and the furthest from that is the other.
        for _ in range(2):
            lengths, ways = nx.single_source_dijkstra(longest, way[-1])
            way = ways[max(lengths, key=lengths.get)]
    return shapely.get_coordinates(shapely.LineString(way).simplify(0.01))


def _graph(copper: Sequence[Copper]) -> tuple[nx.Graph, dict[str, set[tuple[float, float]]]]:
    """Return the net seen from above, with all layers as one, and each part's nodes in it."""
    graph = nx.Graph()

    def join(start: Sequence[float], end: Sequence[float]) -> None:
        graph.add_edge(tuple(start), tuple(end), weight=float(np.hypot(*np.subtract(start, end))))

    tracks = shapely.union_all([it.shape for it in copper if it.kind == "track"], grid_size=1e-3)
    lines = shapely.get_parts(shapely.segmentize(tracks, 0.5))  # so that a branch finds a node
    for line in lines:
        for start, end in pairwise(shapely.get_coordinates(line).tolist()):
            join(start, end)
    nodes = np.reshape(list(graph), (-1, 2))
    tree, pads = KDTree(nodes), dict[str, set[tuple[float, float]]]()
    for end in [node for node, degree in graph.degree if degree == 1]:
        for near in nodes[tree.query_ball_point(end, 0.25 + _TOUCHING_MM)].tolist():
            if tuple(near) != end and not nx.has_path(graph, end, tuple(near)):
                join(end, near)
    for pad in (each for each in copper if each.kind in ("pad", "via")):
        centre = (pad.shape.centroid.x, pad.shape.centroid.y)
        graph.add_node(centre)
        for node in nodes[shapely.dwithin(pad.shape, shapely.points(nodes), _TOUCHING_MM)].tolist():
            if tuple(node) != centre:
                join(centre, node)
        if pad.part:
            pads.setdefault(pad.part, set()).add(centre)
    return graph, pads
