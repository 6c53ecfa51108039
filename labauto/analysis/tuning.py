"""A scan at other frequencies: some of those that it read, or any within its stored spectra.

The result is a `Run`, so maps, exports and reports treat it as they do any other.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from ..errors import InputError, blaming, first_few
from ..history import Reading, Record
from ..models.emissions import CRYSTALS_APART
from ..store import Header, Run, Status
from ..units import format_frequency, parse
from .scans import DIFFERENCE, SWEPT, scan_records

Wanted: TypeAlias = str | float | Sequence[str | float]
"""Frequencies such as "144 MHz", bands such as "88 MHz to 108 MHz", or numbers of hertz."""

_NEAR_ENOUGH = 0.005
"""How far, as a fraction, a frequency that is asked for may be from one that was read."""
_MISSED_DB = 10.0


class RunView(Run):
    """A run whose readings are shown changed. The file is not."""

    def __init__(
        self,
        run: Run,
        change: Callable[[int, Reading], Reading],
        header: Header | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        """A view with `notes` has other levels, which the estimated error does not describe."""
        super().__init__(run.path)
        self._run, self._change, self._notes = run, change, tuple(notes)
        self.header = header or run.header

    @cached_property
    def records(self) -> list[Record]:
        return [
            replace(each, reading=each.reading and self._change(number, each.reading))
            for number, each in enumerate(self._run.records)
        ]

    def status(self) -> Status:
        status = self._run.status()
        if not self._notes:
            return status
        warnings = (*self._notes, *status.warnings)
        return replace(status, estimated_error=None, estimated_error_db=None, warnings=warnings)


@dataclass(frozen=True)
class _Channel:
    frequency_hz: float
    columns: Indices
    """Of which it is the highest, at each position."""
    is_stored: bool
    """Whether they are those of the stored spectra."""


def receiver_setting(run: Run, key: str) -> Any:
    """Return None if the run does not state it."""
    instruments = run.header.settings.get("instruments", {})
    name = run.header.settings.get("procedure", {}).get("receiver")
    tables = [instruments[name]] if name else instruments.values()
    return next((table[key] for table in tables if key in table), None)


def bandwidth_of(run: Run) -> float | None:
    """Return the receiver's resolution bandwidth, if the run states it."""
    stated = receiver_setting(run, "bandwidth")
    return None if stated is None else parse(stated, "Hz")


def tuned(run: Run, wanted: Wanted | None) -> Run:
    """Return the run at the wanted frequencies. A band shows its highest level at each position."""
    return tuned_alike([run], wanted)[0]


def tuned_alike(runs: Sequence[Run], wanted: Wanted | None) -> list[Run]:
    """What one run has only in its spectra comes from the spectra of all: one detector saw it."""
    wanted = [wanted] if isinstance(wanted, str | float | int) else wanted
    if not wanted:
        return list(runs)
    tuners, found = [Tuner(run) for run in runs], []
    with blaming("--frequency"):
        for band in map(_band, wanted):
            channels = [each.find(*band) for each in tuners]
            if len({each.is_stored for each in channels}) > 1:
                channels = [each.find(*band, prefers_stored=True) for each in tuners]
            found.append(channels)
        return [tuner.view([each[i] for each in found]) for i, tuner in enumerate(tuners)]


