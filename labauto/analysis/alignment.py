"""Brings several scans to the same positions, or says why they cannot be compared."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._basics.arrays import Floats, Mask
from ..errors import InputError, first_few
from ..settings import FileContent
from ..spaces import SAME_HEIGHT_MM, Space
from ..store import Run
from ..units import format_frequency
from .matching import pair_frequencies
from .provenance import lasting_warnings
from .scan_result import ScanResult
from .scans import DIFFERENCE, Scan
from .tuning import Wanted, receiver_setting, tuned_alike

_SAME_POSITION_MM = 0.02
_CORRECTIONS = ("probe_factor", "cable_loss", "preamplifier_gain", "attenuator")
_AREA_SLACK = 0.02
"""Of a side. An imported scan's area is only that of its positions."""


@dataclass(frozen=True)
class Aligned:
    scans: list[Scan]
    """One per run, at the first run's positions and frequencies."""
    space: Space
    """The first run's area, with every run's keep-outs."""
    warnings: tuple[str, ...]
    results: list[ScanResult]
    columns: list[list[int]]
    """Where each run has those frequencies."""
    is_tuned: bool = False
    """Whether the user named them."""


def align(
    runs: Sequence[Run], *, may_leave_out: bool = False, frequencies: Wanted | None = None
) -> Aligned:
    """Use a run's own readings where it has the first run's positions, and otherwise its map.

    With `may_leave_out`, frequencies that a run lacks are no reason to refuse.
    `frequencies` picks some that were read, or any frequency or band of the stored spectra.
    """
    _refuse_unfit(runs)
    results = [ScanResult(run) for run in tuned_alike(runs, frequencies)]
    boxes = dict.fromkeys(box for each in results for box in each.space.keep_outs)
    space = replace(results[0].space, keep_outs=tuple(boxes))
    warnings = [
        f"{each.run.path.name}: {text}"
        for each in results
        for text in dict.fromkeys([*lasting_warnings(each.status), *each.warnings])
    ]
    first = results[0].readings
    for run, other in zip(runs[1:], results[1:], strict=True):
        _refuse_unlike(runs[0], first, run, other.readings)
        _refuse_other_area(runs[0], first, run, other.readings)
        warnings += _other_settings(runs[0], run) + _other_corrections(runs[0], run)
    counts = {len(each.readings.frequency_hz) for each in results}
    if frequencies and len(counts) == 1:  # a band is named after its peak, which may have moved
        columns = [list(range(*counts)) for _ in results]
    else:
        columns = _shared_columns(results, may_leave_out)
    remedy = "`labauto run --like` repeats a run's frequencies."
    if all(run.recall("spectrum_hz") for run in runs):
        remedy = "Name it with --frequency to compare it in the stored spectra."
    warnings += [
        f"Only {each.run.path.name} has {_listed(each.readings, its, True)}, which is not "
        f"compared. {remedy}"
        for each, its in zip(results, columns, strict=True)
        if len(its) < len(each.readings.frequency_hz)
    ]
    first, orders = first.at_frequencies(columns[0]), columns[1:]
    is_shared = np.all([_reaches(other, results[0].points) for other in results[1:]], axis=0)
    if left_out := (~is_shared).sum():
        warnings.append(
            f"{left_out:,} positions lie in another run's keep-outs or beyond its readings, "
            "and were left out."
        )
    if any(each.header.problem.raised for each in results):
        heights = [each.heights_at(results[0].points) for each in results]
        if (is_unlike := is_shared & (np.ptp(heights, axis=0) > SAME_HEIGHT_MM)).any():
            warnings.append(
                f"{is_unlike.sum():,} positions over tall parts were read at different heights, "
                "and were left out."
            )
            is_shared &= ~is_unlike
    if not is_shared.any():
        raise InputError(f"{runs[0].path} lies wholly where another run has no readings.")
    points, aligned = results[0].points[is_shared], [first.at_positions(is_shared)]
    for other, order in zip(results[1:], orders, strict=True):
        distance, nearest = KDTree(other.points).query(points)
        if distance.max() <= _SAME_POSITION_MM:
            aligned.append(other.readings.at_positions(nearest).at_frequencies(order))
        else:
            aligned.append(other.at(points, order))
            warnings.append(_map_warning(other.run, aligned[-1].columns()["uncertainty_db"]))
    return Aligned(aligned, space, tuple(warnings), results, columns, bool(frequencies))


def _reaches(result: ScanResult, points: Floats) -> Mask:
    was_read = KDTree(result.points).query(points)[0] <= _SAME_POSITION_MM
    return was_read | result.support.covers(points)


def _other_settings(first: Run, other: Run) -> list[str]:
    def stated(run: Run) -> dict[str, object]:
        hold = run.header.settings.get("procedure", {}).get("hold")
        return {"hold": hold} | {it: receiver_setting(run, it) for it in ("bandwidth", "detector")}

    ours, theirs = stated(first), stated(other)
    return [
        f"The {key} is {value} in {first.path.name} and {theirs[key]} in {other.path.name}. "
        "That alone changes the level of noise, and of a pulsed, spread or broadband emission."
        for key, value in ours.items()
        if None not in (value, theirs[key]) and value != theirs[key]
    ]


