"""Judges what the user of a finished scan reads: rows, map, hot spots and verdict.

Each must be true, or the run must carry a warning that names the cause.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from labauto.analysis.scan_result import ScanResult
from labauto.formats.tabulation import Part, tabulate
from labauto.store import Run

from .nights import Night
from .truth import DBUV_PER_DBM, field_db

_TOLERANCE_DB = 0.08
_MOVING_DB = 0.3
"""More for a sample that was read while moving: an error of 0.4 mm."""
_DRIFT_DB = 4.2
"""The reference may be 2 dB off either way."""
_WORST_MAP = 0.25
"""The error of any map. One whose run warns that it has too few points may have twice that."""


def faults_in_answer(night: Night, path: Path, gains_db: list[float]) -> Iterator[str]:
    """`gains_db` are all the levels that the device had, against its usual one."""
    result = ScanResult(Run(path))
    told = " ".join(result.warnings)
    if night.is_off or max(gains_db) < -100:
        if result.hot_spots or "no signal" not in told:
            yield f"noise has {len(result.hot_spots)} hot spots, and the warnings: {told}"
        if result.header.budget.error and result.status.stopped_by == "error":
            yield "noise meets the error target"
        return
    causes = {"dut-dies", "dut-drifts", "dut-steps"} & night.fault_kinds
    if not causes and ("device" in told or "no signal" in told):
        yield f"a healthy device has the warnings: {told}"
    if "mixes levels" in told:
        return

    names, rows = tabulate(Part(result.run))
    table = [dict(zip(names, row, strict=True)) for row in rows]
    misses = np.array(
        [_miss_db(row, row["frequency_hz"], row["level_db"], result) for row in table]
    )
    is_bound = np.array([bool(row.get("at_least")) for row in table])
    tolerance_db = _TOLERANCE_DB + _DRIFT_DB * ("dut-drifts" in causes)
    tolerance_db += 2 * _MOVING_DB * night.is_continuous
    # A device that had another level throughout is mapped at that level.
    gain_db = min(gains_db, key=lambda each: abs(each - np.median(misses[~is_bound])))
    wrong = np.where(is_bound, misses - gain_db, np.abs(misses - gain_db)) > tolerance_db
    if wrong.any():
        yield f"{wrong.sum()} rows are off, by up to {np.abs(misses[wrong]).max():.2f} dB: {told}"
    if is_bound.any() and ("overload" not in told or result.status.stopped_by == "error"):
        yield f"overloaded rows end as {result.status.stopped_by}, with the warnings: {told}"
    if wrong.any() or is_bound.any():
        return
    yield from _faults_in_map(result, gain_db, tolerance_db)


def _faults_in_map(result: ScanResult, gain_db: float, tolerance_db: float) -> Iterator[str]:
    nodes = result.map("2 mm").nodes
    for column, frequency_hz in enumerate(nodes.frequency_hz):
        misses = _miss_db(_named(nodes.positions), frequency_hz, nodes.level_db[:, column], result)
        true = 10 ** ((nodes.level_db[:, column] - misses + gain_db) / 20)
        error = np.sqrt(np.mean((10 ** (nodes.level_db[:, column] / 20) - true) ** 2)) / true.std()
        target = result.header.budget.error if result.status.stopped_by == "error" else None
        is_too_sparse = any("from any reading" in warning for warning in result.warnings)
        worst = 1.5 * target if target else _WORST_MAP * (1 + is_too_sparse)
        if error > worst + tolerance_db / 4:
            yield f"the map is {error:.0%} off, and ended as {result.status.stopped_by}"
        read_db = field_db(_named(result.readings.positions), frequency_hz)
        spots = result.hot_spots_at(column)
        places = [{"x_mm": each.x_mm, "y_mm": each.y_mm, "z_mm": 3.0} for each in spots]
        if not spots or field_db(places[0], frequency_hz) < read_db.max() - 2 * tolerance_db:
            yield f"the first hot spot is not the strongest place: {spots[:1]}"
        for spot, place in zip(spots, places, strict=True):
            if abs(_miss_db(place, frequency_hz, spot.level_db, result) - gain_db) > tolerance_db:
                yield f"{spot} has the wrong level"


def _miss_db(at, frequency_hz, level_db, result: ScanResult):
    return level_db - DBUV_PER_DBM * (result.readings.unit == "dBuV") - field_db(at, frequency_hz)


def _named(positions: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(("x_mm", "y_mm", "z_mm"), positions.T, strict=True))
