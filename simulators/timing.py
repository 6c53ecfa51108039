"""What a bench gets wrong in time, which matters only to a scan that reads while it moves."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.settings import Settings
from labauto.units import Duration, Length, NotNegative

_NODES_PER_HEIGHT = 7
_LOOKS_FOR_MOTION = 17


class Timing(Settings):
    """The `[simulation.timing]` table. It applies to continuous scans only."""

    trigger_delay: NotNegative[Duration] = 0.012
    """How much later than usual a trace against time begins."""
    jitter: NotNegative[Duration] = 0.001
    """The standard deviation of that delay."""
    filter_lag: NotNegative[Duration] = 0.002
    """How far a trace lags the field, besides half the reciprocal of the bandwidth."""
    backlash: NotNegative[Length] = 0.05
    """On each axis, a moving probe trails its motor by half of this."""

    def draw_delay_s(self, random: np.random.Generator) -> float:
        return max(random.normal(self.trigger_delay, self.jitter), 0.0)

    def trail_mm(self, start: float, at: float, end: float) -> float:
        """Return what to add to a motor's position on one axis."""
        slack = min(self.backlash / 2, abs(at - start), abs(end - at))
        return math.copysign(slack, start - end)


def along(
    times_s: Floats,
    wave_at: Callable[[float], Complexes],
    pose_at: Callable[[float], Mapping[str, float]],
) -> Complexes:
    """Return one wave at even times. It is worked out only as finely as the field can vary."""
    from scipy.interpolate import CubicSpline

    poses = map(pose_at, np.linspace(times_s[0], times_s[-1], _LOOKS_FOR_MOTION).tolist())
    path = np.array([[pose["x_mm"], pose["y_mm"], pose["z_mm"]] for pose in poses])
    longest_mm = np.linalg.norm(np.diff(path, axis=0), axis=1).max() * (len(path) - 1)
    height_mm = max(path[:, 2].min(), 0.2) if path[:, 2].any() else 1.0
    count = 2 + math.ceil(_NODES_PER_HEIGHT * longest_mm / height_mm)
    if count >= len(times_s):
        return np.array([wave_at(time_s)[0] for time_s in times_s.tolist()], complex)
    nodes_s = np.linspace(times_s[0], times_s[-1], count)
    waves = np.array([wave_at(time_s)[0] for time_s in nodes_s.tolist()], complex)
    return np.asarray(CubicSpline(nodes_s - nodes_s[0], waves)(times_s - nodes_s[0]))
