"""A powered board under the probe, computed from its currents."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from labauto._basics.arrays import Complexes, Floats

from ..physics.board import Board, probe
from ..physics.currents import Currents
from ..scene import Sweep
from ..timing import along
from ..world import World
from .board_layouts import emitters
from .board_routing import on_layout
from .board_settings import BoardSettings
from .lines import falling_in, strongest
from .modulation import Modulation
from .scan import Scan, two_port

_USUAL_AREA_MM = np.array([(0.0, 0.0), (100.0, 70.0)])
_USUAL_HEIGHT_MM = 2.0
_NEAREST_MM = 0.1  # the probe's tip has some thickness
_VOLTS_PER_UNIT = {"H": 0.1, "E": 1e-3}
"""Flat probe factors of 20 dB(S/m) and 60 dB(1/m)."""
_ROOT_MW_PER_VOLT = math.sqrt(1e3 / 50)


class BoardScene:
    Settings = BoardSettings

    def __init__(self, settings: BoardSettings, world: World) -> None:
        settings = on_layout(settings, world.rig.procedure.get("layout"))
        self._settings, self._world, scan = settings, world, Scan.of(world.rig)
        height_mm = _USUAL_HEIGHT_MM if scan.height_mm is None else scan.height_mm
        self._height_mm = max(height_mm, _NEAREST_MM)
        area_mm = _USUAL_AREA_MM if scan.area_mm is None else scan.area_mm
        if settings.area is not None:
            area_mm = np.array(settings.area, float).T
        self._emitters = emitters(settings, area_mm, self._height_mm, scan.frequencies_hz)
        steady = [each for each in self._emitters if each.modulation is None]
        self._lines_hz = np.unique([line for each in steady for line in each.lines])
        self._modulated = dict.fromkeys(
            (each.modulation, line)
            for each in self._emitters
            if each.modulation is not None
            for line in each.lines
        )
        volts = _VOLTS_PER_UNIT[settings.component[0]] * 10 ** (settings.gain / 20)
        self._sensitivity = volts * _ROOT_MW_PER_VOLT
        self._currents = lru_cache(maxsize=1024)(self._sample_currents)

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        lines, bins = falling_in(self._lines_hz, frequencies_hz, bandwidth_hz)
        seen, repeats = np.unique(lines, return_inverse=True)
        waves = self._waves(self._lines_hz[seen], now, driven=False)
        waves = waves[repeats]
        for each in self._settings.ambient:
            _, heard = falling_in(np.array([each.frequency]), frequencies_hz, bandwidth_hz)
            waves = np.append(waves, np.full(len(heard), 10 ** (each.level / 20)))
            bins = np.append(bins, heard)
        return strongest(waves, bins, len(frequencies_hz))

    def unsteady(self, sweep: Sweep) -> Floats:
        amplitudes = np.zeros(len(sweep.frequencies_hz))
        for modulation, line_hz in self._modulated:
            if (factors := modulation.factors(line_hz, sweep)).any():
                waves = partial(
                    self._waves, np.array([line_hz]), driven=False, modulation=modulation
                )
                wave = (
                    waves(sweep.start_s)
                    if sweep.times_s is None
                    else along(sweep.times_s, waves, self._world.pose)
                )
                amplitudes = np.maximum(amplitudes, factors * np.abs(wave))
        return amplitudes

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        """The network analyzer drives every trace and loop, at any frequency, with 0 dBm."""
        count = len(frequencies_hz)
        return two_port(parameter, count, lambda: self._waves(frequencies_hz, now, driven=True))

    def _waves(
        self, frequencies_hz: Floats, now: float, driven: bool, modulation: Modulation | None = None
    ) -> Complexes:
        pose = self._world.pose(now)
        # A positioner with no z axis reports zero: its probe is fixed at the procedure's height.
        z_mm = max(pose["z_mm"] or self._height_mm, _NEAREST_MM)
        halvings = max(0, round(math.log2(self._height_mm / z_mm)))
        point = np.array([(pose["x_mm"], pose["y_mm"], z_mm)])
        component, angle_deg = self._settings.component, pose["angle_deg"]
        fields = [
            probe(self._currents(hz, halvings, driven, modulation), point, component, angle_deg)[0]
            for hz in frequencies_hz.tolist()
        ]
        return np.array(fields, complex) * (self._sensitivity * self._world.faults.gain(now))

    def _sample_currents(
        self, frequency_hz: float, halvings: int, driven: bool, modulation: Modulation | None
    ) -> Currents:
        sources = []
        for each in self._emitters:
            lines = each.lines if each.modulation == modulation else {}
            if factor := 1.0 if driven else lines.get(frequency_hz):
                current_a = factor * each.response(frequency_hz) * each.source.current_a
                sources.append(replace(each.source, current_a=current_a))
        board = Board(sources, self._settings.thickness)
        return board.currents(frequency_hz, self._height_mm / 2**halvings)
