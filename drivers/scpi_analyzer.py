"""Any SCPI spectrum analyzer, with the commands in which it differs declared in the sequence."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, StringConstraints

from labauto._basics.arrays import Floats
from labauto.errors import InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Spectrum
from labauto.settings import Settings
from labauto.units import (
    DBUV_PER_DBM,
    Duration,
    Frequency,
    Gain,
    NotNegative,
    Positive,
    Power,
    Range,
)

from .generic_scpi import DeclaredInstrument
from .parts.analyzers import TunedAnalyzer
from .parts.ranging import InputRange, Ranging, ranges_from
from .parts.tuning import Tuning
from .scpi.analyzer import detect
from .scpi.analyzer_settings import Detector
from .scpi.declaration import DeclaredSettings
from .scpi.templates import Command, Query

_Header = Annotated[str, StringConstraints(pattern=r"^:?[A-Za-z]\w*(:[A-Za-z]\w*)*$")]
_TYPES = {"float32-le": "<f4", "float32-be": ">f4", "float64-le": "<f8", "float64-be": ">f8"}
_HIGHEST_REFERENCE_DBM, _MOST_ATTENUATION_DB = 20.0, 30.0
_PRESET_S = 3.0
_SETTLING_FACTOR, _SWEEP_MARGIN = 3.0, 1.25
_EXCHANGES_S = 0.025
_FEWEST_POINTS = 11


class AnalyzerCommands(Settings):
    """An analyzer's commands. A header is sent with a number, and read back with a `?`."""

    center: _Header = "FREQ:CENT"
    """The header of the centre frequency, in Hz."""
    span: _Header = "FREQ:SPAN"
    """The header of the span, in Hz. It must take 0."""
    bandwidth: _Header = "BAND:RES"
    """The header of the resolution bandwidth, in Hz."""
    reference_level: _Header = "DISP:WIND:TRAC:Y:SCAL:RLEV"
    """The header of the reference level, in dBm."""
    attenuation: _Header = "POW:ATT"
    """The header of the attenuation, in dB. It is used only if `attenuation` is given."""
    sweep_time: _Header = "SWE:TIME"
    """The header of the sweep time, in seconds."""
    unit: _Header | Literal[False] = "UNIT:POW"
    """The header of the unit, which is set to `DBM`. False if the analyzer has none."""
    detector: Command | None = None
    """The command that selects the detector which `detector` names."""
    peak_detector: Command | None = None
    """The command that selects peak detection, for whole spectra."""
    sweep: Command = "INIT"
    """The command that sweeps once."""
    trace: Query = "TRAC:DATA? TRACE1"
    """The query that returns the levels."""
    overload: Query | None = None
    """A query whose reply is not 0 after an overload."""


class DeclaredAnalyzerSettings(DeclaredSettings):
    """A SCPI spectrum analyzer that has no driver of its own."""

    frequency_range: Range[Frequency]
    """The lowest and the highest frequency that it has."""
    set_up: tuple[Command, ...] = ("*RST", "INIT:CONT OFF")
    """Commands that leave it awaiting a single sweep, with no offset or correction."""
    commands: AnalyzerCommands = AnalyzerCommands()
    """Those that differ from the usual ones."""
    trace_format: Literal["ascii", "float32-le", "float32-be", "float64-le", "float64-be"] = "ascii"
    """How it sends a trace: a list, or a block that is little-endian or big-endian."""
    trace_unit: Literal["dBm", "dBuV"] = "dBm"
    """The unit of a trace, where `commands.unit` cannot make it dBm."""
    extra_wait: NotNegative[Duration] = 0.1
    """`*OPC?` may not wait, so the driver also waits for the sweep time, plus 25 % and this."""
    bandwidth: Positive[Frequency] = 100e3
    """The resolution bandwidth."""
    reference_level: Power = Field(default=0.0, le=_HIGHEST_REFERENCE_DBM)
    """The strongest level expected. Every reading starts in this range."""
    auto_range: bool = True
    """Reads again in a higher range after an overload. If false, the level is a lower bound."""
    attenuation: NotNegative[Gain] | None = None
    """The input attenuation. By default the analyzer derives it from the reference level."""
    detector: Detector = "rms"
    """How the sweep at one frequency becomes a level."""
    sweep_time: Positive[Duration] = 0.03
    """How long each frequency is watched."""


