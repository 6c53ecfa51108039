"""A scene with a probe that can be put anywhere at once."""

from types import SimpleNamespace

import numpy as np

from labauto.instruments import Rig
from labauto.simulators.settings import build_world


class Probed:
    def __init__(self, simulation, area=None, **procedure):
        if area:
            procedure["area"] = SimpleNamespace(x=area[0], y=area[1])
        self.world = build_world(Rig({}, "near-field", procedure, simulation))
        self.scene, self._pose = self.world.scene, {}
        self.world.movers.append(lambda now: self._pose)

    def at(self, x, y, **others):
        self._pose = {"x_mm": x, "y_mm": y} | others
        return self

    def wave(self, frequency_hz, now=0.0):
        return self.scene.signal(np.array([frequency_hz]), 1e4, now)[0]

    def dbm(self, frequency_hz, now=0.0):
        return 20 * np.log10(abs(self.wave(frequency_hz, now)))
