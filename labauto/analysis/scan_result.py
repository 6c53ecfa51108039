"""All that is known from one scan. Every output lays this out, and works out nothing itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._basics.decibels import rise_db, to_db
from ..history import Samples
from ..models.noise import NOISE_KEY, holds_signal
from ..store import Run
from .grids import Grid, grid_over, picture_grid
from .hot_spots import HotSpot, find_changes, find_peaks, peaked_db
from .interpolation import Interpolation
from .lines import ScanLines, lines_among
from .naming import named
from .raised import Terraces, cautioned
from .run_layouts import LayoutChoice, given_layout, misfits, stored_layout
from .scans import DIFFERENCE, SWEPT, Scan, scan_of, scan_records
from .support import Support

_FEWEST_MAPS, _MOST_MAPS = 5, 12
_MOST_MODELLED = 25_000
"""Readings times maps, which bounds the time that a page takes."""
_PROMINENCE_DB = 3.0
_NOISE_SCATTER_DB = 1.5
_NOTHING_DB = -300.0
_BOUNDED_BY = 4
"""A node is a mere bound if one of so many nearest readings is."""
_BEYOND_READINGS_DB = 9.0
"""How far a magnitude's map may leave the range of the readings around it."""


@dataclass(frozen=True)
class GridMap:
    grid: Grid
    nodes: Scan
    """One row for each node that has support."""

    @property
    def level_db(self) -> Floats:
        """Of shape (y, x, frequency), with NaN where there is no support."""
        return self.grid.spread(self.nodes.level_db)

    @property
    def shown_db(self) -> Floats:
        """The same as a picture has it: also with NaN where a change is ignored."""
        return self.grid.spread(self.nodes.shown_db)


