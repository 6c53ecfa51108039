"""A run's readings, map or spectra as a stream of table rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from .._basics.calibration import UNCALIBRATED
from ..analysis.scan_result import ScanResult
from ..analysis.scans import SCAN_COLUMNS, Scan, each_spectrum, is_scan, read_scan, read_spectra
from ..analysis.sweep_maps import map_sweep
from ..history import Cell
from ..store import Run
from ..store.rows import rows_of

_DECIMALS = 6
"""Of modelled levels and phases: far finer than any map is true, and half the file's size."""
_UNLESS_STATED: dict[str, Cell] = {"at_least": False, "at_most": False, "extra_attenuation_db": 0.0}


@dataclass(frozen=True)
class Part:
    """What of a run to export: its readings, unless a map's step or the spectra are asked for."""

    run: Run
    map_step: str | float | None = None
    spectra: bool = False

    @property
    def title(self) -> str:
        return "Spectra" if self.spectra else "Readings" if self.map_step is None else "Map"

    def scan(self) -> Scan:
        if self.map_step is not None:
            return ScanResult(self.run).map(self.map_step).nodes
        return read_spectra(self.run) if self.spectra else read_scan(self.run)


Rows = Iterable[Sequence[Cell | bool]]


def tabulate(part: Part) -> tuple[list[str], Rows]:
    """Return the headings and the rows. Last come columns that say uncalibrated or simulated."""
    columns, rows = _unmarked(part)
    marks = ["uncalibrated"] * any(UNCALIBRATED in each for each in part.run.status().warnings)
    if marks := marks + ["simulated"] * part.run.header.simulated:
        return [*columns, *marks], ((*row, *[True] * len(marks)) for row in rows)
    return columns, rows


def _unmarked(part: Part) -> tuple[list[str], Rows]:
    run = part.run
    if part.spectra:
        columns = [*SCAN_COLUMNS, *["at_least"] * bool(run.recall("overload"))]
        return columns, chain.from_iterable(map(_scan_rows, each_spectrum(run)))
    if part.map_step is None:
        columns = _reading_columns(run)
        usual = _UNLESS_STATED if is_scan(run) else {}
        return columns, ([row.get(name, usual.get(name)) for name in columns] for row in run.rows())
    if is_scan(run):
        scan = part.scan()
        return [*SCAN_COLUMNS, *list(scan.columns())[1:]], _scan_rows(scan)
    mapped = map_sweep(run, part.map_step).columns
    return list(mapped), zip(*(column.ravel().tolist() for column in mapped.values()), strict=True)


def _reading_columns(run: Run) -> list[str]:
    """Name every column of any reading, since a late one can bring a new column."""
    names = dict.fromkeys(SCAN_COLUMNS if is_scan(run) else ())
    for record in run.records:
        if record.reading is not None:
            names |= dict.fromkeys(next(rows_of(record.reading), ()))
    return list(names or run.header.problem.space.names)


def _scan_rows(scan: Scan) -> Iterator[Sequence[Cell]]:
    frequencies = scan.frequency_hz.tolist()
    for index, position in enumerate(scan.positions):
        levels, *others = (
            (each[index] if each.dtype == bool else each[index].round(_DECIMALS)).tolist()
            for each in scan.columns().values()
        )
        columns = [*map(repeat, position.tolist()), frequencies, levels, repeat(scan.unit), *others]
        yield from zip(*columns, strict=False)
