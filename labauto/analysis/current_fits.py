"""How well a current along given lines would explain the readings around a hot spot."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from .._basics.arrays import Floats
from ..layouts.board import Layout, Part

_GROUND_DEPTHS_MM = (0.2, 1.5)


@dataclass(frozen=True)
class Readings:
    """Each fit is the share of the field's variance that is explained, from 0 to 1."""

    points: Floats
    field: Floats
    """Linear magnitudes."""
    height_mm: float

    def net_fit(self, layout: Layout, net: str) -> float:
        return self._fit(_tracks(layout, net))

    def part_fit(self, part: Part) -> float:
        """Try a current around the part, as in an inductor, and one along it, as in a capacitor."""
        corners = shapely.get_coordinates(shapely.oriented_envelope(part.body))[:4]
        if len(corners) < 4:
            return 0.0
        middle, sides = corners.mean(axis=0), np.diff(corners[:3], axis=0)
        reach = max(sides, key=np.linalg.norm) / 3
        ring = shapely.Point(middle).buffer(part.body.area**0.5 / 3, quad_segs=3).exterior
        return max(self._fit(ring), self._fit(shapely.LineString([middle - reach, middle + reach])))

    def _fit(self, lines: Geometry) -> float:
        """Which kind of probe it was, and how deep the ground plane lies, are left to the fit."""
        height_mm, field = self.height_mm, self.field
        branches = shapely.get_parts(shapely.segmentize(lines, height_mm / 2))
        corners, runs = shapely.get_coordinates(branches, return_index=True)
        middles, steps = (corners[1:] + corners[:-1]) / 2, np.diff(corners, axis=0)
        low, high = self.points.min(axis=0) - 4 * height_mm, self.points.max(axis=0) + 4 * height_mm
        kept = (runs[1:] == runs[:-1]) & ((middles > low) & (middles < high)).all(axis=1)
        if not kept.any() or not field.std():
            return 0.0
        steps, offsets = steps[kept], self.points[:, None] - middles[kept]
        firsts = np.flatnonzero(np.diff(runs[1:][kept], prepend=-1))
        squares = (offsets**2).sum(axis=2)
        sideways = steps[:, 0] * offsets[..., 1] - steps[:, 1] * offsets[..., 0]

        lasts = np.append(firsts[1:], len(steps)) - 1
        ends = np.array(
            [offsets[:, firsts] + steps[firsts] / 2, offsets[:, lasts] - steps[lasts] / 2]
        )
        end_squares = (ends**2).sum(axis=3) + 1e-6

        def total(elements: Floats, of_vias: Floats | float = 0.0) -> Floats:
            """Which way each branch's current flows is unknown, so branches add in power."""
            return np.linalg.norm(np.add.reduceat(elements, firsts, axis=1) + of_vias, axis=1)

        def rise(z_mm: float) -> Floats:
            return np.asarray(z_mm / np.sqrt(end_squares + z_mm**2) / end_squares)

        shapes, direct = [], (squares + height_mm**2) ** -1.5
        for depth_mm in _GROUND_DEPTHS_MM:  # Biot and Savart's law, less the ground's image
            image = (squares + (height_mm + 2 * depth_mm) ** 2) ** -1.5
            across = height_mm * direct - (height_mm + 2 * depth_mm) * image
            h_x, h_y = total(across * steps[:, 1]), total(across * steps[:, 0])
            h_z, e_z = total(sideways * (direct - image)), across @ np.linalg.norm(steps, axis=1)
            flat = np.hypot(h_x, h_y)
            shapes += [h_x, h_y, h_z, flat, np.hypot(flat, h_z), np.abs(e_z)]
            # The current may come up from the plane at one end and go down at the other. A probe
            # that is blind to the track itself still sees that.
            up, down = ends * (rise(height_mm + 2 * depth_mm) - rise(height_mm))[..., None]
            h_x = total(across * steps[:, 1], (down - up)[..., 1])
            h_y = total(across * steps[:, 0], (down - up)[..., 0])
            shapes += [h_x, h_y, np.hypot(h_x, h_y)]
        centred = np.array(shapes) - np.mean(shapes, axis=1, keepdims=True)
        norms = np.linalg.norm(centred, axis=1) * np.linalg.norm(field - field.mean())
        correlations = np.divide(centred @ field, norms, out=np.zeros(len(norms)), where=norms > 0)
        return float(max(correlations.max(), 0) ** 2)


@lru_cache(maxsize=256)
def _tracks(layout: Layout, net: str) -> Geometry:
    """Return a net's tracks on all layers, joined end to end between its branchings."""
    tracks = [each.shape for each in layout.nets[net] if each.kind == "track"]
    return shapely.line_merge(shapely.union_all(tracks, grid_size=1e-3))
