"""A recorded field under the probe."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from labauto._basics.arrays import Complexes, Floats, Indices, Mask, Values
from labauto.errors import InputError, blaming
from labauto.settings import FileContent, LinkedPath, Settings
from labauto.tables.field import FieldTable, read_field
from labauto.units import convert, format_frequency

from ..physics.replay import Replay
from ..world import World
from .lines import falling_in, strongest
from .scan import Scan, two_port

_PEAK_DBM = -20.0
_HEADROOM_DB = 15.0
_PROBE_OUTPUTS = {"dBuA/m": "dBuV", "dBuV/m": "dBuV", "dBA/m": "dBV", "dBV/m": "dBV"}
_TUNING_TOLERANCE = 1e-3
_FEWEST_BINS_OF_A_SWEEP = 50
_LAYER_MM = 0.05


class ReplaySettings(Settings):
    """The `[simulation.replay]` table. `replay = "field.csv"` is short for it."""

    file: LinkedPath
    """A table of positions with levels, or with `re` and `im`. It is not copied into the run."""


class ReplayScene:
    Settings = ReplaySettings

    def __init__(self, settings: ReplaySettings, world: World) -> None:
        self._world, scan = world, Scan.of(world.rig)
        with blaming("simulation.replay"):
            table = read_field(FileContent.read(settings.file))
        # A solver writes one grid line as both -6 and -6.00000000000001.
        table = replace(table, points=table.points.round(9))
        rows = _layer(table, scan.height_mm)
        self._is_tuned = table.frequency_hz is not None
        tones_hz = np.zeros(len(table)) if table.frequency_hz is None else table.frequency_hz
        self._replay = Replay(table.points[rows], tones_hz[rows], _waves(table)[rows])
        self._check(scan, f"simulation.replay: {settings.file.name}")

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        tones, bins = self._tune(frequencies_hz)
        if self._is_tuned and len(frequencies_hz) > 1:  # a coarser sweep must miss no emission
            between = falling_in(self._replay.frequencies_hz, frequencies_hz, bandwidth_hz)
            tones, bins = np.append(tones, between[0]), np.append(bins, between[1])
        return strongest(self._field(tones, now), bins, len(frequencies_hz))

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        count = len(frequencies_hz)
        tones, bins = self._tune(frequencies_hz)
        return two_port(parameter, count, lambda: strongest(self._field(tones, now), bins, count))

    def _field(self, tones: Indices, now: float) -> Complexes:
        pose = self._world.pose(now)
        point = np.array([pose["x_mm"], pose["y_mm"]])
        return self._replay.at(point, tones) * self._world.faults.gain(now)

    def _tune(self, frequencies_hz: Floats) -> tuple[Indices, Indices]:
        """Return the file's frequencies that answer, and which of those asked for they answer."""
        known = self._replay.frequencies_hz
        tones = self._nearest(frequencies_hz)
        answers = np.abs(known[tones] - frequencies_hz) <= _TUNING_TOLERANCE * frequencies_hz
        if len(known) >= _FEWEST_BINS_OF_A_SWEEP:
            answers |= (frequencies_hz >= known[0]) & (frequencies_hz <= known[-1])
        bins = np.flatnonzero(answers | (not self._is_tuned))
        return tones[bins], bins

    def _nearest(self, frequencies_hz: Floats) -> Indices:
        known = self._replay.frequencies_hz
        return np.searchsorted((known[:-1] + known[1:]) / 2, frequencies_hz)

    def _check(self, scan: Scan, where: str) -> None:
        wanted = np.array(scan.frequencies_hz, float)
        tones, answered = self._tune(wanted)
        if len(missing := np.delete(wanted, answered)):
            nearest = self._replay.frequencies_hz[self._nearest(missing)[0]]
            raise InputError(
                f"{where} has no field at {format_frequency(missing[0])}. Its nearest frequency "
                f"is {format_frequency(nearest)}. Change procedure.frequencies, or the file."
            )
        if scan.area_mm is None:
            return
        for surface in [self._replay.surface_of(tone) for tone in tones] or self._replay.surfaces:
            low, high, margin = surface.low, surface.high, surface.margin_mm
            if np.any(scan.area_mm[0] < low - margin) or np.any(scan.area_mm[1] > high + margin):
                raise InputError(
                    f"{where} covers x from {low[0]:g} to {high[0]:g} mm and y from {low[1]:g} to "
                    f"{high[1]:g} mm. Keep procedure.area within that."
                )


def _layer(table: FieldTable, height_mm: float | None) -> Mask:
    """Choose the rows of the plane nearest the probe, where the file holds several planes."""
    every = np.ones(len(table), bool)
    if table.z_mm is None or np.ptp(table.z_mm) <= _LAYER_MM:
        return every
    places = table.points @ (1, 1j)
    rows = np.abs(table.z_mm - table.z_mm[np.abs(table.z_mm - (height_mm or 0)).argmin()])
    plane = rows <= _LAYER_MM
    # A scan that follows the components' heights is one surface: it has one z at each position.
    return plane if np.isin(places[~plane], places[plane]).any() else every


def _waves(table: FieldTable) -> Values:
    """Return the values in √mW at the receiver."""
    with suppress(InputError):
        return table.values * 10 ** (convert(0.0, table.unit or "", "dBm") / 20)
    gain = 10 ** (_PEAK_DBM / 20) / (np.abs(table.values).max() or 1.0)
    if table.unit in _PROBE_OUTPUTS:
        # As from a probe whose factor is 0 dB, unless that would overload the receiver.
        direct = 10 ** (convert(0.0, _PROBE_OUTPUTS[table.unit], "dBm") / 20)
        if direct <= gain * 10 ** (_HEADROOM_DB / 20):
            gain = direct
    return table.values * gain
