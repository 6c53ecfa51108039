"""The passes over one line. Each is repeated until its timing is sure and its level is steady."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._basics.arrays import Floats, Mask, Values
from ....measuring import Notebook
from ....roles import Track
from ....units import format_frequency
from . import delay, pulses
from .carriage import Carriage
from .delay_doubts import DelayDoubts
from .memory import Memory
from .pace import Pace
from .recorders import Recorder, Recording, Stretch
from .series import Pass, rms

_TOLD = "told of lines"
_ATTEMPTS = 4
_FEWEST_SOUNDINGS, _MOST_SOUNDINGS = 4, 16
_SHORTEST_TRACE_S = 0.005
_MOST_FAILED_CHECKS = 3
_WATCHES_S = (0.4, 4.0)
_WIDEST_GAP = 1.8
"""Between two readings, in sample spacings."""
_SHORTEST_CHECK = 2.5
"""In heights."""
_LONGEST_DELAY_S = 0.12
_PEAK_MARGIN = 1.5
"""On the shortest window that always held a pulse."""


class InDoubt(Exception):
    """The line cannot be read while moving. The message says why."""


@dataclass
class Samples:
    reached: Floats
    z_mm: float
    values: Values
    too_low: Mask
    has_ranged: bool


@dataclass(frozen=True)
class _Placing:
    """Where a recording lies on the stage's clock."""

    ways: list[list[Pass]]
    """For each frequency: the way there, and any way back."""
    shift_s: float
    error_s: float | None
    """None if the field has had too little detail to tell."""

    def values(self, along_mm: Floats) -> Values:
        """What is left of the shift cancels in the mean of two ways."""
        rows = [[one.values(along_mm, self.shift_s) for one in each] for each in self.ways]
        return np.asarray(np.mean(rows, axis=1).T)

    def too_low(self, along_mm: Floats) -> Mask:
        rows = [[one.too_low(along_mm, self.shift_s) for one in each] for each in self.ways]
        return np.asarray(np.any(rows, axis=1).T)


