"""What lies on the simulated board, and at which frequencies each part of it emits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labauto._basics.arrays import Floats

from ..physics.board import Loop, Point, Trace
from ..physics.random_boards import random_board
from .board_settings import BoardSettings, LoopSettings, TraceSettings
from .modulation import Modulation

_CLOCKS_HZ = (100e6, 48e6, 133e6, 62.5e6)
_HARMONICS = range(1, 10)
_FIELD_A_M = 0.08
"""Above the strongest trace of a board that is not the user's, whatever the probe's height."""


@dataclass(frozen=True)
class Emitter:
    source: Trace | Loop
    lines: Mapping[float, float]
    """The factor on its current at each frequency that it emits at."""
    ripple: float = 0.0
    """How fast its strength swings with frequency, in radians for each factor of e."""
    modulation: Modulation | None = None

    def response(self, frequency_hz: float) -> float:
        """Return a factor from 0.25 to 1. Each emitter has its own, so that maps differ."""
        return 0.25 + 0.75 * math.cos(self.ripple * math.log1p(frequency_hz)) ** 2


def emitters(
    settings: BoardSettings, area_mm: Floats, height_mm: float, frequencies_hz: Sequence[float]
) -> list[Emitter]:
    def usual_lines(index: int) -> Mapping[float, float]:
        return dict.fromkeys(frequencies_hz, 1.0) or _harmonics(_CLOCKS_HZ[index % len(_CLOCKS_HZ)])

    own: list[TraceSettings | LoopSettings] = [*settings.traces, *settings.loops]
    if own:
        return [
            Emitter(each.source(), _own_lines(each) or usual_lines(index), 0.0, each.modulation)
            for index, each in enumerate(own)
        ]
    width, depth = (area_mm[1] - area_mm[0]).tolist()
    if settings.random is None:
        sources = _built_in(width, depth)
    else:
        sources = random_board(settings.random, settings.style, (width, depth)).board.sources
    # The field straight above a long wire over ground, per ampere.
    per_ampere = 1e3 / (2 * math.pi) * (1 / height_mm - 1 / (height_mm + 2 * settings.thickness))
    factor = _FIELD_A_M / per_ampere / max(abs(source.current_a) for source in sources)
    return [
        Emitter(_placed(source, area_mm[0], factor), usual_lines(index), 1.2 + 0.37 * (index % 7))
        for index, source in enumerate(sources)
    ]


def _harmonics(clock_hz: float) -> dict[float, float]:
    return {number * clock_hz: 1 / number for number in _HARMONICS}


def _own_lines(settings: TraceSettings | LoopSettings) -> dict[float, float]:
    if settings.clock:
        return _harmonics(settings.clock)
    return dict.fromkeys(settings.frequencies or (), 1.0)


def _built_in(width: float, depth: float) -> Sequence[Trace | Loop]:
    """A clock line, a meander, a mismatched line, a converter's inductor and a shorted stub."""

    def path(*corners: Point) -> tuple[Point, ...]:
        return tuple((x * width, y * depth) for x, y in corners)

    return (
        Trace(path((0.14, 0.14), (0.14, 0.52), (0.3, 0.76), (0.3, 0.88))),
        Trace(path((0.44, 0.86), (0.44, 0.5), (0.56, 0.5), (0.56, 0.72), (0.66, 0.87)), 0.9e-3j),
        Trace(path((0.68, 0.12), (0.86, 0.4), (0.86, 0.82)), -0.8e-3, reflection=0.4),
        Loop(path((0.36, 0.24))[0], 0.045 * min(width, depth), 1e-3),
        Trace(path((0.56, 0.14), (0.56, 0.26)), 0.5e-3, reflection=-1.0),
    )


def _placed(source: Trace | Loop, origin_mm: Floats, factor: float) -> Trace | Loop:
    def moved(point: Point) -> Point:
        x, y = np.add(point, origin_mm).tolist()
        return x, y

    current_a = factor * source.current_a
    if isinstance(source, Loop):
        return replace(source, centre_mm=moved(source.centre_mm), current_a=current_a)
    return replace(source, path_mm=tuple(map(moved, source.path_mm)), current_a=current_a)
