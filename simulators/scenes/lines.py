"""How the lines of a spectrum fall into a receiver's bins."""

import numpy as np

from labauto._basics.arrays import Complexes, Floats, Indices

from ..world import Source


def falling_in(lines_hz: Floats, bins_hz: Floats, bandwidth_hz: float) -> tuple[Indices, Indices]:
    """Return the pairs of a line and a bin whose band holds it, as two arrays of indices."""
    order = np.argsort(bins_hz, kind="stable")
    reach_hz = bandwidth_hz / 2 * (1 + 1e-9)  # or rounding could drop a line between two bins
    first = np.searchsorted(bins_hz[order], lines_hz - reach_hz, side="left")
    counts = np.searchsorted(bins_hz[order], lines_hz + reach_hz, side="right") - first
    lines = np.repeat(np.arange(len(lines_hz)), counts)
    within = np.arange(len(lines)) - (np.cumsum(counts) - counts)[lines]
    return lines, order[first[lines] + within]


def carrier(source: Source, bins_hz: Floats, bandwidth_hz: float) -> Complexes:
    """Return a generator's carrier, at its level while a pulse is on."""
    trace = np.zeros(len(bins_hz), complex)
    _, bins = falling_in(np.array([source.frequency_hz]), bins_hz, bandwidth_hz)
    trace[bins] = 10 ** (source.level_dbm / 20) if source.on else 0
    return trace


def strongest(waves: Complexes, bins: Indices, count: int) -> Complexes:
    """Return `count` bins, each holding the strongest of its waves, as a peak detector does."""
    trace = np.zeros(count, complex)
    order = np.argsort(-np.abs(waves), kind="stable")
    filled, first = np.unique(bins[order], return_index=True)
    trace[filled] = waves[order[first]]
    return trace
