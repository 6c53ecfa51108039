"""Reads one line: passes until their timing is sure, then samples at even steps along it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...._basics.arrays import Floats, Mask, Values
from ....errors import InputError
from ....history import Cell, Reading, Record
from ....measuring import Bench, Review
from ....planning import Cost
from ....roles import Positioner, Receiver, TraceReceiver
from ....spaces import Configuration
from ..corrections import Corrections
from ..overloads import BoundedReader
from ..settings import NearFieldSettings
from .carriage import Carriage
from .delay_doubts import DelayDoubts
from .memory import Memory
from .pace import Pace
from .passes import InDoubt, Passes
from .recorders import Readings, Recorder, Traces

_STEPS_PER_HEIGHT = 2.0


class LineReader:
    """`read_point` takes a stepped reading, for a line that cannot be read while moving."""

    def __init__(
        self,
        settings: NearFieldSettings,
        bench: Bench,
        scanner: Positioner,
        receiver: Receiver,
        travel: Carriage,
        corrections: Corrections,
        bounds: BoundedReader | None,
        cost: Cost,
        read_point: Callable[[Configuration], Reading],
    ) -> None:
        _check(settings)
        self._notebook, self._space, self._corrections = bench.notebook, travel.space, corrections
        self._read_point, self._bounds, self._doubts = (
            read_point,
            bounds,
            DelayDoubts(bench.notebook),
        )
        self._travel, self._clock, self._settle_s = travel, bench.clock, settings.settle_time
        frequencies_hz = settings.frequencies or ()
        if settings.survey is not None:
            frequencies_hz += (settings.survey.sweeps[-1].stop,) * settings.survey.most

        def choose(frequencies_hz: Sequence[float]) -> Passes:
            pace = Pace(settings, scanner, receiver, frequencies_hz, cost.speed_mm_s)
            recorder: Recorder = Readings(receiver, travel, bench.clock, settings)
            points = 0
            if isinstance(receiver, TraceReceiver) and pace.has_traces:
                recorder = Traces(receiver, travel, bench.clock, settings)
                points = receiver.trace_points
            return Passes(recorder, points, pace, travel, bench.notebook, self._doubts)

        self._choose = choose
        self.cost = choose(frequencies_hz).pace.cost

    def read(self, configuration: Configuration, frequencies_hz: list[float]) -> Reading:
        ends, passes = self._space.ends(configuration), self._choose(frequencies_hz)
        assert ends is not None
        memory = Memory.before(configuration, self._notebook)
        way = 1
        if memory.probe_at and passes.returns(frequencies_hz[:1], memory):
            # The planner expects the probe at the far end of the last line.
            way = -1 if np.linalg.norm(ends - memory.probe_at, axis=1).argmin() else 1
        # The probe still swings as a line begins. A visit or a resume must not change how.
        if memory.probe_at and not self._travel.prepare_approach(memory.probe_at, ends[::way][0]):
            self._clock.sleep(self._settle_s)
        count = math.ceil(np.linalg.norm(ends[1] - ends[0]) / passes.pace.cost.spacing_mm - 1e-6)
        try:
            if count < 3:
                raise InDoubt
            found = passes.read(ends[::way], count + 1, frequencies_hz, memory)
            (first, last), amplitudes = found.reached[::way], found.values[::way]
            points: Floats = np.linspace(first, last, count + 1).round(4)
            values = amplitudes * 10 ** (self._corrections.at(frequencies_hz) / 20)
            z_mm, too_low = found.z_mm, found.too_low[::way]
            if self._bounds is not None:
                too_low = self._bounds.along_line(amplitudes, too_low, found.has_ranged)
        except InDoubt as doubt:
            if str(doubt):
                self._notebook.log("warning", f"A line was read step by step, because {doubt}.")
            points, z_mm, values, too_low = self._step(ends, frequencies_hz, memory)
        memory.probe_at = self._travel.place
        memory.keep(configuration, self._notebook)
        shared: dict[str, Cell | list[float]] = {
            "frequency_hz": frequencies_hz,
            "unit": self._corrections.unit,
        }
        if too_low.any():
            shared["at_least"] = list(too_low.ravel().tolist())
        reached = dict(self._space.configurations(points[:1])[0]) | {"z_mm": z_mm}
        return Reading(reached, shared, values, points=points)

    def evened(
        self, field: Values, frequencies_hz: list[float], memory: Memory | None = None
    ) -> Values:
        """Read the pulsed emissions of a reading at rest again, for as long as lines do."""
        memory, field = memory or Memory.latest(self._notebook), field.copy()
        for column, hz in enumerate(frequencies_hz):
            if memory.emission(hz).window_s:
                gain = 10 ** (self._corrections.at([hz])[0] / 20)
                field[column] = gain * self._choose(frequencies_hz).at_rest(hz, memory)
        return field

    def note(self, number: int, record: Record) -> None:
        self._doubts.note(number, record)

    def review(self) -> Review:
        """Doubt the lines that were read since the delay last held, if it has changed since."""
        return self._doubts.review()

    def _step(
        self, ends: Floats, frequencies_hz: list[float], memory: Memory
    ) -> tuple[Floats, float, Values, Mask]:
        height_mm = self._choose(frequencies_hz).pace.height_mm
        steps = math.ceil(np.linalg.norm(ends[1] - ends[0]) * _STEPS_PER_HEIGHT / height_mm)
        asked = self._space.configurations(np.linspace(ends[0], ends[1], steps + 1))
        readings, rows = [], []
        for configuration in asked:
            readings.append(self._read_point(configuration))
            rows.append(self.evened(readings[-1].response, frequencies_hz, memory))
        values = np.array(rows)
        flags = [each.values.get("at_least", [0] * values.shape[1]) for each in readings]
        points = self._space.points(reading.reached for reading in readings)
        return points, float(readings[0].reached["z_mm"]), values, np.array(flags, bool)


def _check(settings: NearFieldSettings) -> None:
    for key in ("spectrum", "hold", "angles"):
        if getattr(settings, key):
            raise InputError(
                f"procedure.{key}: This needs the probe at rest. Remove it, or write "
                'motion = "stepped".'
            )