def _other_corrections(first: Run, other: Run) -> list[str]:
    """A table counts by its content, since it can be edited or renamed."""
    ours, theirs = (run.header.settings.get("procedure", {}) for run in (first, other))
    files, warnings = (first.inputs(), other.inputs()), []
    for key in _CORRECTIONS:
        one, two = ours.get(key), theirs.get(key)
        if None in (one, two) or files[0].get(one, one) == files[1].get(two, two):
            continue
        how = f"is {one} in {first.path.name} and {two} in {other.path.name}"
        if one == two:
            how = f"is {one} in both runs, but that file has changed"
        warnings.append(
            f"procedure.{key} {how}. If the hardware was the same, the result is wrong by the "
            "difference."
        )
    if _has_wrong_factor(first) != _has_wrong_factor(other):
        old = first if _has_wrong_factor(first) else other
        warnings.append(
            f"{old.path.name} was begun by version 0.1.0, which added the probe factor whatever "
            "its unit. Its levels do not match the other run's, so scan it again."
        )
    return warnings


def _has_wrong_factor(run: Run) -> bool:
    settings = run.header.settings.get("procedure", {})
    if not (run.recall("began_in_format_1") and (name := settings.get("probe_factor"))):
        return False
    from ..procedures.near_field.corrections import was_added_wrongly

    data = run.inputs().get(name)
    return data is not None and was_added_wrongly(FileContent(name, data), settings.get("unit"))


def _map_warning(run: Run, uncertainty_db: Floats) -> str:
    """Size the map's error, which in the result looks just like a change in the field."""
    typical, worst = np.median(uncertainty_db), uncertainty_db.max()
    return (
        f"{run.path.name} has other positions, so its map was used. That is uncertain by "
        f"{typical:.1f} dB typically and {worst:.1f} dB at worst (one standard deviation), and by "
        "more if the scan was too sparse to show the field's detail. "
        "`labauto run --like` scans the same positions."
    )


def _refuse_unfit(runs: Sequence[Run]) -> None:
    for index, run in enumerate(runs):
        if run.header.kind == DIFFERENCE:
            raise InputError(f"{run.path} holds a difference, not a field. Give a scan.")
        if any(run.path.samefile(other.path) for other in runs[:index]):
            raise InputError(f"{run.path} is given twice. Give different runs.")


def _refuse_unlike(first_run: Run, first: Scan, run: Run, scan: Scan) -> None:
    if scan.unit != first.unit:
        raise InputError(
            f"{first_run.path} is in {first.unit} and {run.path} in {scan.unit}. "
            "Give scans in one unit, taken with the same corrections."
        )
    z_first, z = _plane_mm(first_run, first), _plane_mm(run, scan)
    if abs(z - z_first) > SAME_HEIGHT_MM:
        raise InputError(
            f"{first_run.path} was taken at a height of {z_first:g} mm and {run.path} at {z:g} mm. "
            "Give scans at one height."
        )


def _plane_mm(run: Run, scan: Scan) -> float:
    z_mm = scan.positions[:, 2]
    return float(z_mm.min() if run.header.problem.raised else np.median(z_mm))


def _shared_columns(results: list[ScanResult], may_leave_out: bool) -> list[list[int]]:
    """Return each run's columns of the frequencies that all have, in the first run's order."""
    first, pairings = results[0], []
    for other in results[1:]:
        pairings.append(pairs := pair_frequencies(first, other))
        counts = {len(pairs), len(first.readings.frequency_hz), len(other.readings.frequency_hz)}
        if not pairs or (len(counts) > 1 and not may_leave_out):
            raise InputError(
                f"{first.run.path} has {_listed(first.readings, pairs.keys())}, and "
                f"{other.run.path} has {_listed(other.readings, pairs.values())}. "
                "Give scans at the same frequencies: `labauto run --like` repeats those of a run."
            )
    shared = [column for column in pairings[0] if all(column in pairs for pairs in pairings)]
    return [shared, *([pairs[column] for column in shared] for pairs in pairings)]


def _listed(scan: Scan, last: Collection[int], only_others: bool = False) -> str:
    if np.isnan(scan.frequency_hz).any():
        return "no stated frequency"
    others = np.delete(scan.frequency_hz, list(last)).tolist()
    listed = others if only_others else [*others, *scan.frequency_hz[list(last)]]
    return first_few([format_frequency(each) for each in listed], 4)


def _refuse_other_area(first_run: Run, first: Scan, run: Run, scan: Scan) -> None:
    wanted, space = first.positions[:, :2], run.header.problem.space
    slack = _AREA_SLACK * (space.high - space.low)
    low, high = space.low - slack, space.high + slack
    if ((wanted < low - _SAME_POSITION_MM) | (wanted > high + _SAME_POSITION_MM)).any():
        raise InputError(
            f"{first_run.path} covers {_area(first)}, but {run.path} only {_area(scan)}. "
            "Give scans of the same area."
        )


def _area(scan: Scan) -> str:
    (left, bottom, _), (right, top, _) = scan.positions.min(axis=0), scan.positions.max(axis=0)
    return f"x = {left:g} to {right:g} mm, y = {bottom:g} to {top:g} mm"