class Passes:
    def __init__(
        self,
        recorder: Recorder,
        trace_points: int,
        pace: Pace,
        travel: Carriage,
        notebook: Notebook,
        doubts: DelayDoubts,
    ) -> None:
        self._recorder, self._trace_points, self.pace = recorder, trace_points, pace
        self._travel, self._notebook, self._doubts = travel, notebook, doubts

    def returns(self, frequencies_hz: Sequence[float], memory: Memory) -> bool:
        """Tell whether the next pass will end where it began."""
        timing = memory.timing
        return bool(timing.brackets_s) and self.pace.must_return(
            timing, self._speed(frequencies_hz, memory)
        )

    def read(
        self, ends: Floats, count: int, frequencies_hz: list[float], memory: Memory
    ) -> Samples:
        """Return `count` even samples from one end to the other, at each frequency."""
        self._ends, self._memory, self._timing = ends, memory, memory.timing
        self._along_mm = np.linspace(0, np.linalg.norm(ends[1] - ends[0]), count)
        self._reached, self._z_mm, self._needed_range = ends.copy(), 0.0, 0
        self._rests_on_delay = self._is_spoilt = was_spoilt = False
        if not self._timing.brackets_s:
            self._travel.set_off(ends[0])
            self._sound(frequencies_hz[0])
        groups = [[hz] for hz in frequencies_hz] if self._trace_points else [frequencies_hz]
        found: dict[int, tuple[Values, Mask]] = {}
        rows, ranges = np.arange(count), dict[int, int]()
        # A line that compresses the mixer does so for every frequency.
        while due := [n for n in range(len(groups)) if ranges.get(n, -1) < memory.input_range]:
            values, too_low = self._read_rows(rows, groups[due[0]])
            order = np.argsort(rows)
            found[due[0]], ranges[due[0]] = (values[order], too_low[order]), memory.input_range
            if not self._has_returned:
                rows = rows[::-1]
            if self._is_spoilt:
                if was_spoilt:
                    raise InDoubt("the delay kept changing")
                ranges, self._is_spoilt, was_spoilt = {}, False, True
        memory.input_range = self._needed_range
        values, too_low = (np.hstack(each) for each in zip(*found.values(), strict=True))
        return Samples(self._reached, self._z_mm, values, too_low, any(ranges.values()))

    def at_rest(self, frequency_hz: float, memory: Memory) -> float:
        """Return the amplitude of a pulsed emission where the probe stands."""
        window_s = memory.emission(frequency_hz).window_s
        still = self._recorder.at_rest(frequency_hz, 2 * window_s, memory.input_range)
        return float(still.pulsed(np.mean([still.span_s], axis=1), window_s)[0])

    def _read_rows(self, rows: Values, frequencies_hz: list[float]) -> tuple[Values, Mask]:
        """Read some samples in their order, in as many stretches as a trace's length calls for."""
        parts, done = [], 0
        while done < len(rows):
            # Each stretch begins on the last sample of the one before.
            first = max(done - 1, 0)
            values, too_low = self._read_stretch(rows[first:], frequencies_hz)
            parts.append((values[done - first :], too_low[done - first :]))
            done = first + len(values)
        values, too_low = (np.concatenate(each) for each in zip(*parts, strict=True))
        return values, too_low

    def _read_stretch(self, rows: Values, frequencies_hz: list[float]) -> tuple[Values, Mask]:
        """Read as many of the samples as one recording holds."""
        timing, doubts = self._timing, 0
        while True:
            self._has_returned = returns = self.returns(frequencies_hz, self._memory)
            along_mm = self._along_mm[rows[: self._held(len(rows), frequencies_hz[0], returns)]]
            passes, recording = self._pass(along_mm[0], along_mm[-1], frequencies_hz, returns)
            if not (doubt := self._doubt(recording, passes[0].speed_mm_s)):
                if any(
                    self._slows_for_pulses(one, along_mm, hz)
                    for one, hz in zip(passes, frequencies_hz, strict=True)
                ):
                    continue
                if recording.back is None:
                    placing, doubt = self._place_by_delay(passes, along_mm, frequencies_hz)
                else:
                    placing, doubt = self._place_by_return(passes[0], recording.back, along_mm)
                doubt = doubt or self._gap(placing)
            if not doubt:
                break
            self._notebook.log("timing", f"A pass is read again, because {doubt}.")
            if (doubts := doubts + 1) == _ATTEMPTS or (doubts == 2 and not self._trace_points):
                raise InDoubt(doubt)
            if doubts == 2:
                self._sound(frequencies_hz[0], timing.brackets_s[-2:])
        values = placing.values(along_mm)
        for hz, column in zip(frequencies_hz, values.T, strict=True):
            emission = self._memory.emission(hz)
            emission.strongest = max(emission.strongest, float(f"{rms(column):.3g}"))
        if not returns:
            self._rests_on_delay = True
            timing.unchecked_s = round(timing.unchecked_s + float(recording.track.times_s[-1]), 1)
            if timing.unchecked_since_s is None:
                timing.unchecked_since_s = self._doubts.latest_s
        if placing.error_s is not None:
            error_mm = passes[0].speed_mm_s * math.hypot(placing.error_s, recording.doubt_s)
            self._memory.samples += len(along_mm)
            self._memory.squared_errors_mm2 += len(along_mm) * error_mm**2
        return values, placing.too_low(along_mm)

    def _held(self, count: int, frequency_hz: float, returns: bool) -> int:
        """Return how many samples to take next, so that the stretches come out alike."""
        if not self._trace_points:
            return count
        is_pulsed = self._memory.emission(frequency_hz).window_s
        points_each = (pulses.POINTS_PER_WINDOW if is_pulsed else 1.25) * (1 + returns)
        stretches = math.ceil((count - 1) / max(self._trace_points / points_each - 3, 4))
        return math.ceil((count - 1) / stretches) + 1

    def _speed(self, frequencies_hz: Sequence[float], memory: Memory) -> float:
        window_s = max(memory.emission(hz).window_s for hz in frequencies_hz)
        return self.pace.speed_mm_s(memory.timing, window_s * len(frequencies_hz))

    def _pass(
        self, from_mm: float, to_mm: float, frequencies_hz: list[float], returns: bool = False
    ) -> tuple[list[Pass], Recording]:
        memory, spacing_mm = self._memory, self.pace.cost.spacing_mm
        windows_s = [memory.emission(hz).window_s for hz in frequencies_hz]
        speed = self._speed(frequencies_hz, memory)
        stretch = Stretch(self._point(from_mm), self._point(to_mm), speed, max(windows_s), returns)
        recording = self._recorder.moving(frequencies_hz, stretch, self._timing, memory.input_range)
        memory.input_range = recording.ranges[0]
        self._needed_range = max(self._needed_range, recording.ranges[1])
        for at_mm, reached in zip((from_mm, to_mm), recording.reached, strict=True):
            self._reached[self._along_mm[[0, -1]] == at_mm] = reached
        self._z_mm = recording.z_mm
        plain = Pass(
            from_mm, to_mm, speed, recording.track, recording.series[0], spacing_mm / speed
        )
        return [
            replace(plain, series=series, window_s=window_s * len(windows_s), is_pulsed=True)
            if window_s
            else replace(plain, series=series)
            for series, window_s in zip(recording.series, windows_s, strict=True)
        ], recording

    def _point(self, along_mm: float) -> Floats:
        start, end = self._ends
        share = along_mm / self._along_mm[-1]
        return np.clip(
            start + share * (end - start), self._ends.min(axis=0), self._ends.max(axis=0)
        )

    def _sound(self, frequency_hz: float, odd_s: Sequence[float] = ()) -> None:
        """Learn how long messages take, from short recordings at rest.

        If two `odd_s` brackets of passes agree, a long trace simply takes longer to come.
        """
        timing = self._timing
        before_s = timing.bracket_s if timing.brackets_s else math.inf
        self._travel.arrive()
        # The rest must outlast the messages that follow a trigger, as a line's trace does.
        seconds = (
            round(self._recorder.sound(frequency_hz, _SHORTEST_TRACE_S), 2) + _SHORTEST_TRACE_S
        )
        timing.brackets_s = []
        while len(timing.brackets_s) < _FEWEST_SOUNDINGS or (
            len(timing.brackets_s) < _MOST_SOUNDINGS
            and np.ptp(timing.brackets_s) * self.pace.cost.speed_mm_s > 3 * self.pace.tolerance_mm
        ):
            timing.note([self._recorder.sound(frequency_hz, seconds)])
        if odd_s and np.ptp(odd_s) * self.pace.cost.speed_mm_s < 2 * self.pace.tolerance_mm:
            more_s = float(np.mean(odd_s)) - timing.bracket_s
            timing.brackets_s = [round(each + more_s, 6) for each in timing.brackets_s]
        if (
            abs(timing.bracket_s - before_s) * self.pace.cost.speed_mm_s
            > 2 * self.pace.tolerance_mm
        ):
            timing.shifts_s, timing.unchecked_since_s = [], None

    def _doubt(self, recording: Recording, speed_mm_s: float) -> str:
        """Say what is wrong with a recording's timing, if anything, and take note of it."""
        timing, tolerance_s = self._timing, self.pace.tolerance_mm / speed_mm_s
        off_s = abs(float(np.median(recording.brackets_s)) - timing.bracket_s) / 2
        is_odd = recording.back is None and off_s > max(tolerance_s, 3 * timing.jitter_s)
        # A stage that reports nothing on the way is timed by one reply, which may be held up.
        late_s = recording.lag_s - float(np.median(timing.lags_s or [recording.lag_s]))
        if recording.turn_s is not None:
            turn_late_s = recording.turn_s - float(np.median(timing.turns_s or [recording.turn_s]))
            late_s = max(late_s, turn_late_s, key=abs)
        timing.note(recording.brackets_s, recording.lag_s, recording.turn_s)
        if timing.jitter_s * self.pace.cost.speed_mm_s > 2 * self.pace.tolerance_mm:
            self._warn_once(
                "jitter",
                f"The receiver's replies jitter by {1e3 * timing.jitter_s:.0f} ms, so lines take "
                "longer. A direct cable and an idle PC may help.",
            )
        if recording.doubt_s > tolerance_s:
            return "the stage's reports did not fit an even move"
        if not recording.track.doubt_s and abs(late_s) > 2 * tolerance_s:
            return "the stage's reply was not on time"
        return "the receiver's reply was not on time" if is_odd else ""

    def _gap(self, placing: _Placing) -> str:
        allowed_mm = 2 * self.pace.tolerance_mm
        if not self._trace_points:
            allowed_mm = _WIDEST_GAP * self.pace.cost.spacing_mm
        is_whole = all(
            one.unread_mm(placing.shift_s) <= allowed_mm for each in placing.ways for one in each
        )
        return "" if is_whole else "the receiver missed a part of it"

    def _place_by_delay(
        self, passes: list[Pass], along_mm: Floats, frequencies_hz: list[float]
    ) -> tuple[_Placing, str]:
        doubt, timing = self._check_delay(passes, along_mm, frequencies_hz), self._timing
        error_s = timing.error_s if timing.shifts_s else None
        return _Placing([[one] for one in passes], timing.shift_s, error_s), doubt

    def _place_by_return(self, there: Pass, track: Track, along_mm: Floats) -> tuple[_Placing, str]:
        """Find the shift at which one trace's two ways agree. It holds for this trace alone."""
        timing, tolerance_s = self._timing, self.pace.tolerance_mm / there.speed_mm_s
        back = replace(there, from_mm=there.to_mm, to_mm=there.from_mm, track=track)
        reach_s = _LONGEST_DELAY_S + timing.bracket_s / 2 + 3 * timing.jitter_s
        found = delay.fit(there, back, along_mm, timing.shift_s, reach_s)
        if found is not None and found[1] < max(timing.error_s, tolerance_s):
            # As a measurement of the delay, it has the jitter of one trace and not that of two.
            self._take(found[0], math.hypot(found[1], timing.jitter_s / 2**0.5), tolerance_s)
            return _Placing([[there, back]], *found), ""
        shortest_mm = _SHORTEST_CHECK * self.pace.height_mm
        _, error_s = delay.stretch_for(there, along_mm, timing.shift_s, shortest_mm, 0.0)
        doubt = "it read differently on the way back" if error_s <= tolerance_s / 2 else ""
        return _Placing([[there, back]], timing.shift_s, None), doubt

    def _take(self, shift_s: float, error_s: float, tolerance_s: float) -> None:
        """Add a measurement of the delay, and doubt whatever was placed by another."""
        timing = self._timing
        was_misjudged = not timing.shifts_s and abs(shift_s) > 2 * tolerance_s
        change_s = timing.take(shift_s, error_s, 2 * tolerance_s)
        since_s, timing.unchecked_since_s = timing.unchecked_since_s, None
        if since_s is not None and (change_s or was_misjudged):
            self._doubts.add(since_s)
            self._is_spoilt |= self._rests_on_delay
            if change_s:
                self._notebook.log(
                    "warning",
                    f"The delay between receiver and stage has changed by {1e3 * change_s:+.0f} "
                    "ms. The lines since it was last measured are read again.",
                )

    def _check_delay(
        self, passes: list[Pass], along_mm: Floats, frequencies_hz: list[float]
    ) -> str:
        """Run back over the end of a pass, if the delay needs measuring and the field allows."""
        timing, tolerance_s = self._timing, self.pace.tolerance_mm / passes[0].speed_mm_s
        if timing.shift_error_s <= tolerance_s / 2 and not timing.is_due:
            return ""
        shortest_mm = _SHORTEST_CHECK * self.pace.height_mm
        wanted_s = tolerance_s / 5
        offers = [
            delay.stretch_for(one, along_mm, timing.shift_s, shortest_mm, wanted_s)
            for one in passes
        ]
        column = min(range(len(offers)), key=lambda n: (max(offers[n][1], wanted_s), offers[n][0]))
        count, error_s = offers[column]
        if error_s > max(tolerance_s / 2, timing.shift_error_s / 3):
            return ""  # with so little detail, a small shift does no harm either
        tail_mm = along_mm[-count:]
        backs, recording = self._pass(tail_mm[-1], tail_mm[0], frequencies_hz)
        if self._doubt(recording, backs[0].speed_mm_s):
            return "" if timing.shifts_s else "the delay could not be measured"
        reach_s = _LONGEST_DELAY_S + timing.bracket_s / 2
        found = delay.fit(passes[column], backs[column], tail_mm, timing.shift_s, reach_s)
        if found is None:
            timing.failed_checks += 1
            if timing.failed_checks >= _MOST_FAILED_CHECKS:
                timing.unchecked_s = 0.0
            return "" if timing.shifts_s else "it read differently on the way back"
        self._take(*found, tolerance_s)
        self._notebook.log(
            "timing",
            f"The delay is {1e3 * timing.delay_s:.1f} ms, so positions are accurate to "
            f"{timing.error_s * passes[0].speed_mm_s:.3f} mm.",
        )
        return ""

    def _slows_for_pulses(self, one: Pass, along_mm: Floats, frequency_hz: float) -> bool:
        """If a pass is rough, watch its roughest place at rest. Say whether to read it again."""
        emission = self._memory.emission(frequency_hz)
        usual = pulses.RIPPLE * (1 if self._trace_points else 4)
        values = one.values(along_mm, self._timing.shift_s)
        allowed = max(usual, 1.5 * emission.ripple)
        if (found := pulses.suspect(values, one.series, emission.strongest, allowed)) is None:
            return False
        self._travel.set_off(self._point(along_mm[found.index]))
        self._travel.arrive()
        window_s, ripple = 0.0, 0.0
        for seconds in _WATCHES_S if self._trace_points else _WATCHES_S[1:]:
            still = self._recorder.at_rest(frequency_hz, seconds, self._memory.input_range)
            if not pulses.is_steady(still, one.window_s):
                window_s, ripple = pulses.window_for(still, self.pace.shortest_s)
                if ripple <= pulses.RIPPLE and window_s > 1.05 * emission.window_s:
                    break
        if still.detector == "peak":
            window_s *= _PEAK_MARGIN
        name = format_frequency(frequency_hz)
        if ripple > pulses.RIPPLE:
            self._warn_once(
                f"unsteady {name}",
                f"The level at {name} varies by {20 * math.log10(1 + ripple):.1f} dB even over "
                f"{window_s:.2g} s, so its map may show stripes. Use a stepped scan with a hold.",
            )
        if window_s <= 1.05 * emission.window_s:
            emission.ripple = round(found.ripple, 4)
            return False
        emission.window_s = round(window_s, 6)
        self._warn_once(
            f"pulsed {name}",
            f"The emission at {name} is pulsed or unsteady, so its lines are read more slowly: "
            f"{1e3 * window_s:.0f} ms for each sample.",
        )
        return True

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in (told := self._notebook.recall(_TOLD) or []):
            self._notebook.log("warning", message)
            self._notebook.keep(_TOLD, [*told, kind])
