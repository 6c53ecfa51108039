"""Runs the stage along a stretch while the receiver records: a trace, or reading after reading."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np

from ...._basics.arrays import Floats, Values
from ....clock import Clock
from ....errors import Overload, ReadingError
from ....roles import Analyzer, NetworkAnalyzer, Receiver, TraceReceiver, TraceRequest, Track
from ..settings import NearFieldSettings
from .carriage import Carriage
from .series import Series
from .timing import Timing

_UNKNOWN_LAG_S = 0.12


@dataclass(frozen=True)
class Stretch:
    start: Floats
    end: Floats
    speed_mm_s: float
    margin_s: float = 0.0
    """To be recorded at rest at both ends."""
    returns: bool = False
    """Whether the stage comes back to the start within the same recording."""


@dataclass(frozen=True)
class Recording:
    """Its times count from the start of the move, and are rounded so that a resume repeats them."""

    reached: Floats
    """The stretch's ends, as the stage reached them."""
    z_mm: float
    track: Track
    series: list[Series]
    brackets_s: list[float]
    lag_s: float
    ranges: tuple[int, int] = (0, 0)
    """The input range that was used, and the one that was needed."""
    back: Track | None = None
    turn_s: float | None = None
    """If the stretch returns: the way back, and how late it began."""

    @property
    def doubt_s(self) -> float:
        return max(self.track.doubt_s, self.back.doubt_s if self.back else 0.0)


class Recorder(Protocol):
    def sound(self, frequency_hz: float, seconds: float) -> float:
        """Return the bracket of one short recording."""

    def at_rest(self, frequency_hz: float, seconds: float, lowest_range: int) -> Series: ...

    def moving(
        self, frequencies_hz: Sequence[float], stretch: Stretch, timing: Timing, lowest_range: int
    ) -> Recording: ...


class _Run:
    """One stretch's moves. The receiver is set up while the stage makes for the start."""

    def __init__(self, travel: Carriage, clock: Clock, stretch: Stretch, settle_s: float) -> None:
        self._travel, self._clock, self._stretch, self._settle_s = travel, clock, stretch, settle_s
        self._has_run = False
        self.ready_s = self._began_s = 0.0
        self._track = Track.standing(0.0)
        self._back: Track | None = None
        self._start: dict[str, float] = {}
        self._far: dict[str, float] = {}
        self.rest_s = max(settle_s, stretch.margin_s)
        """Before the way back."""
        travel.set_off(stretch.start)

    def get_ready(self) -> None:
        if self._has_run:  # the receiver has ranged up, and wants the stretch again
            self._travel.set_off(self._stretch.start)
        self._start = self._travel.arrive()
        if self._settle_s:
            self._clock.sleep(self._settle_s)
            self._travel.arrive()
        self.ready_s = self._clock.now()

    def go(self, lead_s: float, meanwhile: Callable[[], None] | None = None) -> float:
        """Return when the move ends."""
        self._clock.sleep(self.ready_s + lead_s - self._clock.now())
        self._has_run, self._began_s = True, self._clock.now()
        self._track = self._travel.run_line(self._stretch.end, self._stretch.speed_mm_s, meanwhile)
        return float(self._track.times_s[-1])

    def come_back(self) -> None:
        self._far = self._travel.arrive()
        self._clock.sleep(self.rest_s)
        self._back = self._travel.run_line(self._stretch.start, self._stretch.speed_mm_s, None)

    def since_start(self, times_s: Floats) -> Floats:
        return np.round(times_s - self._track.times_s[0], 6)

    def finish(self, series: list[Series], brackets_s: list[float]) -> Recording:
        last = self._travel.arrive()
        recording = Recording(
            np.array([[end["x_mm"], end["y_mm"]] for end in (self._start, self._far or last)]),
            self._start["z_mm"],
            self._rounded(self._track),
            series,
            [round(each, 6) for each in brackets_s],
            round(float(self._track.times_s[0]) - self._began_s, 6),
        )
        if self._back is None:
            return recording
        turn_s = float(self._back.times_s[0] - self._track.times_s[-1]) - self.rest_s
        return replace(recording, back=self._rounded(self._back), turn_s=round(turn_s, 6))

    def _rounded(self, track: Track) -> Track:
        return Track(self.since_start(track.times_s), track.shares, round(track.doubt_s, 6))


class _Bench:
    def __init__(self, travel: Carriage, clock: Clock, settings: NearFieldSettings) -> None:
        self._travel, self._clock, self._settings = travel, clock, settings

    def _run(self, stretch: Stretch) -> _Run:
        is_set = "settle_time" in self._settings.model_fields_set
        return _Run(self._travel, self._clock, stretch, is_set * self._settings.settle_time)


