"""Seeded boards of several styles, on which to develop and judge planners."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from labauto._basics.arrays import Complexes, Floats

from .board import Board, Component, Loop, Trace, probe
from .currents import Currents
from .routing import routed_nets

Style: TypeAlias = Literal["traces", "bends", "small-sources", "busy", "routed"]
STYLES: tuple[Style, ...] = ("traces", "bends", "small-sources", "busy")
"""Those that seeds take in turn. A routed board is drawn only when it is asked for."""


@dataclass(frozen=True)
class RandomBoard:
    """A board, and the scan that suits it. The area starts at (0, 0)."""

    style: Style
    board: Board
    size_mm: tuple[float, float]
    height_mm: float
    frequency_hz: float
    component: Component

    def field(self, points_mm: Floats) -> Complexes:
        """Return what the probe sees above points of shape (n, 2), in A/m."""
        raised = np.column_stack([points_mm, np.full(len(points_mm), self.height_mm)])
        return probe(self._currents, raised, self.component)

    @cached_property
    def _currents(self) -> Currents:
        return self.board.currents(self.frequency_hz, self.height_mm)


def random_board(
    seed: int, style: Style | None = None, size_mm: tuple[float, float] | None = None
) -> RandomBoard:
    """Draw a board. With no style given, consecutive seeds take the styles in turn."""
    style = style or STYLES[seed % len(STYLES)]
    random = np.random.default_rng([seed, list(_RECIPES).index(style)])
    width = round(random.uniform(80, 160))
    drawn_size = (float(width), float(round(width * random.uniform(0.55, 1.0))))
    size_mm = size_mm or drawn_size
    draw, lowest_hz, highest_hz = _RECIPES[style]
    frequency_hz = round(_log_uniform(random, lowest_hz, highest_hz), -6)
    height_mm = float(random.choice([1.5, 2.0, 2.0, 3.0, 4.0]))
    components: tuple[Component, ...] = ("Hx", "Hx", "Hy", "Hy", "Hz")
    component = components[random.integers(len(components))]
    thickness_mm = float(random.choice([0.8, 1.0, 1.6]))
    if style == "routed":  # a multilayer board, scanned as closely as its parts allow
        height_mm, thickness_mm = 2.0, 0.4
    board = Board(tuple(draw(random, np.array(size_mm))), thickness_mm)
    return RandomBoard(style, board, size_mm, height_mm, frequency_hz, component)


_Random: TypeAlias = np.random.Generator
_Sources: TypeAlias = list[Trace | Loop]


def _long_traces(random: _Random, size: Floats) -> _Sources:
    """Two to five traces along the axes, most with a right angle or two."""
    return [
        _trace(random, _route(random, size, random.integers(1, 4), (0.25, 0.7), turn_deg=90))
        for _ in range(random.integers(2, 6))
    ]


def _bent_lines(random: _Random, size: Floats) -> _Sources:
    """One or two lines that run and bend at any angle."""
    return [
        _trace(random, _route(random, size, random.integers(2, 5), (0.25, 0.6), turn_deg=1))
        for _ in range(random.integers(1, 3))
    ]


def _small_sources(random: _Random, size: Floats) -> _Sources:
    """Stubs and loops a few millimetres across, far apart, at times with a weak long trace."""
    sources: _Sources = []
    for _ in range(random.integers(3, 9)):
        if random.random() < 0.4:
            x, y = size * random.uniform(0.08, 0.92, 2)
            radius_mm = size.min() * random.uniform(0.012, 0.035)
            sources.append(Loop((x, y), radius_mm, _current(random)))
        else:
            sources.append(_trace(random, _route(random, size, 1, (0.03, 0.1), turn_deg=45)))
    if random.random() < 0.4:
        sources.append(_trace(random, _route(random, size, 2, (0.3, 0.6), turn_deg=90), 0.15))
    return sources


def _evenly_busy(random: _Random, size: Floats) -> _Sources:
    """A short trace in every cell of a grid, so that no part of the board is quiet."""
    counts = np.maximum(1, np.round(size * np.sqrt(random.uniform(35, 70) / size.prod())))
    cell = size / counts
    return [
        _trace(random, cell * index + _route(random, cell, 2, (0.5, 0.9), turn_deg=45))
        for index in np.ndindex(*counts.astype(int))
    ]


def _route(
    random: _Random, size: Floats, legs: int | np.integer, reach: tuple[float, float], turn_deg: int
) -> Floats:
    """Return a path inside the area. Its headings are multiples of `turn_deg`."""
    while True:
        turns = random.choice([-1, 1], legs) * random.uniform(46, 130, legs)
        headings = random.uniform(0, 360) // turn_deg + np.cumsum(np.round(turns / turn_deg))
        angles = np.radians(headings * turn_deg)
        steps = np.column_stack([np.cos(angles), np.sin(angles)])
        steps *= random.uniform(*reach, (legs, 1)) / np.linalg.norm(steps / size, axis=1)[:, None]
        path = np.cumsum([size * random.uniform(0.06, 0.94, 2), *steps], axis=0)
        if np.all((path > 0.06 * size) & (path < 0.94 * size)):
            return path


def _trace(random: _Random, path: Floats, strength: float = 1.0) -> Trace:
    reflection = random.choice([0.0, 0.0, -1.0, random.uniform(-0.8, 0.8)])
    corners = tuple((x, y) for x, y in path.tolist())
    return Trace(corners, strength * _current(random), reflection, random.uniform(2.2, 3.6))


def _current(random: _Random) -> complex:
    return _log_uniform(random, 0.7e-3, 2e-3) * np.exp(2j * np.pi * random.random())


def _log_uniform(random: _Random, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


_RECIPES: dict[Style, tuple[Callable[[_Random, Floats], _Sources], float, float]] = {
    "traces": (_long_traces, 100e6, 3e9),
    "bends": (_bent_lines, 500e6, 6e9),
    "small-sources": (_small_sources, 50e6, 1e9),
    "busy": (_evenly_busy, 100e6, 3e9),
    "routed": (routed_nets, 100e6, 1.5e9),
}
