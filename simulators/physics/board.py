"""A printed board as line currents over an infinite ground plane, by image theory.

Traces and loops lie at z = 0, with the ground plane one substrate's thickness below. The
substrate only slows the wave on a trace: the currents radiate as in free space.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from labauto._basics.arrays import Complexes, Floats

from .currents import Currents, wavenumber_per_mm

Component: TypeAlias = Literal["Hx", "Hy", "Hz", "Ex", "Ey", "Ez"]
Point: TypeAlias = tuple[float, float]

_NODES_PER_CLEARANCE = 2.5  # keeps the quadrature's error near 1e-4 of the peak
_NODES_PER_PANEL = 48


@dataclass(frozen=True)
class Trace:
    """A transmission line, fed through a via at its first point and loaded through its last."""

    path_mm: tuple[Point, ...]
    current_a: complex = 1e-3
    """Of the forward wave, at the feed."""
    reflection: complex = 0.0
    """Of the load's voltage: 0 is matched, 1 is open and -1 is a short."""
    permittivity: float = 3.2
    """The effective one, which sets the speed of the wave."""

    def currents(self, frequency_hz: float, depth_mm: float, step_mm: float) -> Iterator[Currents]:
        beta = wavenumber_per_mm(frequency_hz) * math.sqrt(self.permittivity)
        step_mm = min(step_mm, 1 / beta)
        corners = np.array([(x, y, 0.0) for x, y in self.path_mm])
        lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
        total = lengths.sum()

        def waves(along_mm: Floats) -> tuple[Complexes, Complexes]:
            """Return the current, and how fast it falls along the line."""
            forward = self.current_a * np.exp(-1j * beta * along_mm)
            back = self.current_a * self.reflection * np.exp(-1j * beta * (2 * total - along_mm))
            return forward - back, 1j * beta * (forward + back)

        for (start, end), length, before in zip(
            pairwise(corners), lengths, np.cumsum(lengths) - lengths, strict=True
        ):
            fractions, weights = _quadrature(length, step_mm)
            current, fall = waves(before + fractions * length)
            positions = start + np.outer(fractions, end - start)
            moments = np.outer(current * weights, end - start)
            yield Currents(frequency_hz, positions, moments, fall * weights * length)
        down = np.array([0, 0, -depth_mm])
        at_feed, at_load = waves(np.array([0, total]))[0]
        yield _wire(frequency_hz, corners[0] + down, corners[0], at_feed, step_mm)
        yield _wire(frequency_hz, corners[-1], corners[-1] + down, at_load, step_mm)


@dataclass(frozen=True)
class Loop:
    """A flat ring with a uniform current, anticlockwise from above: an inductor, say."""

    centre_mm: Point
    radius_mm: float
    current_a: complex = 1e-3

    def currents(self, frequency_hz: float, depth_mm: float, step_mm: float) -> Iterator[Currents]:
        circumference = 2 * np.pi * self.radius_mm
        count = 8 + math.ceil(circumference / step_mm)
        angles = 2 * np.pi * np.arange(count) / count
        cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros(count)
        positions = (*self.centre_mm, 0.0) + self.radius_mm * np.column_stack([cos, sin, zero])
        moments = np.column_stack([-sin, cos, zero]) * complex(self.current_a) * circumference
        yield Currents(frequency_hz, positions, moments / count, zero.astype(complex))


@dataclass(frozen=True)
class Board:
    sources: Sequence[Trace | Loop]
    thickness_mm: float = 1.6
    """Of the substrate, from the traces down to the ground plane."""

    def currents(self, frequency_hz: float, clearance_mm: float) -> Currents:
        """Sample the currents finely enough for points at least `clearance_mm` above them."""
        step_mm = clearance_mm / _NODES_PER_CLEARANCE
        parts = [
            part
            for source in self.sources
            for part in source.currents(frequency_hz, self.thickness_mm, step_mm)
        ]
        return Currents.join(frequency_hz, parts).over_ground(-self.thickness_mm)


def probe(
    currents: Currents, points_mm: Floats, component: Component, angle_deg: float = 0.0
) -> Complexes:
    """Return a component at points of shape (m, 3), for a probe turned anticlockwise about z."""
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    direction = {"x": (cos, sin, 0.0), "y": (-sin, cos, 0.0), "z": (0.0, 0.0, 1.0)}[component[1]]
    field = currents.magnetic if component[0] == "H" else currents.electric
    return field(points_mm, direction)


def _wire(
    frequency_hz: float, start: Floats, end: Floats, current_a: complex, step_mm: float
) -> Currents:
    fractions, weights = _quadrature(math.dist(start, end), step_mm)
    positions = start + np.outer(fractions, end - start)
    moments = np.outer(current_a * weights, end - start)
    return Currents(frequency_hz, positions, moments, np.zeros(len(weights), complex))


def _quadrature(length_mm: float, step_mm: float) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on [0, 1], about `step_mm` apart."""
    needed = 2 + math.ceil(length_mm / step_mm)
    panels = math.ceil(needed / _NODES_PER_PANEL)
    nodes, weights = _gauss(math.ceil(needed / panels))
    fractions = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return fractions.ravel(), np.tile(weights, panels) / (2 * panels)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)