class Traces(_Bench):
    """One frequency in each pass."""

    def __init__(
        self, receiver: TraceReceiver, travel: Carriage, clock: Clock, settings: NearFieldSettings
    ) -> None:
        super().__init__(travel, clock, settings)
        self._receiver = receiver

    def sound(self, frequency_hz: float, seconds: float) -> float:
        trace = self._receiver.read_trace(self._request(frequency_hz, seconds, 0))
        return round(trace.latest_s - trace.earliest_s, 6)

    def at_rest(self, frequency_hz: float, seconds: float, lowest_range: int) -> Series:
        trace = self._receiver.read_trace(self._request(frequency_hz, seconds, lowest_range))
        return _series(trace.values, 0.0, trace.seconds, trace.detector)

    def moving(
        self, frequencies_hz: Sequence[float], stretch: Stretch, timing: Timing, lowest_range: int
    ) -> Recording:
        (frequency_hz,), run = frequencies_hz, self._run(stretch)
        move_s = self._travel.line_seconds(stretch.start, stretch.end, stretch.speed_mm_s)
        if stretch.returns:
            move_s += max(timing.turns_s or [_UNKNOWN_LAG_S]) + run.rest_s + move_s
        guard_s = 3 * timing.error_s + stretch.margin_s
        soonest_s, latest_s = (
            min(timing.lags_s, default=0.0),
            max(timing.lags_s or [_UNKNOWN_LAG_S]),
        )
        lead_s = max(timing.delay_s + guard_s - soonest_s, 0.0)
        seconds = math.ceil(200 * (lead_s + latest_s + move_s + guard_s - timing.delay_s)) / 200

        def during() -> None:
            run.go(lead_s)
            if stretch.returns:
                run.come_back()

        request = self._request(frequency_hz, seconds, lowest_range)
        try:
            trace = self._receiver.read_trace(replace(request, before=run.get_ready, during=during))
        except ReadingError:
            self._travel.arrive()
            raise
        start_s = float(run.since_start(np.array((trace.earliest_s + trace.latest_s) / 2)))
        series = _series(trace.values, start_s, trace.seconds, trace.detector)
        series = replace(series, overloaded=trace.overloaded)
        recording = run.finish([series], [trace.latest_s - trace.earliest_s])
        return replace(recording, ranges=(trace.range_used, trace.range_needed))

    def _request(self, frequency_hz: float, seconds: float, lowest_range: int) -> TraceRequest:
        parameter = self._settings.parameter
        return TraceRequest(frequency_hz, seconds, _nothing, _nothing, parameter, lowest_range)


class Readings(_Bench):
    """All frequencies in turn, in one slower pass. Any receiver can do this."""

    def __init__(
        self, receiver: Receiver, travel: Carriage, clock: Clock, settings: NearFieldSettings
    ) -> None:
        super().__init__(travel, clock, settings)
        self._receiver = receiver
        self._detector = "rms" if isinstance(receiver, Analyzer) else "average"

    def sound(self, frequency_hz: float, seconds: float) -> float:
        return round(self._read(frequency_hz)[1], 6)

    def at_rest(self, frequency_hz: float, seconds: float, lowest_range: int) -> Series:
        until_s = self._clock.now() + seconds
        rows: list[tuple[float, float, complex, bool]] = []
        while self._clock.now() < until_s or len(rows) < 8:
            rows.append(self._read(frequency_hz))
        times_s, _, values, _ = map(np.array, zip(*rows, strict=True))
        return Series(times_s - times_s[0], values, self._detector)

    def moving(
        self, frequencies_hz: Sequence[float], stretch: Stretch, timing: Timing, lowest_range: int
    ) -> Recording:
        run, count = self._run(stretch), len(frequencies_hz)
        rows: list[tuple[float, float, complex, bool]] = []

        def read_next() -> None:
            rows.append(self._read(frequencies_hz[len(rows) % count]))

        def read_until(time_s: float) -> None:
            while self._clock.now() < time_s:
                read_next()
            for _ in frequencies_hz:
                read_next()

        try:
            run.get_ready()
            read_until(run.ready_s + stretch.margin_s)
            read_until(run.go(0.0, read_next) + stretch.margin_s)
        except ReadingError:
            self._travel.arrive()
            raise
        times_s, brackets_s, values, overloaded = map(np.array, zip(*rows, strict=True))
        # One that took long, as when the receiver ranged up, was read at no known time.
        is_timed = np.abs(brackets_s - timing.bracket_s) <= max(
            8 * timing.jitter_s, 0.3 * timing.bracket_s
        )
        is_timed[:count] = is_timed[-count:] = True
        series = [
            Series(run.since_start(times_s[at]), values[at], self._detector, 0.0, overloaded[at])
            for at in (is_timed & (np.arange(len(rows)) % count == n) for n in range(count))
        ]
        return run.finish(series, brackets_s[:: max(len(rows) // 8, 1)].tolist())

    def _read(self, frequency_hz: float) -> tuple[float, float, complex, bool]:
        """Return a reading's middle time, its duration, its value and whether it is overloaded."""
        began_s, repeats, is_overloaded = self._clock.now(), range(self._settings.averages), False
        if isinstance(self._receiver, Analyzer):
            levels_dbm = []
            for _ in repeats:
                try:
                    levels_dbm.append(self._receiver.read_levels([frequency_hz])[0])
                except Overload as overload:
                    levels_dbm.append(overload.levels_dbm[0])
                    is_overloaded = True
            value = np.sqrt(np.mean(10 ** (np.array(levels_dbm) / 10)))
        else:
            vna, parameter = cast(NetworkAnalyzer, self._receiver), self._settings.parameter
            value = np.mean([vna.read_parameter([frequency_hz], parameter)[0] for _ in repeats])
        took_s = self._clock.now() - began_s
        return began_s + took_s / 2, took_s, value, is_overloaded


def _series(values: Values, start_s: float, seconds: float, detector: str) -> Series:
    point_s = seconds / len(values)
    return Series(start_s + point_s * (np.arange(len(values)) + 0.5), values, detector, point_s)


def _nothing() -> None:
    pass
