"""What SCPI spectrum analyzers share. A level is read in zero span, so no line is missed."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar, Literal, TypeVar

import numpy as np
from pydantic import field_validator

from labauto._basics.arrays import Floats
from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup, WiredSettings
from labauto.roles import Spectrum, Trace, TraceRequest
from labauto.units import Duration, Frequency, Gain, NotNegative, Positive, Power, format_frequency

from ..parts.ranging import InputRange, Ranging, ranges_from
from ..parts.tuning import Tuned, Tuning
from .instrument import ScpiInstrument
from .traces import Stopwatch

Detector = Literal["rms", "peak", "average"]

_FREQUENCY_TOLERANCE_HZ = 1.0
_LEVEL_TOLERANCE_DB = 0.051
_HIGHEST_REFERENCE_DBM = 20.0
"""What every family takes, at its input and as its reference level."""
_TIME_TOLERANCE = 0.05
_PRESET_S = 2.0
_SETTLING_FACTOR = 3.0


class BandwidthSettings(WiredSettings):
    """A receiver whose bandwidth comes in steps."""

    bandwidths_hz: ClassVar[Sequence[float]]

    @field_validator("bandwidth", check_fields=False)
    @classmethod
    def _is_a_step(cls, bandwidth_hz: float) -> float:
        nearest = min(cls.bandwidths_hz, key=lambda choice: abs(math.log(choice / bandwidth_hz)))
        if not math.isclose(nearest, bandwidth_hz):
            step = format_frequency(nearest)
            raise InputError(f'The instrument has no such bandwidth. The nearest is "{step}".')
        return bandwidth_hz


class AnalyzerSettings(BandwidthSettings):
    """A spectrum analyzer."""

    bandwidth: Positive[Frequency] = 100e3
    """The resolution bandwidth. It must be one of the instrument's steps."""
    reference_level: Power = 0.0
    """The strongest level expected. Every reading starts in this range."""
    auto_range: bool = True
    """Reads again in a higher range after an overload. If false, the level is a lower bound."""
    attenuation: NotNegative[Gain] | None = None
    """The input attenuation. By default the analyzer derives it from the reference level."""
    detector: Detector = "rms"
    """How the sweep at one frequency becomes a level. Whole spectra always use peak detection."""
    sweep_time: Positive[Duration] = 0.03
    """How long each frequency is watched. Cover at least one period of a pulsed emission."""


