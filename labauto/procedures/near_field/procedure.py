"""One position of a scan: move, settle, read, correct."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._basics.arrays import Floats, Values
from ..._basics.decibels import to_db
from ...errors import InputError, InstrumentError
from ...history import Cell, Reading, Record
from ...measuring import Bench, Photo, Review
from ...planning import Cost, Problem
from ...roles import Analyzer, NetworkAnalyzer, Positioner, Receiver
from ...spaces import Configuration
from ...units import format_frequency
from .carrying import Carrier
from .continuous import Carriage, LineReader
from .corrections import Corrections
from .drift import DriftWatch
from .holding import holding
from .overloads import BoundedReader
from .own_objects import OwnObjects
from .settings import NearFieldSettings
from .survey import Surveyor, cell_centres
from .tall_parts import height_warnings, with_tall_parts
from .travel import Travel
from .turning import BothWays, Turning

_LOWEST_DB = -300.0
"""Stands for an exact zero, which has no level in dB."""


class NearField:
    Settings = NearFieldSettings
    default_planner = "tour"
    carrier = Carrier

    def __init__(self, settings: NearFieldSettings, bench: Bench) -> None:
        self._own_keep_outs = settings.keep_out
        settings = with_tall_parts(settings)
        self._settings, self._bench = settings, bench
        self._scanner = bench.find(Positioner, settings.scanner, "scanner")
        self._objects = OwnObjects(settings, bench)
        self._receiver = bench.find(Receiver, settings.receiver, "receiver")
        self._analyzer = self._receiver if isinstance(self._receiver, Analyzer) else None
        held = self._analyzer and holding(self._analyzer, bench.clock, settings.hold)
        self._reader = BoundedReader(held, settings, bench.notebook) if held else None
        travel = Carriage if settings.motion == "continuous" else Travel
        self._travel: Travel = travel(self._scanner, settings)
        self._turning = Turning(self._scanner, bench.operator, settings)
        self._both_ways = settings.angles and BothWays(
            settings.angles, self._turning, bench.notebook, self._measure_at, settings.reference
        )
        self._corrections = Corrections(
            settings,
            has_phase=self._analyzer is None,
            ignores_units=bool(bench.notebook.recall("began_in_format_1")),
        )
        self._surveyor = Surveyor(settings, bench, self._analyzer, self._corrections, self._visit)
        self._frequencies_hz: list[float] = []
        self._spectrum_hz: Floats | None = None
        self._check_frequencies()
        self._lines: LineReader | None = None
        if isinstance(self._travel, Carriage):
            self._lines = LineReader(
                settings,
                bench,
                self._scanner,
                self._receiver,
                self._travel,
                self._corrections,
                self._reader,
                self._cost(),
                self._measure_at,
            )
        is_in_halves = self._both_ways is not None and self._turning.is_by_hand
        self._drift = DriftWatch(
            settings.reference, self.problem, bench, self._levels_at, is_in_halves
        )

    @property
    def problem(self) -> Problem:
        height = self._settings.height
        return Problem(
            self._travel.space,
            cost=self._cost(),
            source_distance_mm=height if height > 0 else None,
            lines=self._lines.cost if self._lines else None,
            raised=self._travel.raised,
        )

    @property
    def photo(self) -> Photo | None:
        photo = self._settings.photo
        return None if photo is None else photo.placed

    @property
    def warnings(self) -> list[str]:
        return [
            *self._travel.warnings,
            *self._about_stray_keep_outs(),
            *height_warnings(self._settings),
            *self._corrections.warnings,
        ]

    @property
    def own_plan(self) -> list[Configuration] | None:
        survey, space = self._settings.survey, self._travel.space
        if survey is None or not survey.only:
            return None
        return space.configurations(cell_centres(space, survey.points))

    def check(self, configuration: Configuration) -> None:
        space = self._travel.space
        if self._lines is not None and (ends := space.ends(configuration)) is not None:
            space.check_line(ends)
        else:
            space.check(configuration)

    def set_up(self) -> None:
        self._check_frequencies()  # again, now that the receiver has told its own range
        self._receiver.set_up()
        if self.warnings and not self._bench.notebook.recall("has_warned"):
            for warning in self.warnings:
                self._bench.notebook.log("warning", warning)
            self._bench.notebook.keep("has_warned", True)
        self._travel.home()
        self._turning.homed()
        self._turning.turn_to(self._settings.angle)
        self._objects.turn_on()
        self._drift.set_up()
        if (kept := self._bench.notebook.recall("spectrum_hz")) is not None:
            self._spectrum_hz = np.array(kept)
        self._frequencies_hz = self._surveyor.frequencies(self._travel.space)

    def prepare(self, batch: Sequence[Configuration], index: int) -> bool:
        return self._both_ways is not None and self._both_ways.prepare(batch, index)

    def measure(self, configuration: Configuration) -> Reading:
        if self._both_ways is not None:
            return self._both_ways.measure(configuration)
        if self._lines is not None and self._travel.space.ends(configuration) is not None:
            return self._lines.read(configuration, self._frequencies_hz)
        return self._measure_at(configuration)

    def _measure_at(self, configuration: Configuration, angle_deg: float | None = None) -> Reading:
        x_mm, y_mm = float(configuration["x_mm"]), float(configuration["y_mm"])
        reached = self._visit(x_mm, y_mm, angle_deg)
        if self._reader is not None:
            self._reader.begin()
        field, arrays = self._read(), self._read_spectrum()
        if self._reader is not None and self._reader.were_levels_compressed:
            with self._reader.attenuated():
                field = self._read()
        level_db = to_db(field, _LOWEST_DB)
        values: dict[str, Cell | list[float]] = {
            "frequency_hz": self._frequencies_hz,
            "level_db": level_db.tolist(),
            "unit": self._corrections.unit,
        }
        if self._travel.raised:
            values["raised_mm"] = round(
                self._travel.height_at(x_mm, y_mm) - self._settings.height, 6
            )
        if np.iscomplexobj(field):
            values["phase_deg"] = np.angle(field, deg=True).tolist()
        if self._reader is not None:
            values |= self._reader.values(len(field))
            arrays |= self._reader.arrays()
        return Reading(reached, values, field, arrays)

    def note(self, number: int, record: Record, before: Reading | None) -> None:
        if self._both_ways is not None and record.reading is not None:
            self._both_ways.note(record.reading)
        if self._lines is not None:
            self._lines.note(number, record)
        self._drift.note(number, record, before)

    def review(self, ending: bool) -> Review:
        if self._lines is not None and (review := self._lines.review()).set_aside:
            return review
        return self._drift.review(ending)

    def park(self) -> None:
        self._travel.park()

    def _visit(self, x_mm: float, y_mm: float, angle_deg: float | None = None) -> dict[str, float]:
        reached = self._travel.go_to(x_mm, y_mm)
        self._objects.place.update(reached)
        self._turning.turn_to(angle_deg)
        self._bench.clock.sleep(self._settings.settle_time)
        return reached

    def _levels_at(self, x_mm: float, y_mm: float) -> Floats:
        if self._both_ways is not None:
            return self._both_ways.levels_at(x_mm, y_mm)
        if self._settings.spectrum and self._bench.notebook.recall("has_attenuated"):
            # The spectrum has a say in the range, and so in the noise.
            return to_db(self._measure_at({"x_mm": x_mm, "y_mm": y_mm}).response, _LOWEST_DB)
        self._visit(x_mm, y_mm)
        field = self._read()
        if self._lines is not None:
            field = self._lines.evened(field, self._frequencies_hz)
        return to_db(field, _LOWEST_DB)

    def _read(self) -> Values:
        """Return the corrected linear value at each frequency."""
        frequencies, repeats = self._frequencies_hz, range(self._settings.averages)
        if self._reader is not None:
            levels_dbm = np.array([self._reader.levels(frequencies) for _ in repeats])
            field: Values = np.sqrt(np.mean(10 ** (levels_dbm / 10), axis=0))
        else:
            vna, parameter = cast(NetworkAnalyzer, self._receiver), self._settings.parameter
            field = np.mean([vna.read_parameter(frequencies, parameter) for _ in repeats], axis=0)
        return field * 10 ** (self._corrections.at(frequencies) / 20)

    def _read_spectrum(self) -> dict[str, Values]:
        if (band := self._settings.spectrum) is None or self._reader is None:
            return {}
        sweep = self._reader.spectrum(band.start, band.stop)
        if self._spectrum_hz is None:
            self._bench.notebook.keep("spectrum_hz", sweep.frequencies_hz.tolist())
            self._spectrum_hz = sweep.frequencies_hz
        if len(sweep.frequencies_hz) != len(self._spectrum_hz):
            raise InstrumentError("The analyzer's number of sweep points has changed.")
        levels_db = sweep.levels_dbm + self._corrections.at(sweep.frequencies_hz)
        return {"spectrum_db": levels_db.astype(np.float32)}

    def _about_stray_keep_outs(self) -> list[str]:
        """One that was typed in other units, or in the machine's coordinates, protects nothing."""
        limits, gap = self._scanner.limits, self._settings.clearance
        return [
            f"procedure.keep_out[{number}] lies beyond the scanner's limits, so it protects "
            "nothing on the board. Check its units, and give it in board coordinates."
            for number, zone in enumerate(self._own_keep_outs, 1)
            if any(
                high + gap < limits[axis][0] or low - gap > limits[axis][1]
                for axis, (low, high) in (("x_mm", zone.x), ("y_mm", zone.y))
            )
        ]

    def _check_frequencies(self) -> None:
        settings = self._settings
        if not isinstance(self._receiver, Analyzer | NetworkAnalyzer):
            raise InputError("procedure.receiver: It must be an analyzer or a network analyzer.")
        wanted = {"frequencies": list(settings.frequencies or ())}
        for key in ("survey", "spectrum", "hold"):
            if getattr(settings, key) and self._analyzer is None:
                raise InputError(f"procedure.{key}: This needs a spectrum analyzer. Remove it.")
        surveyed = settings.survey.sweeps if settings.survey else []
        for key, bands in (("survey", surveyed), ("spectrum", [settings.spectrum])):
            wanted[key] = [hz for band in bands if band for hz in (band.start, band.stop)]
        low, high = self._receiver.frequency_range_hz
        for key, frequencies in wanted.items():
            if outside := [each for each in frequencies if not low <= each <= high]:
                raise InputError(
                    f"procedure.{key}: {format_frequency(outside[0])} is outside the receiver's "
                    f"range, {format_frequency(low)} to {format_frequency(high)}. Change it."
                )
            self._corrections.at(frequencies)

    def _cost(self) -> Cost:
        """Fit a fixed time and a speed to the scanner's own estimates of two long moves."""
        settings = self._settings
        frequencies = settings.frequencies or ()
        if settings.survey is not None:
            frequencies += (settings.survey.sweeps[-1].stop,) * settings.survey.most
        reading_s = self._receiver.reading_seconds(frequencies) + settings.hold * len(frequencies)
        reading_s *= settings.averages * len(settings.all_angles)
        near_s, far_s = (self._scanner.travel_seconds(mm) for mm in (1000.0, 2000.0))
        seconds_per_mm = max((far_s - near_s) / 1000, 1e-6)
        per_move_s = max(near_s - 1000 * seconds_per_mm, 0.0)
        return Cost(settings.settle_time + reading_s + per_move_s, 1 / seconds_per_mm)
