"""What stands on the soak's bench: closed forms, steep enough to betray any slip.

A probe that is 0.1 mm off reads 0.05 dB wrong, and no two signals or antennas give the same SAR.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.simulators.scenes.sar import SarScene
from labauto.simulators.world import World
from labauto.spaces import Configuration

LINES_HZ = (100_000_000, 300_000_000)
DBUV_PER_DBM = 10 * math.log10(50e9)


def field_db(at: Mapping[str, float], frequency_hz: float) -> float:
    return -60 + 0.5 * at["x_mm"] - 0.45 * at["y_mm"] - at["z_mm"] + frequency_hz / 5e7


def field_deg(at: Mapping[str, float]) -> float:
    return 5 * at["x_mm"] - 3 * at["y_mm"]


def sar_db_per_w(row: Mapping) -> float:
    place = 0.1 * row["x"] + 0.05 * row["y"] + 0.01 * row["angle"] - 0.2 * row["distance"]
    signal = row["frequency"] / 500 + 0.15 * int(row["modulation"][1:])
    return place + signal + 0.3 * len(row["antenna"])


class Slope:
    """A near field. It notes what the faults made of the device's level during each reading."""

    def __init__(self, world: World, is_off: bool = False) -> None:
        self._world, self._off_db = world, -200.0 * is_off
        self.gains_db: dict[int, list[float]] = defaultdict(list)
        self.all_gains_db: list[float] = []

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        waves = np.zeros(len(frequencies_hz), complex)
        for line_hz in LINES_HZ:
            waves[np.abs(frequencies_hz - line_hz) <= bandwidth_hz / 2] = self._wave(line_hz, now)
        return waves

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        return np.array([self._wave(frequency_hz, now) for frequency_hz in frequencies_hz])

    def _wave(self, frequency_hz: float, now: float) -> complex:
        pose, gain_db = self._world.pose(now), 20 * math.log10(self._world.faults.gain(now))
        gain_db += self._off_db
        self.gains_db[self._world.reading_number].append(gain_db)
        self.all_gains_db.append(gain_db)
        if gain_db < -100:  # with noise off, a network analyzer has no floor of its own
            return 1e-12
        amplitude = 10 ** ((field_db(pose, frequency_hz) + gain_db) / 20)
        return cmath.rect(amplitude, math.radians(field_deg(pose)))


class Phantom(SarScene):
    """The simulated amplifier and coupler, before a phantom of the auditor's own."""

    def read_sar(self, told: Configuration, now: float) -> float:
        pose, source = self._world.pose(now), self._world.source
        antenna, distance = self.mounted or ("", 0.0)
        row = {axis.split("_")[0]: value for axis, value in pose.items()} | {
            "antenna": antenna,
            "distance": distance,
            "frequency": source.frequency_hz / 1e6,
            "modulation": source.waveform or ("M2" if source.duty_cycle < 1 else "M1"),
        }
        return max(self.forward_power_mw(now) / 1000 * 10 ** (sar_db_per_w(row) / 10), 1e-9)
