"""Holds the maximum over a time, for emissions that come and go."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np

from ..._basics.arrays import Floats, Mask
from ...clock import Clock
from ...errors import Overload
from ...roles import Analyzer, Spectrum

_MOST_SWEEPS = 100_000
_LONGEST_SWEEP_S = 100.0


@runtime_checkable
class _Watches(Protocol):
    def read_peaks(self, frequencies_hz: Sequence[float], seconds: float) -> Floats:
        """Watch each frequency without a break, and return its highest level in dBm."""


def holding(analyzer: Analyzer, clock: Clock, seconds: float) -> Analyzer:
    """Return an analyzer that reads each frequency and each sweep for `seconds`."""
    return cast(Analyzer, _MaxHold(analyzer, clock, seconds)) if seconds else analyzer


class _MaxHold:
    def __init__(self, analyzer: Analyzer, clock: Clock, seconds: float) -> None:
        self._analyzer, self._clock, self._seconds = analyzer, clock, seconds

    def __getattr__(self, name: str) -> Any:
        return getattr(self._analyzer, name)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        if isinstance(self._analyzer, _Watches) and self._seconds <= _LONGEST_SWEEP_S:
            return self._analyzer.read_peaks(frequencies_hz, self._seconds)
        held = [self._hold(partial(self._level, hz)) for hz in frequencies_hz]
        levels, overloads = [each.levels_dbm for each, _ in held], [each for _, each in held]
        if overload := next((each for each in overloads if each), None):
            marks = np.array([each is not None for each in overloads])
            raise Overload(str(overload), np.concatenate(levels), marks)
        return np.concatenate(levels)

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        held, overload = self._hold(partial(self._analyzer.read_spectrum, start_hz, stop_hz))
        if overload is not None:
            raise overload
        return held

    def _level(self, frequency_hz: float) -> Spectrum:
        return Spectrum(np.array([frequency_hz]), self._analyzer.read_levels([frequency_hz]))

    def _hold(self, read: Callable[[], Spectrum]) -> tuple[Spectrum, Overload | None]:
        until, held, message = self._clock.now() + self._seconds, np.array(-np.inf), ""
        marks: Mask = np.array(False)
        for _ in range(_MOST_SWEEPS):
            try:
                sweep = read()
            except Overload as error:
                axis = (
                    error.levels_dbm * np.nan
                    if error.frequencies_hz is None
                    else error.frequencies_hz
                )
                sweep, marks, message = (
                    Spectrum(axis, error.levels_dbm),
                    marks | error.overloaded,
                    str(error),
                )
            held = np.maximum(held, sweep.levels_dbm)
            if self._clock.now() >= until:
                break
        overload = Overload(message, held, marks, sweep.frequencies_hz) if message else None
        return Spectrum(sweep.frequencies_hz, held), overload
