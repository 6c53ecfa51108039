"""The Voronoi diagram of points in a plane, clipped to an area less its keep-outs, as a graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...spaces import Axis, Box, Space

_DECIMALS = 6  # of a millimetre: the repeated vertices of co-circular sites round to one node
_GRAIN_MM = 10.0**-_DECIMALS
_MARGIN_MM = 0.05  # round a keep-out, so that a stage's rounding cannot put a reading inside


@dataclass(frozen=True)
class EdgeGraph:
    """The outlines of the area and of the keep-outs are edges too, and close the cells."""

    nodes: Floats
    """Of shape (v, 2)."""
    edges: Indices
    """The two nodes of each edge, of shape (e, 2)."""
    cells: Indices
    """The sites on either side of each edge. An outline's edge names its only site twice."""
    areas: Floats
    """Of each site's cell."""


class _Wall(NamedTuple):
    axis: int
    """The coordinate that is constant along it."""
    at: float
    low: float
    high: float

    def through(self, along: Floats) -> Floats:
        """Return the segments between the given places on the wall, of shape (n - 1, 2, 2)."""
        points = np.insert(along[:, None], self.axis, self.at, axis=1)
        return np.stack([points[:-1], points[1:]], axis=1)


def edge_graph(sites: Floats, space: Space) -> EdgeGraph:
    """Return the graph of distinct sites, of shape (n, 2). Any number or layout will do."""
    from scipy.spatial import KDTree

    region = _region(space)
    walls = list(_walls(region))
    ridges = _ridges(sites, space)
    outlines = np.concatenate([wall.through(np.array([wall.low, wall.high])) for wall in walls])
    for wall in walls:
        ridges, outlines = _split(ridges, wall), _split(outlines, wall)
    ends = np.concatenate([ridges, outlines]).reshape(-1, 2)
    segments = np.concatenate([ridges, *(wall.through(_knots(ends, wall)) for wall in walls)])
    segments = segments[region.allows(segments.mean(axis=1))]

    places, edges = np.unique(segments.reshape(-1, 2) @ (1, 1j), return_inverse=True)
    nodes = np.column_stack([places.real, places.imag])
    edges = np.unique(np.sort(edges.reshape(-1, 2), axis=1), axis=0)
    edges = edges[edges[:, 0] != edges[:, 1]]

    distances, cells = KDTree(sites).query(nodes[edges].mean(axis=1), k=2)
    one_sided = distances[:, 1] > distances[:, 0] + 10 * _GRAIN_MM
    cells[one_sided, 1] = cells[one_sided, 0]
    areas = _areas(sites, nodes[edges], cells, region)
    return EdgeGraph(np.clip(nodes, space.low, space.high), edges, cells, areas)


def _region(space: Space) -> Space:
    """Return the space with its keep-outs grown, and with every bound on the grain of the nodes."""

    def shifted(corner: tuple[float, ...], by_mm: float) -> tuple[float, ...]:
        return tuple(np.round(np.add(corner, by_mm), _DECIMALS))

    return Space(
        tuple(Axis(axis.name, *np.round([axis.low, axis.high], _DECIMALS)) for axis in space.axes),
        tuple(
            Box(shifted(box.low, -_MARGIN_MM), shifted(box.high, _MARGIN_MM))
            for box in space.keep_outs
        ),
    )


def _walls(region: Space) -> Iterator[_Wall]:
    for box in (Box(tuple(region.low), tuple(region.high)), *region.keep_outs):
        for axis in (0, 1):
            for at in (box.low[axis], box.high[axis]):
                yield _Wall(axis, at, box.low[1 - axis], box.high[1 - axis])


def _ridges(sites: Floats, space: Space) -> Floats:
    """Return the Voronoi edges as segments, of shape (n, 2, 2)."""
    from scipy.spatial import Voronoi

    # Four far sites make every cell finite, and let the real ones be few or collinear.
    centre, size = (space.low + space.high) / 2, (space.high - space.low).max()
    far = 3 * size * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
    diagram = Voronoi(np.vstack([sites - centre, far]))
    between_sites = (diagram.ridge_points < len(sites)).all(axis=1)
    ridges = np.array(diagram.ridge_vertices)[between_sites]
    return np.round(diagram.vertices + centre, _DECIMALS)[ridges]


def _split(segments: Floats, wall: _Wall) -> Floats:
    """Cut in two each segment that crosses the wall."""
    before, after = (segments[:, :, wall.axis] - wall.at).T
    rows = np.flatnonzero(before * after < 0)
    starts, ends = segments[rows, 0], segments[rows, 1]
    fractions = before[rows] / (before[rows] - after[rows])
    cuts = np.round(starts + fractions[:, None] * (ends - starts), _DECIMALS)
    cuts[:, wall.axis] = wall.at
    hits = (cuts[:, 1 - wall.axis] >= wall.low) & (cuts[:, 1 - wall.axis] <= wall.high)
    halves = (np.stack(half, axis=1)[hits] for half in ((starts, cuts), (cuts, ends)))
    return np.concatenate([np.delete(segments, rows[hits], axis=0), *halves])


def _knots(points: Floats, wall: _Wall) -> Floats:
    along = np.unique(points[points[:, wall.axis] == wall.at, 1 - wall.axis])
    return along[(along >= wall.low) & (along <= wall.high)]


def _areas(sites: Floats, segments: Floats, cells: Indices, region: Space) -> Floats:
    """Add up the triangles from each site to its edges, less those to a keep-out's far side."""
    middles, along = segments.mean(axis=1), segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    normals = along[:, ::-1] * (-1, 1) / lengths[:, None]
    heights = ((sites[cells[:, 0]] - middles) * normals).sum(axis=1)
    faces_site = region.allows(middles + np.sign(heights)[:, None] * normals * _GRAIN_MM / 10)
    triangles = np.where(faces_site, 0.5, -0.5) * lengths * np.abs(heights)
    mirrored = np.where(cells[:, 0] != cells[:, 1], triangles, 0.0)
    areas = np.zeros(len(sites))
    np.add.at(areas, cells, np.column_stack([triangles, mirrored]))
    return areas
