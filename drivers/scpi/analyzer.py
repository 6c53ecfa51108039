"""What SCPI spectrum analyzers share. A level is read in zero span, so no line is missed."""

import math
from collections.abc import Sequence
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np

from labauto._basics.arrays import Floats
from labauto.errors import InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Spectrum, Trace, TraceRequest

from ..parts.analyzers import TunedAnalyzer
from ..parts.preamplifier import Preamplified, preamplified
from ..parts.ranging import InputRange, Ranging, ranges_from
from ..parts.tuning import Tuning
from .analyzer_settings import AnalyzerSettings, CoupledSettings, Detector
from .instrument import Leftover, ScpiInstrument
from .traces import Stopwatch

_FREQUENCY_TOLERANCE_HZ = 1.0
_LEVEL_TOLERANCE_DB = 0.051
_HIGHEST_REFERENCE_DBM = 20.0
"""What every family takes, at its input and as its reference level."""
_TIME_TOLERANCE = 0.05
_PRESET_S = 2.0
_SETTLING_FACTOR = 3.0
_AC_FLAT_HZ = 10e6
"""The highest that any model is thought to need. Some are flat from 1 MHz."""

LEVEL_OFFSET = Leftover("DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS", "reference level offset", 0.0)
FREQUENCY_OFFSET = Leftover("FREQ:OFFS", "frequency offset", 0.0)
CORRECTIONS = Leftover("CORR:CSET:ALL:STAT", "amplitude correction")


def detect(levels_dbm: Floats, detector: Detector) -> float:
    """Reduce levels that follow each other in time to one."""
    peak_dbm = float(levels_dbm.max())
    if detector == "peak":
        return peak_dbm
    per_decade = 10 if detector == "rms" else 20
    return peak_dbm + per_decade * math.log10(np.mean(10 ** ((levels_dbm - peak_dbm) / per_decade)))


AnalyzerSettingsT = TypeVar("AnalyzerSettingsT", bound=AnalyzerSettings)


class ScpiAnalyzer(TunedAnalyzer, ScpiInstrument[AnalyzerSettingsT]):
    widest_range_hz: ClassVar[tuple[float, float]]
    attenuator: ClassVar[str]
    most_attenuation_db: ClassVar[float] = 50.0
    fixed_points: ClassVar[int] = 0
    """The length of a trace, where no setting chooses it."""
    references: ClassVar[tuple[str, ...]] = ("DISP:WIND:TRAC:Y:SCAL:RLEV",)
    resolutions: ClassVar[tuple[str, ...]] = ("BAND:RES",)
    """Headers for the reference level and the bandwidth, to be tried in turn."""
    preamplifier: ClassVar[str] = "POW:GAIN:STAT"
    preamplifier_gain_db: ClassVar[float] = 20.0
    """The most in the family."""
    leftovers: ClassVar[tuple[Leftover, ...]]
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
        if settings.preamplifier:
            ranges = preamplified(ranges, self.preamplifier_gain_db)
        self._is_ac_coupled = False
        self._reference = ""
        self._range: InputRange | None = None
        self.ranging = Ranging(
            self.name, ranges if settings.auto_range else ranges[:1], self._select_range
        )

    def select_mode(self) -> None:
        """After a preset, become a spectrum analyzer."""

    def prepare(self) -> None:
        """Select the format of traces."""

    def select_detector(self, detector: Detector) -> None:
        raise NotImplementedError

    def select_emi_filter(self) -> None:
        raise NotImplementedError

    def times_sweeps_itself(self) -> bool:
        """Turn the automatic sweep time on, if there is one."""
        if has_it := self.scpi.has("SWE:TIME:AUTO"):
            self.scpi.switch("SWE:TIME:AUTO", True)
        return has_it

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

    def learn_limits(self) -> None:
        low, high = self.widest_range_hz
        self.tuning.range_hz = low, self.scpi.number_or("FREQ:STOP? MAX", high)

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return len(frequencies_hz) * (self.settings.sweep_time + self.overhead_s)

    def set_up(self) -> None:
        scpi, settings = self.scpi, self.settings
        self._zero_span_s = self._tuned_hz = None
        scpi.wait("*RST", seconds=_PRESET_S)  # which clears max hold, averaging and triggers
        self.select_mode()
        self.clear_leftovers(*self.leftovers)
        if isinstance(settings, CoupledSettings):
            self._couple(settings.coupling.upper())
        self.prepare()
        scpi.switch("INIT:CONT", False)
        scpi.choose("UNIT:POW", "DBM")
        self._reference = scpi.spelling(*self.references)
        self._range = None
        self.ranging.reset()
        if settings.emi_filter:
            self.select_emi_filter()
        scpi.set(scpi.spelling(*self.resolutions), settings.bandwidth)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        self.tuning.check(frequencies_hz)
        settings = self.settings
        self._enter_zero_span(settings.sweep_time)
        detector = partial(detect, detector=settings.detector)
        return self.ranging.levels(frequencies_hz, self._watch, detector)

    def read_peaks(self, frequencies_hz: Sequence[float], seconds: float) -> Floats:
        """Watch each frequency in one sweep, since a burst can fall between two."""
        self.tuning.check(frequencies_hz)
        seconds = self._enter_zero_span(max(seconds, self.settings.sweep_time))
        watch = partial(self._watch, seconds=seconds)
        return self.ranging.levels(frequencies_hz, watch, partial(detect, detector="peak"))

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        self.tuning.check_span(start_hz, stop_hz)
        self._zero_span_s = self._tuned_hz = None
        self._check_coupling(start_hz)
        if not self.compound:  # on these, start and stop may move together in zero span
            middle = {"FREQ:CENT": (start_hz + stop_hz) / 2, "FREQ:SPAN": stop_hz - start_hz}
            self.scpi.set_all(middle, 2 * _FREQUENCY_TOLERANCE_HZ)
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

    def _couple(self, coupling: str) -> None:
        """Microwave models have only DC coupling, and some others only AC."""
        found = coupling if coupling == "DC" else self.scpi.ask_if_known("INP:COUP?") or "AC"
        if coupling == "DC":
            self.scpi.choose("INP:COUP", "DC")
        elif found != "AC":
            with self.scpi.if_possible():
                self.scpi.choose("INP:COUP", "AC")
                found = "AC"
        self._is_ac_coupled = found == "AC"

    def _check_coupling(self, frequency_hz: float) -> None:
        if self._is_ac_coupled and frequency_hz < _AC_FLAT_HZ:
            self.warn(
                "is AC coupled, so it may read low below 10 MHz. If no DC voltage can reach its "
                'input, set coupling = "dc".'
            )

    def _tune(self, frequency_hz: float) -> None:
        self._check_coupling(frequency_hz)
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
        if self.settings.preamplifier:  # it too limits the reference level
            self.scpi.switch(self.preamplifier, False)
        for header, value in values:
            self.scpi.set(header, value, _LEVEL_TOLERANCE_DB)
        if isinstance(wanted, Preamplified):
            self.scpi.switch(self.preamplifier, True)
        self._range = wanted

    def _watch(self, frequency_hz: float, seconds: float | None = None) -> tuple[Floats, bool]:
        self._tune(frequency_hz)
        return self._fresh_trace(seconds or self.settings.sweep_time)

    def _time_sweep(self, span_hz: float) -> float:
        """Give the filter time to settle at each frequency, or lines would read low."""
        if self.times_sweeps_itself():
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
