"""Image theory for a box, fully polarised. It shares no geometry or optics with the ray tracer.

The box is unfolded into a lattice of mirrored copies, in which every path is a straight line from
the transmitter to a copy of the receiver. All the walls of one direction meet that line at the same
angle, so each direction has one Jones matrix, and they are applied in the order of crossing.
"""

import numpy as np
from numpy.typing import ArrayLike

from labauto._basics.arrays import Complexes, Floats, Indices
from labauto._basics.limits import refuse_above
from labauto.errors import InputError

from ._antennas import (
    DIPOLE_GAIN,
    ISOTROPIC,
    Antenna,
    point,
    receivers,
    require_antennas,
    wavelength_m,
)
from ._surfaces import Box, require_inside

_MOST_CELLS = 5_000_000


def image_theory(
    box: Box,
    transmitter_m: ArrayLike,
    receivers_m: ArrayLike,
    frequency_hz: float,
    *,
    transmit: Antenna = ISOTROPIC,
    receive: Antenna = ISOTROPIC,
    reflections: int = 6,
) -> Complexes:
    """Return the complex gain to each receiver, over every path of at most so many reflections."""
    if not isinstance(box, Box):
        raise InputError("Image theory needs a Box. For a mesh, use Coverage or trace.")
    require_antennas(transmit, receive)
    source = point(transmitter_m, "The transmitter's position")
    places = receivers(receivers_m, source)
    require_inside(box, source, "The transmitter")
    require_inside(box, places, "A receiver")
    wavelength, size = wavelength_m(frequency_hz), np.array(box.size_m)
    permittivity = box.material.complex_permittivity(frequency_hz)
    cells = _cells(reflections, box.open_ends)
    flips = 1 - 2 * (cells % 2)
    gains = np.empty(places.shape[:-1], complex)
    for which in np.ndindex(gains.shape):
        lines = (cells + cells % 2) * size + flips * places[which] - source
        waves = np.linalg.norm(lines, axis=1) / wavelength
        headings = lines / (waves * wavelength)[:, None]
        with np.errstate(divide="ignore"):
            strides = size / abs(lines)
            firsts = np.where(cells, np.where(cells > 0, size - source, source), np.inf) / abs(
                lines
            )
        frames = _frames(headings)
        sent = _pattern(transmit, np.ones(3), headings, frames)
        arrived = _cross_walls(sent, _jones(headings, frames, permittivity), cells, firsts, strides)
        coupling = (arrived * _pattern(receive, flips, headings, frames)).sum(axis=0)
        gains[which] = (coupling * np.exp(-2j * np.pi * waves) / (4 * np.pi * waves)).sum()
    return gains


def _cells(reflections: int, open_ends: bool) -> Indices:
    """Return the copies of the box within so many reflections, the farthest first."""
    if not isinstance(reflections, int | np.integer) or reflections < 0:
        raise InputError(f"reflections is {reflections!r}. Give a whole number, zero or more.")
    searched = (2 * reflections + 1) ** (2 if open_ends else 3)
    refuse_above(_MOST_CELLS, searched, "copies of the box", "Use fewer reflections.")
    span = np.arange(-reflections, reflections + 1)
    cells = np.stack(np.meshgrid(span, span, [0] if open_ends else span), axis=-1).reshape(-1, 3)
    cells = cells[abs(cells).sum(axis=1) <= reflections]
    return cells[np.argsort(-abs(cells).sum(axis=1), kind="stable")]


def _frames(headings: Floats) -> Floats:
    """Return two unit vectors square to each heading and to each other, as (2, n, 3)."""
    first = np.cross(headings, np.eye(3)[abs(headings).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(headings, first)])


def _pattern(antenna: Antenna, flips: ArrayLike, headings: Floats, frames: Floats) -> Floats:
    """Return the field of an antenna's mirrored copy in each heading's frame, as (2, n)."""
    axes = np.multiply(antenna.axis, flips)
    field = (frames * axes).sum(axis=-1)
    sine = np.hypot(*field)
    if antenna.pattern == "short-dipole":
        return np.sqrt(1.5) * field
    end_on = sine < 1e-9
    sine[end_on] = 1.0
    cosine = (headings * axes).sum(axis=-1)
    if antenna.pattern == "dipole":
        return np.sqrt(DIPOLE_GAIN) * np.cos(np.pi / 2 * cosine) * field / sine**2
    # End on, an isotropic antenna has no polarisation of its own: take the limit from one side.
    side = np.eye(3)[0 if abs(antenna.axis[0]) < 0.9 else 2] * flips
    stand_in = -cosine * (frames * side).sum(axis=-1)
    field[:, end_on] = stand_in[:, end_on] / np.hypot(*stand_in[:, end_on])
    return field / sine


def _jones(headings: Floats, frames: Floats, permittivity: complex) -> Complexes:
    """Return the entries 11, 12 and 22 of each wall direction's symmetric matrix, as (3, n, 3)."""
    cosine = np.maximum(abs(headings), 1e-12)  # a wall that is parallel is never crossed
    root = np.sqrt(permittivity - 1 + cosine**2)
    across = (cosine - root) / (cosine + root)
    within = (root - permittivity * cosine) / (root + permittivity * cosine)
    tilt = np.arctan2(frames[1], frames[0])
    mean, half = (within + across) / 2, (within - across) / 2
    return np.stack(
        [mean + half * np.cos(2 * tilt), half * np.sin(2 * tilt), mean - half * np.cos(2 * tilt)]
    )


def _cross_walls(
    sent: Floats, jones: Complexes, cells: Indices, firsts: Floats, strides: Floats
) -> Complexes:
    """Take each line through its walls. `firsts` and `strides` place them, as shares of a line."""
    field, nexts, walls = sent.astype(complex), firsts.copy(), abs(cells).sum(axis=1)
    for crossed in range(walls[0]):
        live = np.count_nonzero(walls > crossed)
        chosen = 3 * np.arange(live) + nexts[:live].argmin(axis=1)
        nexts.reshape(-1)[chosen] += strides.take(chosen)
        a, b, d = (entry.take(chosen) for entry in jones)
        one, other = field[:, :live]
        field[:, :live] = a * one + b * other, b * one + d * other
    return field
