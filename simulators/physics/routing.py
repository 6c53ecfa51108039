"""The top layer of a made-up circuit board: chips, with buses, single nets and short fan-outs."""

from collections.abc import Iterator

import numpy as np

from labauto._basics.arrays import Floats

from .board import Loop, Trace

_SIDES = np.array([(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)])
_ACTIVE_SHARE = 1 / 3
_SPREAD_DB = 8.0
_MARGIN_MM = 1.0


def routed_nets(random: np.random.Generator, size: Floats) -> list[Trace | Loop]:
    """Return the nets that carry current. They run along the axes and at 45 degrees to them."""
    counts = np.maximum(2, np.round(size / random.uniform(13, 21))).astype(int)
    cells = np.array(list(np.ndindex(*counts)))
    centres = (cells + random.uniform(0.1, 0.9, cells.shape)) * size / counts
    paths = [path for centre in centres for path in _nets_of(random, centre, centres)]
    paths = [path for path in (_within(each, size) for each in paths) if len(path) > 1]
    active = random.permutation(len(paths))[: max(1, round(_ACTIVE_SHARE * len(paths)))]
    sources: list[Trace | Loop] = []
    for index in active.tolist():
        current_a = 1e-3 * 10 ** (random.normal(0, _SPREAD_DB) / 20)
        corners = tuple((x, y) for x, y in paths[index].tolist())
        sources.append(Trace(corners, current_a * np.exp(2j * np.pi * random.random())))
    return sources


def _nets_of(random: np.random.Generator, centre: Floats, centres: Floats) -> Iterator[Floats]:
    half_mm, pitch_mm = random.uniform(1.5, 6), random.choice([0.5, 0.65, 0.8, 1.27])
    nearest = centres[np.argsort(np.linalg.norm(centres - centre, axis=1))[1:12]]
    for outward in _SIDES:
        sideways = outward[::-1]
        pins = [
            centre + half_mm * outward + offset * sideways
            for offset in np.arange(-half_mm, half_mm, pitch_mm)[:12]
        ]
        goal = nearest[random.integers(len(nearest))] + random.normal(0, 4, 2)
        is_bus, bend = random.random() < 0.3, random.random()
        for pin in pins:
            if is_bus:
                yield _track(pin, goal + pin - pins[0], bend)
            elif random.random() < 0.15:
                yield _track(pin, pin + 8 * outward + random.normal(0, 10, 2), random.random())
            elif random.random() < 0.6:
                reach = random.uniform(1, 5) * outward + random.normal(0, 1.2) * sideways
                yield _track(pin, pin + reach, random.random())


def _track(start: Floats, end: Floats, bend: float) -> Floats:
    """Run straight for a share `bend` of the way, then diagonally, then straight again."""
    diagonal = np.sign(end - start) * np.abs(end - start).min()
    corner = start + bend * (end - start - diagonal)
    return np.array([start, corner, corner + diagonal, end])


def _within(path: Floats, size: Floats) -> Floats:
    """Keep a path on the board, and drop the corners that this brings together."""
    margin = np.minimum(_MARGIN_MM, size / 4)
    path = np.clip(path, margin, size - margin)
    return path[np.append(True, np.linalg.norm(np.diff(path, axis=0), axis=1) > 1e-3)]