class Tuner:
    def __init__(self, run: Run) -> None:
        self._run = RunView(run, lambda _, it: it)  # it decodes the records once, for every view
        self._records = scan_records(self._run)[0]
        self._readings = [each.reading for each in self._records.values() if each.reading]
        if not self._readings:
            raise run.no_readings()
        self._read_hz = np.array(self._readings[-1].values["frequency_hz"], float)
        self._stored_hz = np.array(run.recall("spectrum_hz") or (), float)
        self._notes: list[str] = []

    def find(self, low_hz: float, high_hz: float, *, prefers_stored: bool = False) -> _Channel:
        """A frequency that was read is preferred to the spectra, being read more closely."""
        read, slack_hz = self._read_hz, bandwidth_of(self._run) or 0.0
        if low_hz < high_hz:
            is_stored = bool(self._within(self._stored_hz, low_hz, high_hz).any())
            columns = np.flatnonzero(self._within(self._axis(is_stored), low_hz, high_hz))
            if not len(columns):
                raise self._lacking(
                    f"from {format_frequency(low_hz)} to {format_frequency(high_hz)}"
                )
            return self._band(columns, is_stored)
        nearest = np.abs(read - low_hz).argmin(keepdims=True)
        off_hz = abs(read[nearest[0]] - low_hz)
        is_read = off_hz <= max(slack_hz, CRYSTALS_APART * low_hz)
        if (prefers_stored or not is_read) and self._within(self._stored_hz, low_hz, low_hz).any():
            return self._noting_neighbour(self.stored(low_hz))
        if is_read or off_hz <= _NEAR_ENOUGH * low_hz or self._within(read, low_hz, low_hz).any():
            return _Channel(float(read[nearest[0]]), nearest, False)
        raise self._lacking(f"at {format_frequency(low_hz)}")

    def stored(self, frequency_hz: float, band_hz: tuple[float, float] | None = None) -> _Channel:
        """A line falls in one of the two bins beside it, and not always in the nearer."""
        axis = self._stored_hz
        if band_hz is not None:
            return _Channel(frequency_hz, np.flatnonzero(self._within(axis, *band_hz)), True)
        beside = np.flatnonzero(np.abs(axis - frequency_hz) < 0.9 * np.gradient(axis))
        return _Channel(frequency_hz, beside[[self._held(beside, True).argmax()]], True)

    def view(self, channels: Sequence[_Channel]) -> Run:
        channels = list({each.frequency_hz: each for each in channels}.values())
        if stored := [format_frequency(each.frequency_hz) for each in channels if each.is_stored]:
            self._notes.append(
                f"The levels at {first_few(stored, 4)} come from the stored spectra, by peak "
                "detection. The scan's positions were not chosen for them."
            )
        if all(len(each.columns) == 1 and not each.is_stored for each in channels):
            columns = [int(each.columns[0]) for each in channels]
            return RunView(self._run, lambda _, it: _at_columns(it, columns), notes=self._notes)
        if self._run.header.kind == DIFFERENCE or self._readings[-1].points is not None:
            raise InputError(
                "A band cannot be shown of a difference or of a continuous scan. Name frequencies."
            )
        return RunView(
            self._run, lambda number, it: self._highest(number, it, channels), notes=self._notes
        )

    def _noting_neighbour(self, channel: _Channel) -> _Channel:
        """A frequency from a test site's report is often a bin or two off its line."""
        axis, hz = self._stored_hz, channel.frequency_hz
        near = np.flatnonzero(
            np.abs(axis - hz) <= np.maximum(_NEAR_ENOUGH * hz, 2 * np.gradient(axis))
        )
        held = self._stored_peaks
        if (more_db := held[near].max() - held[channel.columns[0]]) > _MISSED_DB:
            note = (
                f"{format_frequency(axis[near[held[near].argmax()]])} is {more_db:.0f} dB stronger "
                f"than {format_frequency(hz)}. If that is the emission, ask for it."
            )
            self._notes += [note] * (note not in self._notes)
        return channel

    def _highest(self, number: int, reading: Reading, channels: Sequence[_Channel]) -> Reading:
        arrays = self._run.arrays(number) if any(each.is_stored for each in channels) else {}
        read = reading.values["level_db"], reading.values.get("at_least")
        stored = arrays.get("spectrum_db"), arrays.get("spectrum_at_least")
        levels, bounds = [], []
        for each in channels:
            level_db, at_least = stored if each.is_stored else read
            levels.append(round(float(np.asarray(level_db)[each.columns].max()), 4))
            bounds.append(bool(at_least is not None and np.asarray(at_least)[each.columns].any()))
        values: dict[str, Any] = {
            "frequency_hz": [each.frequency_hz for each in channels],
            "level_db": levels,
            "unit": reading.values["unit"],
        }
        if (extra_db := reading.values.get("extra_attenuation_db")) is not None:
            values["extra_attenuation_db"] = extra_db
        if any(bounds):
            values["at_least"] = bounds
        return Reading(reading.reached, values, 10 ** (np.array(levels) / 20))

    def _band(self, columns: Indices, is_stored: bool) -> _Channel:
        axis = self._axis(is_stored)[columns]
        strongest_hz = float(axis[self._held(columns, is_stored).argmax()])
        if len(columns) > 1:
            self._notes.append(
                f"{format_frequency(strongest_hz)} shows the highest level from "
                f"{format_frequency(axis.min())} to {format_frequency(axis.max())}."
            )
        return _Channel(strongest_hz, columns, is_stored)

    def _held(self, columns: Indices, is_stored: bool) -> Floats:
        if is_stored:
            return self._stored_peaks[columns]
        return np.vstack([np.abs(each.response[..., columns]) for each in self._readings]).max(
            axis=0
        )

    @cached_property
    def _stored_peaks(self) -> Floats:
        held = np.full(len(self._stored_hz), -np.inf)
        for number in self._records:
            held = np.maximum(held, self._run.arrays(number)["spectrum_db"])
        return held

    def _axis(self, is_stored: bool) -> Floats:
        return self._stored_hz if is_stored else self._read_hz

    def _within(self, axis: Floats, low_hz: float, high_hz: float) -> Mask:
        """A sweep's bin reaches halfway to the next."""
        is_sweep = len(axis) > SWEPT or (axis is self._stored_hz and len(axis) > 1)
        reach = 0.5001 * np.median(np.diff(np.sort(axis))) if is_sweep else 0.0
        return (axis >= low_hz - reach) & (axis <= high_hz + reach)

    def _lacking(self, what: str) -> InputError:
        def span(axis: Floats) -> str:
            return f"from {format_frequency(axis.min())} to {format_frequency(axis.max())}"

        read = self._read_hz
        has = span(read) if len(read) > SWEPT else first_few(list(map(format_frequency, read)), 6)
        has = "one unstated frequency" if np.isnan(read).any() else has
        if len(self._stored_hz):
            has += f", and spectra {span(self._stored_hz)}"
        return InputError(f"{self._run.path} has nothing {what}. It has {has}.")


def _band(wanted: str | float) -> tuple[float, float]:
    if isinstance(wanted, str):
        ends = [parse(each, "Hz") for each in re.split(r"\s+to\s+|\.\.|(?<=Hz)\s*-", wanted)]
    else:
        ends = [float(wanted)]
    if len(ends) > 2 or not 0 <= ends[0] <= ends[-1] < np.inf:
        raise InputError(f'"{wanted}" is not a band. Write one like "88 MHz to 108 MHz".')
    return ends[0], ends[-1]


def _at_columns(reading: Reading, columns: list[int]) -> Reading:
    def chosen(cell: list[Any]) -> list[Any]:
        """A line lists the frequencies of each sample in turn."""
        starts = range(0, len(cell), reading.response.shape[-1])
        return [cell[start + column] for start in starts for column in columns]

    values = {
        name: chosen(cell) if isinstance(cell, list) else cell
        for name, cell in reading.values.items()
    }
    return replace(reading, values=values, response=reading.response[..., columns])