class DeclaredAnalyzer(TunedAnalyzer, DeclaredInstrument[DeclaredAnalyzerSettings]):
    Settings = DeclaredAnalyzerSettings
    verification: ClassVar[str] = (
        "Against a simulator that follows the same declaration, and declared for three of our "
        "simulated analyzers. A dry run cannot show that the commands are right. Not on hardware."
    )

    def __init__(self, settings: DeclaredAnalyzerSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self.tuning = Tuning(self.name, settings.frequency_range)
        self._commands = settings.commands
        self._zero_span_s: float | None = None
        """The sweep time, while in zero span."""
        self._range: InputRange | None = None
        first = InputRange(settings.reference_level, settings.attenuation)
        ranges = ranges_from(first, _HIGHEST_REFERENCE_DBM, _MOST_ATTENUATION_DB)
        self.ranging = Ranging(
            self.name, ranges if settings.auto_range else [first], self._select_range
        )

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return len(frequencies_hz) * (self._sat_out_s(self.settings.sweep_time) + _EXCHANGES_S)

    def set_up(self) -> None:
        self._zero_span_s = self._range = None
        for command in self.settings.set_up:
            self.scpi.write(command, seconds=_PRESET_S)
        if self._commands.unit and self.settings.trace_unit == "dBm":
            self.scpi.choose(self._commands.unit, "DBM")
        self.ranging.reset()
        self.scpi.set(self._commands.bandwidth, self.settings.bandwidth)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        self.tuning.check(frequencies_hz)
        if self._zero_span_s is None:
            self._zero_span_s = self._enter_zero_span(self.settings.sweep_time)
        watch = partial(self._watch, self._zero_span_s)
        detector = partial(detect, detector=self.settings.detector)
        return self.ranging.levels(frequencies_hz, watch, detector)

    def read_peaks(self, frequencies_hz: Sequence[float], seconds: float) -> Floats:
        """Watch each frequency in one sweep, since a burst can fall between two."""
        self.tuning.check(frequencies_hz)
        self._zero_span_s = None
        watch = partial(self._watch, self._enter_zero_span(max(seconds, self.settings.sweep_time)))
        return self.ranging.levels(frequencies_hz, watch, partial(detect, detector="peak"))

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        self.tuning.check_span(start_hz, stop_hz)
        self._zero_span_s, span_hz = None, stop_hz - start_hz
        commands, bandwidth_hz = self._commands, self.settings.bandwidth
        self.scpi.set_all({commands.center: start_hz + span_hz / 2, commands.span: span_hz}, 1.0)
        self._select_detector(commands.peak_detector, "peak_detector", "lines between two points")
        settling_s = max(_SETTLING_FACTOR * span_hz / bandwidth_hz**2, self.settings.sweep_time)
        sweep = partial(self._sweep, self._set_sweep_time(settling_s))
        return self.ranging.spectrum(start_hz, stop_hz, bandwidth_hz, sweep)

    def _enter_zero_span(self, seconds: float) -> float:
        self.scpi.set(self._commands.span, 0)
        self._select_detector(self._commands.detector, "detector", "noise and short bursts")
        return self._set_sweep_time(seconds)

    def _select_detector(self, command: str | None, key: str, at_risk: str) -> None:
        if command is None:
            self.warn(f"has no commands.{key}, so {at_risk} may read wrong. Declare it.")
        else:
            self.scpi.write(command)

    def _set_sweep_time(self, seconds: float) -> float:
        """An analyzer may lengthen a sweep as it likes, but a shorter one would read low."""
        header = self._commands.sweep_time
        taken_s = self.scpi.number(f"{header} {seconds:.6g}", f"{header}?")
        if taken_s < 0.9 * seconds:
            raise InstrumentError(
                f"{self.name} was sent '{header} {seconds:.6g}' but reads back {taken_s:g}. "
                "Check that it takes seconds, and has this sweep time."
            )
        return taken_s

    def _select_range(self, wanted: InputRange) -> None:
        before, self._range = self._range, None
        values = [(self._commands.reference_level, wanted.reference_dbm)]
        if wanted.attenuation_db is not None:
            # The attenuation limits the reference level, so it is raised first and lowered last.
            is_falling = before is not None and wanted.top_dbm < before.top_dbm
            values.insert(int(is_falling), (self._commands.attenuation, wanted.attenuation_db))
        for header, value in values:
            self.scpi.set(header, value, 0.051)
        self._range = wanted

    def _watch(self, seconds: float, frequency_hz: float) -> tuple[Floats, bool]:
        self.scpi.set(self._commands.center, frequency_hz, 1.0)
        return self._sweep(seconds)

    def _sweep(self, seconds: float) -> tuple[Floats, bool]:
        commands, settings = self._commands, self.settings
        end_s = self.clock.now() + self._sat_out_s(seconds)
        self.scpi.wait(commands.sweep, seconds=seconds)
        self.clock.sleep(end_s - self.clock.now())
        if settings.trace_format == "ascii":
            levels = self.scpi.numbers(commands.trace)
        else:
            levels = self.scpi.block(commands.trace, _TYPES[settings.trace_format])
        if len(levels) < _FEWEST_POINTS or np.abs(levels).max() > 1000:  # a wrong byte order
            raise InstrumentError(
                f"{self.name} answered {commands.trace!r} with {len(levels)} numbers such as "
                f"{levels[0]:g}, which is not a trace in decibels. Check trace_format and the unit."
            )
        is_flagged = commands.overload is not None and bool(self.scpi.number(commands.overload))
        return levels - DBUV_PER_DBM * (settings.trace_unit == "dBuV"), is_flagged

    def _sat_out_s(self, seconds: float) -> float:
        return _SWEEP_MARGIN * seconds + self.settings.extra_wait