class ScanResult:
    """A `column` is the index of one of the readings' frequencies."""

    def __init__(self, run: Run, layout: LayoutChoice = None) -> None:
        """A `layout` takes the place of the run's own."""
        self.run, self.header, self.status = run, run.header, run.status()
        self.warnings = self.status.warnings
        self.is_difference = run.header.kind == DIFFERENCE
        self.space = self.header.problem.space
        records, failed = scan_records(run)
        self.readings = scan_of(run, records.values())
        self.points = self.readings.positions[:, :2]
        readings = [each.reading for each in records.values() if each.reading]
        sizes = [1 if each.points is None else len(each.points) for each in readings]
        self.numbers: Indices = np.repeat(list(records), sizes)
        """The record that each position belongs to."""
        self.bench_seconds = np.repeat([each.bench_seconds for each in records.values()], sizes)
        added = [each.values.get("extra_attenuation_db", 0.0) for each in readings]
        self._extra_attenuation_db = np.repeat(np.array(added, float), sizes)
        self.failed = self.space.points(failed)
        stated = np.nan_to_num(np.median(self.readings.positions[:, 2]))
        self.height_mm = self.header.problem.source_distance_mm or max(float(stated), 0.0)
        # A field is smooth in linear values. A ratio of two is not: 1/10 and 10 must weigh alike.
        responses = np.vstack([each.response for each in readings])
        values = self.readings.level_db if self.is_difference else responses
        self._lines = (
            ScanLines(self.points, self.numbers) if max(sizes) > 1 else lines_among(self.points)
        )
        samples = Samples(self.points, values, self._lines.numbers if self._lines else None)
        problem = self.header.problem
        self.interpolation: Interpolation | Terraces
        if problem.raised:
            z_mm = self.readings.positions[:, 2]
            self.interpolation = Terraces(samples, z_mm, problem, self.status.estimated_error)
            self.space = self.interpolation.space
        else:
            self.interpolation = Interpolation(samples, problem, self.status.estimated_error)
        self._pictures: dict[int, GridMap] = {}
        self._spots: dict[int, list[HotSpot]] = {}
        design = given_layout(layout) or stored_layout(run)
        self.layout = design.read() if design else None
        if self.layout is not None:
            self.warnings = tuple(
                dict.fromkeys([*self.warnings, *misfits(self.layout, self.points)])
            )

    def of(self, view: Run) -> "ScanResult":
        """Return the result of another view of this run, over the same layout."""
        other = ScanResult(view)
        other.layout = self.layout
        return other

    @cached_property
    def support(self) -> Support:
        return Support(self.points, self.space, self.height_mm, self._lines)

    @cached_property
    def has_signal(self) -> Mask:
        """For each column, whether it is more than noise. A difference always is."""
        if self.is_difference:
            return np.ones(len(self.readings.frequency_hz), bool)
        scan = self.readings
        found = holds_signal(self.points, scan.values, self.height_mm)
        if self.status.state == "finished":
            found &= ~np.isin(scan.frequency_hz, self.run.recall(NOISE_KEY) or [])
        if self._extra_attenuation_db.any():  # noise rises with it, over another frequency's source
            left_db = (scan.level_db - self._extra_attenuation_db[:, None]).std(axis=0)
            found &= left_db > np.minimum(scan.level_db.std(axis=0) / 3, _NOISE_SCATTER_DB)
        return found | scan.bounds()[0].any(axis=0)

    @cached_property
    def strongest(self) -> list[int]:
        """The columns that get pictures and hot spots, the strongest first."""
        strength = self._strength.max(axis=0)
        candidates = np.arange(len(strength))
        if len(strength) > SWEPT:
            from scipy import signal

            # The padding lets the first or last frequency be a peak, and the highest always is one.
            padded = np.pad(strength, 1, constant_values=strength.min() - 2 * _PROMINENCE_DB)
            candidates = signal.find_peaks(padded, prominence=_PROMINENCE_DB)[0] - 1
        most = np.clip(_MOST_MODELLED // len(self.points), _FEWEST_MAPS, _MOST_MAPS)
        order = np.lexsort((-strength[candidates], ~self.has_signal[candidates]))
        return candidates[order[:most]].tolist()

    @property
    def peak(self) -> tuple[int, int]:
        """The row and the column of the strongest reading."""
        column = self.strongest[0]
        field = self._field_db(column)
        return int((self._strength[:, column] if field is None else field).argmax()), column

    @property
    def hot_spots(self) -> list[HotSpot]:
        """Those that overloaded come first, since they may be stronger by any amount."""
        spots = [spot for column in self.strongest for spot in self.hot_spots_at(column)]
        return sorted(spots, key=lambda spot: not spot.at_least)

    def hot_spots_at(self, column: int) -> list[HotSpot]:
        """Those of a difference are its largest rises, then its largest falls. Noise has none."""
        if not self.has_signal[column]:
            return []
        if column not in self._spots:
            problem, terraces = self.header.problem, self.interpolation
            rows = terraces.in_plane if isinstance(terraces, Terraces) else slice(None)
            spots, field = self._peaks(column), self._field_db(column)
            field = None if field is None else field[rows]
            spots = named(spots, self.layout, self.points[rows], field, self.height_mm)
            board = None if self.layout is None else np.array(self.layout.corners)
            spots = cautioned(spots, problem, self.height_mm, board, self.points, self.support)
            self._spots[column] = spots
        return self._spots[column]

    def heights_at(self, points: Floats) -> Floats:
        """Return the z of the map, which is higher where the probe rose over a part."""
        if isinstance(self.interpolation, Terraces):
            return self.interpolation.heights(points)
        return np.full(len(points), np.median(self.readings.positions[:, 2]))

    def _field_db(self, column: int) -> Floats | None:
        """That of a difference is what was gained or lost, which older run files cannot tell."""
        scan = self.readings
        if not self.is_difference:
            return scan.level_db[:, column]
        if scan.before_db is None or scan.after_db is None:
            return None
        before, after = (10 ** (each[:, column] / 20) for each in (scan.before_db, scan.after_db))
        return to_db(after - before, _NOTHING_DB)

    def _peaks(self, column: int) -> list[HotSpot]:
        levels, grid = self.readings.level_db[:, column], self._picture_grid
        at_least, at_most = (marks[:, column] for marks in self.readings.bounds())
        if self.is_difference:
            size_db = np.zeros_like(levels) if (field := self._field_db(column)) is None else field
            shown = self.readings.shown_db[:, column]
            rows = find_changes(self.points, shown, size_db, grid, self.height_mm)
        else:
            ranked, mapped = peaked_db(self.points, levels, at_least), self.picture(column).level_db
            rows = find_peaks(self.points, ranked, grid, mapped[..., 0], self.height_mm)
        frequency_hz = float(self.readings.frequency_hz[column])
        rows.sort(key=lambda row: not at_least[row])
        spots = np.column_stack([self.points, levels, at_least, at_most])[rows].tolist()
        return [
            HotSpot(frequency_hz, x, y, level, bool(is_low), bool(is_high))
            for x, y, level, is_low, is_high in spots
        ]

    def picture(self, column: int) -> GridMap:
        """Return one frequency's map, on the grid that pictures and pages share."""
        if column not in self._pictures:
            grid = self._picture_grid
            self._pictures[column] = GridMap(grid, self.at(grid.points, [column]))
        return self._pictures[column]

    def map(self, step: str | float) -> GridMap:
        """Map every frequency, with a step such as "0.5 mm" or a number of millimetres."""
        grid = grid_over(self.space, step, self.support, len(self.readings.frequency_hz))
        return GridMap(grid, self.at(grid.points))

    def at(self, points: Floats, columns: list[int] | None = None) -> Scan:
        """Return the scan as it would have been at other points, which must have support."""
        scan = self.readings
        columns = list(range(len(scan.frequency_hz))) if columns is None else columns
        found = [self.interpolation.at(points, column) for column in columns]
        values, deviations = map(np.column_stack, zip(*found, strict=True))
        positions = np.column_stack([points, self.heights_at(points)])
        frequency_hz = scan.frequency_hz[columns]
        at_least, at_most = (
            None if marks is None else self._any_near(marks[:, columns], points)
            for marks in (scan.at_least, scan.at_most)
        )
        if self.is_difference:
            mapped = Scan(
                positions, frequency_hz, values, scan.unit, None, deviations, at_least, at_most
            )
            if scan.ignored is None:
                return mapped
            return replace(
                mapped,
                ignored=self.interpolation.nearby(scan.ignored[:, columns], points)[:, 0] > 0,
            )
        mapped = Scan.of_values(positions, frequency_hz, values, scan.unit)
        if scan.phase_deg is None:  # with no phase, a null or a peak that nothing read is a guess
            for levels, column in zip(mapped.level_db.T, columns, strict=True):
                around = self.interpolation.nearby(scan.level_db[:, column], points)
                low, high = around.min(axis=1), around.max(axis=1)
                levels.clip(low - _BEYOND_READINGS_DB, high + _BEYOND_READINGS_DB, out=levels)
        rise = rise_db(mapped.level_db, deviations)
        return replace(mapped, uncertainty_db=rise, at_least=at_least, at_most=at_most)

    def _any_near(self, marks: Mask, points: Floats) -> Mask:
        return np.asarray(self.interpolation.nearby(marks, points)[:, :_BOUNDED_BY].any(axis=1))

    @cached_property
    def _picture_grid(self) -> Grid:
        return picture_grid(self.space, self.support, self.height_mm)

    @property
    def _strength(self) -> Floats:
        return (
            np.abs(np.nan_to_num(self.readings.shown_db))
            if self.is_difference
            else self.readings.level_db
        )
