"""What receivers make of the scene: detected levels and S-parameters, with their own noise."""

import math
from collections.abc import Collection
from functools import partial

import numpy as np

from labauto._basics.arrays import Complexes, Floats

from ..scene import Emits, Fluctuates, Scatters, Sweep
from ..timing import along
from ..world import World

PARAMETERS = ("S11", "S21", "S12", "S22")
_SILENCE_MW = 1e-30
"""Stands in for no power at all, which has no level."""


def detected_dbm(
    world: World,
    name: str,
    now: float,
    frequencies_hz: Floats,
    *,
    bandwidth_hz: float,
    noise_dbm_per_hz: float,
    seconds: float,
    detector: str,
    times_s: Floats | None = None,
) -> Floats:
    """Return the trace of a sweep that starts `now`, by the detector `POS`, `RMS`, `AVER` or any
    other, which then takes one sample at each point and can miss a line between two.

    A trace against time has `times_s`, at which its points see the field.
    """
    points = len(frequencies_hz)
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / max(points - 1, 1)
    seen_hz = max(bandwidth_hz, step_hz) if detector in ("POS", "RMS", "AVER") else bandwidth_hz
    amplitude = np.zeros(points)
    if isinstance(world.scene, Emits) and times_s is not None:
        wave_at = partial(world.scene.signal, frequencies_hz[:1], seen_hz)
        amplitude += np.abs(along(times_s, wave_at, world.pose))
    elif isinstance(world.scene, Emits):
        distinct_hz = frequencies_hz if step_hz else frequencies_hz[:1]
        amplitude += np.abs(world.scene.signal(distinct_hz, seen_hz, now))
    if isinstance(world.scene, Fluctuates):
        sweep = Sweep(frequencies_hz, seen_hz, bandwidth_hz, now, seconds, detector, times_s)
        amplitude = np.maximum(amplitude, world.scene.unsteady(sweep))
    amplitude *= 10 ** (-world.rig.procedure.get("attenuator", 0.0) / 20)
    # A line fills only part of the band that a point averages over.
    amplitude *= (bandwidth_hz / seen_hz) ** {"RMS": 0.5, "AVER": 1.0}.get(detector, 0.0)
    power_mw: Floats = amplitude**2
    if world.noise:
        noise_mw = 10 ** (noise_dbm_per_hz / 10) * bandwidth_hz
        samples = max(round(bandwidth_hz * seconds / points), 1)
        power_mw = _with_noise(amplitude, noise_mw, samples, detector, world.random(name))
    return 10 * np.log10(np.maximum(power_mw, _SILENCE_MW))


def scattered(
    world: World,
    name: str,
    now: float,
    parameters: Collection[str],
    frequencies_hz: Floats,
    *,
    floor: float,
    times_s: Floats | None = None,
) -> dict[str, Complexes]:
    """Return some of the `PARAMETERS`, with circular noise whose RMS magnitude is `floor`."""
    shape = len(PARAMETERS), 2 * len(frequencies_hz)
    # All are drawn, so that one's noise does not depend on which others have a trace.
    parts = world.random(name).normal(0, floor / 2**0.5, shape) if world.noise else np.zeros(shape)
    values = dict(zip(PARAMETERS, parts.view(complex), strict=True))
    if isinstance(world.scene, Scatters):
        for parameter in parameters:
            if times_s is None:
                values[parameter] += world.scene.s_parameter(parameter, frequencies_hz, now)
            else:
                wave_at = partial(world.scene.s_parameter, parameter, frequencies_hz[:1])
                values[parameter] += along(times_s, wave_at, world.pose)
    return {parameter: values[parameter] for parameter in parameters}


def _with_noise(
    amplitude: Floats, noise_mw: float, samples: int, detector: str, random: np.random.Generator
) -> Floats:
    """Return the detected power of a steady wave in Gaussian noise."""
    if detector == "POS":
        # The largest of n exponential powers, by inverting its distribution, at a phase that is
        # the more favourable the more there are to choose from.
        largest = -np.log1p(-(random.random(len(amplitude)) ** (1 / samples)))
        phase = random.uniform(0, math.pi / math.sqrt(samples), len(amplitude))
        return np.abs(amplitude + np.sqrt(largest * noise_mw) * np.exp(1j * phase)) ** 2
    if detector not in ("RMS", "AVER"):
        samples = 1
    if detector == "AVER":
        noise_mw *= math.pi / 4  # the mean of a Rayleigh envelope, squared
    scale = noise_mw / (2 * samples)
    return scale * random.noncentral_chisquare(2 * samples, amplitude**2 / scale)
