"""What SCPI network analyzers share.

They are never preset, which would discard the user's calibration. Channel 1 is used.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from labauto._basics.arrays import Complexes
from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Trace, TraceRequest
from labauto.units import Frequency, Positive, Power, format_frequency

from ..parts.tuning import Tuned, Tuning
from .analyzer_settings import BandwidthSettings, steps
from .instrument import ScpiInstrument
from .traces import Stopwatch

_FREQUENCY_TOLERANCE_HZ = 1.0
_TRACE_POINTS = 4000
"""For a CW time sweep. The bandwidth is narrowed until so many points fill its time."""


class NetworkAnalyzerSettings(BandwidthSettings):
    """A vector network analyzer."""

    bandwidth: Positive[Frequency] = 100.0
    """The IF bandwidth, in steps of 1, 1.5, 2, 3, 5 and 7. A tenth lowers the noise by 10 dB."""
    source_power: Power = -10.0
    """The level at the driving port."""

    bandwidths_hz = steps((1, 1.5, 2, 3, 5, 7), 1, 1e6)


def sweeps(frequencies_hz: Sequence[float], most_points: int) -> list[Sequence[float]]:
    """Group frequencies into sweeps: long ones if they are evenly spaced, else one for each."""
    count = len(frequencies_hz)
    if count > 2 and frequencies_hz[-1] - frequencies_hz[0] > count * _FREQUENCY_TOLERANCE_HZ:
        even_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], count)
        if np.abs(even_hz - frequencies_hz).max() <= _FREQUENCY_TOLERANCE_HZ:
            return [frequencies_hz[at : at + most_points] for at in range(0, count, most_points)]
    return [[frequency_hz] for frequency_hz in frequencies_hz]


class ScpiNetworkAnalyzer(Tuned, ScpiInstrument[NetworkAnalyzerSettings]):
    Settings = NetworkAnalyzerSettings
    safe_commands = ("OUTP OFF",)
    widest_range_hz: ClassVar[tuple[float, float]]
    single_frequency: ClassVar[str]
    """The type of sweep that stays at one frequency."""
    single_sweep: ClassVar[str]
    """The command that sweeps once."""
    restart_average: ClassVar[tuple[str, ...]] = ()
    """What has to precede it, should averaging have no switch."""
    data_query: ClassVar[str]
    correction_query: ClassVar[str]
    """It tells whether the active trace is corrected."""
    overhead_s: ClassVar[float]
    """What tuning, arming and reading out add to a sweep."""

    def __init__(self, settings: NetworkAnalyzerSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self.tuning = Tuning(self.name, self.widest_range_hz)
        self._parameter = ""
        self._points = 0
        self._before_sweep: tuple[str, ...] = ()
        self._correction: str | None = None
        """The query by which this instrument tells of its correction."""
        self._corrected: set[str] = set()
        """The parameters that were found with their correction on."""
        self._warned_of: set[str] = set()
        self._trace: tuple[float, int, float] | None = None
        """While set up for a CW time sweep: the seconds asked for, its points and its seconds."""
        self._point_bandwidths = 1.0
        """The time that a point takes, times the bandwidth. It depends on the model's filter."""

    def hold(self) -> None:
        """Stop sweeping, and arrange for `single_sweep` to sweep exactly once."""
        raise NotImplementedError

    def select(self, trace: str, parameter: str) -> None:
        """Make the named trace, measuring `parameter`, the active one."""
        raise NotImplementedError

    def learn_limits(self) -> None:
        queries = "SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX"
        low, high = map(self.scpi.number_or, queries, self.widest_range_hz)
        self.tuning.range_hz = low, high

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        return {name: partial(self._read_one, name) for name in ("s11", "s21", "s12", "s22")}

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return sum(self._sweep_seconds(len(sweep)) for sweep in sweeps(frequencies_hz, 20_001))

    def set_up(self) -> None:
        self._parameter, self._points, self._trace = "", 0, None
        self.hold()
        # With averaging on, a reading would remember earlier positions.
        self._before_sweep = self.restart_average
        if self.scpi.has("SENS1:AVER"):
            self.scpi.switch("SENS1:AVER", False)
            self._before_sweep = ()
        self.scpi.write("FORM REAL,64")
        self.scpi.choose("FORM:BORD", "SWAP")
        self.scpi.set("SENS1:BAND", self.settings.bandwidth)
        self.scpi.set("SOUR1:POW", self.settings.source_power, 0.011)
        self.scpi.switch("OUTP", True)

    def read_parameter(self, frequencies_hz: Sequence[float], parameter: str = "S21") -> Complexes:
        self.tuning.check(frequencies_hz)
        self._measure(parameter)
        if self._trace is not None:
            self.scpi.set("SENS1:BAND", self.settings.bandwidth)
            self._trace = None
        parts = [self._sweep(sweep) for sweep in sweeps(frequencies_hz, 20_001)]
        return np.concatenate(parts) if parts else np.empty(0, complex)

    @property
    def trace_points(self) -> int:
        return _TRACE_POINTS // 2

    @property
    def sample_seconds(self) -> float:
        return 1 / self.settings.bandwidth

    def read_trace(self, request: TraceRequest) -> Trace:
        self.tuning.check([request.frequency_hz])
        self._measure(request.parameter)
        if self._trace is None or self._trace[0] != request.seconds:
            self._trace, self._points = (0.0, 0, 0.0), 0
            self._trace = request.seconds, *self._fill(request.seconds)
        _, points, seconds = self._trace
        self.scpi.set("SENS1:FREQ:CW", request.frequency_hz, _FREQUENCY_TOLERANCE_HZ)
        self._check_correction(request.frequency_hz)
        watch = Stopwatch(self.clock, seconds, request.during)
        request.before()
        watch.start()
        commands = *self._before_sweep, self.single_sweep
        self.scpi.wait(*commands, seconds=seconds, meanwhile=watch.meanwhile)
        watch.stop()
        return Trace(self._fetch(points), seconds, watch.earliest_s, watch.latest_s)

    def _fill(self, seconds: float) -> tuple[int, float]:
        """Set up a CW sweep whose points last `seconds`. A sweep time would outlive the run."""
        widest_hz = max(min(self.settings.bandwidth, _TRACE_POINTS / seconds), 1)
        bandwidth_hz = max(hz for hz in self.settings.bandwidths_hz if hz <= widest_hz * 1.0001)
        self.scpi.choose("SENS1:SWE:TYPE", self.single_frequency)
        self.scpi.set("SENS1:BAND", bandwidth_hz)
        for is_last in (False, False, True):
            points = max(math.ceil(seconds * bandwidth_hz / self._point_bandwidths - 1e-6), 2)
            self.scpi.set("SENS1:SWE:POIN", points)
            taken_s = self.scpi.number("SENS1:SWE:TIME?")
            is_tight = is_last or taken_s <= 1.02 * seconds + 3 / bandwidth_hz
            if taken_s >= 0.999 * seconds and is_tight:
                return points, taken_s
            self._point_bandwidths = min(max(0.995 * taken_s * bandwidth_hz / points, 0.3), 3.0)
        raise InstrumentError(f"{self.name} gives {taken_s:g} s for a sweep of {points} points.")

    def _measure(self, parameter: str) -> None:
        parameter = parameter.upper()
        if not re.fullmatch("S[1-4][1-4]", parameter):
            raise InputError(f"{self.name} cannot measure {parameter!r}. Choose S11 to S44.")
        if parameter != self._parameter:
            self._parameter = ""
            self.select(f"labauto_{parameter}", parameter)
            self._parameter = parameter
            self._correction = None
            for query in (self.correction_query, "SENS1:CORR?"):
                if (state := self.scpi.ask_if_known(query)) is not None:
                    self._correction = query
                    self._corrected |= set() if _is_off(state) else {parameter}
                    break

    def _check_correction(self, frequency_hz: float) -> None:
        """A stimulus that leaves the calibration turns the correction off, and it stays off."""
        if self._correction is None:
            self.warn("does not report whether its correction is on. Check that on its screen.")
            return
        state = self.scpi.ask(self._correction)
        if _is_off(state) and self._parameter in self._corrected:
            with self.scpi.if_possible():
                self.scpi.write("SENS1:CORR ON")
            state = self.scpi.ask(self._correction)
        if _is_off(state) and self._parameter not in self._warned_of:
            self._warned_of.add(self._parameter)
            self.warn(
                f"has its correction off for {self._parameter} at {format_frequency(frequency_hz)}"
                ", and perhaps elsewhere, so those data are raw. Calibrate over the whole range."
            )
        elif "?" in state or state.upper().startswith("DELT"):
            self.warn(
                f"reports that its correction may not be valid ({state}). Calibrate at this power "
                "and bandwidth."
            )

    def _read_one(self, parameter: str) -> complex:
        return complex(self.read_parameter([self.tuning.frequency_hz], parameter)[0])

    def _sweep_seconds(self, points: int) -> float:
        return self.overhead_s + points / self.settings.bandwidth

    def _sweep(self, frequencies_hz: Sequence[float]) -> Complexes:
        scpi, points = self.scpi, len(frequencies_hz)
        if points != self._points:
            self._points = 0
            scpi.choose("SENS1:SWE:TYPE", self.single_frequency if points == 1 else "LIN")
            scpi.set("SENS1:SWE:POIN", points)
            self._points = points
        ends = {"SENS1:FREQ:STAR": frequencies_hz[0], "SENS1:FREQ:STOP": frequencies_hz[-1]}
        tuning = {"SENS1:FREQ:CW": frequencies_hz[0]} if points == 1 else ends
        scpi.set_all(tuning, _FREQUENCY_TOLERANCE_HZ)
        self._check_correction(frequencies_hz[0])
        scpi.wait(*self._before_sweep, self.single_sweep, seconds=self._sweep_seconds(points))
        return self._fetch(points)

    def _fetch(self, points: int) -> Complexes:
        scpi = self.scpi
        # An analyzer may cut its own source to protect a receiver, and then measures only noise.
        if not scpi.number("OUTP?"):
            raise InstrumentError(f"{self.name} has its source off. It needs setting up again.")
        pairs = scpi.block(self.data_query, "<f8")
        if len(pairs) != 2 * points:
            raise InstrumentError(f"{self.name} sent {len(pairs)} numbers for {points} points.")
        return pairs.view(complex)


def _is_off(correction: str) -> bool:
    word = correction.strip("\"' +").upper()
    return word in ("", "0", "NONE") or word.endswith("OFF")