def steps(multipliers: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    """Return a series such as 1, 3, 10, 30... between two ends."""
    series = (round(step * 10**decade, 6) for decade in range(9) for step in multipliers)
    return tuple(value for value in series if low <= value <= high)


def detect(levels_dbm: Floats, detector: Detector) -> float:
    """Reduce levels that follow each other in time to one."""
    peak_dbm = float(levels_dbm.max())
    if detector == "peak":
        return peak_dbm
    per_decade = 10 if detector == "rms" else 20
    return peak_dbm + per_decade * math.log10(np.mean(10 ** ((levels_dbm - peak_dbm) / per_decade)))


AnalyzerSettingsT = TypeVar("AnalyzerSettingsT", bound=AnalyzerSettings)


class ScpiAnalyzer(Tuned, ScpiInstrument[AnalyzerSettingsT]):
    widest_range_hz: ClassVar[tuple[float, float]]
    attenuator: ClassVar[str]
    most_attenuation_db: ClassVar[float] = 50.0
    fixed_points: ClassVar[int] = 0
    """The length of a trace, where no setting chooses it."""
    own_reference: ClassVar[tuple[str, ...]] = ()
    own_resolution: ClassVar[tuple[str, ...]] = ()
    """Headers for the reference level and the bandwidth, to be tried before the usual ones."""
    overhead_s: ClassVar[float]
    """What tuning, arming and reading out add to a sweep."""

    def __init__(self, settings: AnalyzerSettingsT, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self.tuning = Tuning(self.name, self.widest_range_hz)
        self._zero_span_s: tuple[float, float] | None = None
        """The sweep time asked for and the one taken, while in zero span."""
        self._tuned_hz: float | None = None
        first = InputRange(settings.reference_level, settings.attenuation)
        ranges = ranges_from(first, _HIGHEST_REFERENCE_DBM, self.most_attenuation_db)
        self._reference = ""
        self._range: InputRange | None = None
        self.ranging = Ranging(
            self.name, ranges if settings.auto_range else [first], self._select_range
        )

    def prepare(self) -> None:
        """After a preset, select the mode and the format of traces."""

    def select_detector(self, detector: Detector) -> None:
        raise NotImplementedError

    def take_trace(self, seconds: float) -> Floats:
        """Sweep once, which should take `seconds`, and return the levels."""
        self.sweep_once(Stopwatch(self.clock, seconds))
        return self.fetch_trace()

    def sweep_once(self, watch: Stopwatch) -> None:
        """Trigger, and wait for the end. Stop the watch on hearing of it."""
        watch.start()
        self.scpi.wait("INIT", seconds=watch.seconds, meanwhile=watch.meanwhile)
        watch.stop()

    def fetch_trace(self) -> Floats:
        """Return the levels of the last sweep."""
        raise NotImplementedError

    def flags_overload(self) -> bool:
        """Ask whether the last sweep was overloaded. The levels are judged too, in any case."""
        return False

    @property
    def extra_attenuation_db(self) -> float:
        return self.ranging.extra_attenuation_db

    def learn_limits(self) -> None:
        low, high = self.widest_range_hz
        self.tuning.range_hz = low, self.scpi.number_or("FREQ:STOP? MAX", high)

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        return {"level_dbm": lambda: float(self.read_levels([self.tuning.frequency_hz])[0])}

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return len(frequencies_hz) * (self.settings.sweep_time + self.overhead_s)

    def set_up(self) -> None:
        scpi, settings = self.scpi, self.settings
        self._zero_span_s = self._tuned_hz = None
        # A preset clears offsets, transducers and max hold, any of which would falsify a level.
        scpi.wait("*RST", seconds=_PRESET_S)
        self.prepare()
        scpi.switch("INIT:CONT", False)
        scpi.choose("UNIT:POW", "DBM")
        self._reference = scpi.spelling(*self.own_reference, "DISP:WIND:TRAC:Y:SCAL:RLEV")
        self._range = None
        self.ranging.reset()
        scpi.set(scpi.spelling(*self.own_resolution, "BAND:RES"), settings.bandwidth)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        self.tuning.check(frequencies_hz)
        settings = self.settings
        self._enter_zero_span(settings.sweep_time)
        detector = partial(detect, detector=settings.detector)
        return self.ranging.levels(frequencies_hz, self._watch, detector)

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        self.tuning.check_span(start_hz, stop_hz)
        self._zero_span_s = self._tuned_hz = None
        self.scpi.set_all({"FREQ:STAR": start_hz, "FREQ:STOP": stop_hz}, _FREQUENCY_TOLERANCE_HZ)
        self.select_detector("peak")
        sweep = partial(self._fresh_trace, self._time_sweep(stop_hz - start_hz))
        return self.ranging.spectrum(start_hz, stop_hz, self.settings.bandwidth, sweep)

    @property
    def trace_points(self) -> int:
        return getattr(self.settings, "points", self.fixed_points)

    @property
    def sample_seconds(self) -> float:
        """A sweep time that the user has chosen is kept, as it may cover a pulse's period."""
        settings = self.settings
        chosen_s = settings.sweep_time if "sweep_time" in settings.model_fields_set else 0.0
        return max(chosen_s, _SETTLING_FACTOR / settings.bandwidth)

    def read_trace(self, request: TraceRequest) -> Trace:
        self.tuning.check([request.frequency_hz])
        seconds = self._enter_zero_span(request.seconds)
        if seconds < 0.999 * request.seconds:
            seconds = self._enter_zero_span(request.seconds / (1 - _TIME_TOLERANCE))
        if request.frequency_hz != self._tuned_hz:
            self._tune(request.frequency_hz)
        watch = Stopwatch(self.clock, seconds, request.during)

        def sweep() -> tuple[Floats, bool]:
            request.before()
            self.sweep_once(watch)
            return self._checked(self.fetch_trace())

        found = self.ranging.trace(sweep, request.lowest_range)
        return Trace(
            10 ** (found.levels_dbm / 20),
            seconds,
            watch.earliest_s,
            watch.latest_s,
            self.settings.detector,
            range_used=found.step,
            range_needed=self.ranging.needed(found),
            overloaded=self.ranging.too_low(found),
        )

    def _enter_zero_span(self, seconds: float) -> float:
        """Return the sweep time that the analyzer has made of `seconds`."""
        before, self._zero_span_s = self._zero_span_s, None
        if before is None:
            self.scpi.set("FREQ:SPAN", 0)
            self.select_detector(self.settings.detector)
        if before is None or before[0] != seconds:
            before = seconds, self.scpi.set("SWE:TIME", seconds, _TIME_TOLERANCE * seconds)
        self._zero_span_s = before
        return before[1]

    def _tune(self, frequency_hz: float) -> None:
        self._tuned_hz = None
        self.scpi.set("FREQ:CENT", frequency_hz, _FREQUENCY_TOLERANCE_HZ)
        self._tuned_hz = frequency_hz

    def _select_range(self, wanted: InputRange) -> None:
        before, self._range = self._range, None
        values = [(self._reference, wanted.reference_dbm)]
        if wanted.attenuation_db is not None:
            # The attenuation limits the reference level, so it is raised first and lowered last.
            is_falling = before is not None and wanted.top_dbm < before.top_dbm
            values.insert(1 if is_falling else 0, (self.attenuator, wanted.attenuation_db))
        for header, value in values:
            self.scpi.set(header, value, _LEVEL_TOLERANCE_DB)
        self._range = wanted

    def _watch(self, frequency_hz: float) -> tuple[Floats, bool]:
        self._tune(frequency_hz)
        return self._fresh_trace(self.settings.sweep_time)

    def _time_sweep(self, span_hz: float) -> float:
        """Give the filter time to settle at each frequency, or lines would read low."""
        if self.scpi.has("SWE:TIME:AUTO"):
            self.scpi.switch("SWE:TIME:AUTO", True)
            return self.scpi.number("SWE:TIME?")
        settling_s = _SETTLING_FACTOR * span_hz / self.settings.bandwidth**2
        seconds = max(settling_s, self.settings.sweep_time)
        return self.scpi.set("SWE:TIME", seconds, 0.05 * seconds)

    def _fresh_trace(self, seconds: float) -> tuple[Floats, bool]:
        return self._checked(self.take_trace(seconds))

    def _checked(self, levels_dbm: Floats) -> tuple[Floats, bool]:
        # The wrong byte order gives wild numbers, and a stale reply too few.
        if len(levels_dbm) < 101 or np.abs(levels_dbm).max() > 1000:
            raise InstrumentError(f"{self.name} sent something other than a trace in dBm.")
        return levels_dbm, self.flags_overload()
