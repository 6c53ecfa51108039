"""Brings several scans to the same positions, or says why they cannot be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError, first_few
from ..spaces import SAME_HEIGHT_MM, Space
from ..store import Run
from ..units import format_frequency
from .maps import ScanModel
from .scans import DIFFERENCE, Scan, read_scan

_SAME_POSITION_MM = 0.02
_SAME_FREQUENCY = 1e-6
_AREA_SLACK = 0.02
"""Of a side. An imported scan's area is only that of its positions."""


@dataclass(frozen=True)
class Aligned:
    scans: list[Scan]
    """One per run, at the first run's positions and frequencies."""
    space: Space
    """The first run's area, with every run's keep-outs."""
    warnings: tuple[str, ...]


def align(runs: Sequence[Run]) -> Aligned:
    """Use a run's own readings where it has the first run's positions, and otherwise its map."""
    from scipy.spatial import KDTree

    scans = [read_scan(run) for run in runs]
    _refuse_unfit(runs)
    boxes = dict.fromkeys(box for run in runs for box in run.header.problem.space.keep_outs)
    space = replace(runs[0].header.problem.space, keep_outs=tuple(boxes))
    first, warnings = _outside_keep_outs(scans[0], runs)
    points, aligned = first.positions[:, :2], [first]
    for run, scan in zip(runs[1:], scans[1:], strict=True):
        _refuse_unlike(runs[0], first, run, scan)
        scan = _at_frequencies_of(runs[0], first, run, scan)
        distance, nearest = KDTree(scan.positions[:, :2]).query(points)
        if distance.max() <= _SAME_POSITION_MM:
            aligned.append(scan.at_positions(nearest))
        else:
            _refuse_uncovered(runs[0], first, run, scan)
            model = ScanModel(scan, run.header)
            aligned.append(model.at(points))
            warnings.append(_map_warning(run, model.uncertainty_db(aligned[-1])))
    return Aligned(aligned, space, tuple(warnings))


def _map_warning(run: Run, uncertainty_db: Floats) -> str:
    """Size the map's error, which in the result looks just like a change in the field."""
    typical, worst = np.median(uncertainty_db), uncertainty_db.max()
    return (
        f"{run.path.name} has other positions, so its map was used. That is uncertain by "
        f"{typical:.1f} dB typically and {worst:.1f} dB at worst (one standard deviation), and by "
        "more if the scan was too sparse to show the field's detail. "
        "Scan the same positions to avoid this."
    )


def _refuse_unfit(runs: Sequence[Run]) -> None:
    for index, run in enumerate(runs):
        if run.header.kind == DIFFERENCE:
            raise InputError(f"{run.path} holds a difference, not a field. Give a scan.")
        if any(run.path.samefile(other.path) for other in runs[:index]):
            raise InputError(f"{run.path} is given twice. Give different runs.")


def _outside_keep_outs(scan: Scan, runs: Sequence[Run]) -> tuple[Scan, list[str]]:
    inside = np.zeros(len(scan), bool)
    for box in (box for run in runs[1:] for box in run.header.problem.space.keep_outs):
        inside |= box.contains(scan.positions[:, :2])
    if inside.all():
        raise InputError(f"{runs[0].path} lies wholly inside another run's keep-outs.")
    warning = f"{inside.sum():,} positions lie in another run's keep-outs, and were left out."
    return scan.at_positions(~inside), [warning] if inside.any() else []


def _refuse_unlike(first_run: Run, first: Scan, run: Run, scan: Scan) -> None:
    if scan.unit != first.unit:
        raise InputError(
            f"{first_run.path} is in {first.unit} and {run.path} in {scan.unit}. "
            "Give scans in one unit, taken with the same corrections."
        )
    z_first, z = np.median(first.positions[:, 2]), np.median(scan.positions[:, 2])
    if abs(z - z_first) > SAME_HEIGHT_MM:
        raise InputError(
            f"{first_run.path} was taken at a height of {z_first:g} mm and {run.path} at {z:g} mm. "
            "Give scans at one height."
        )


def _at_frequencies_of(first_run: Run, first: Scan, run: Run, scan: Scan) -> Scan:
    wanted, had = first.frequency_hz, scan.frequency_hz
    order = np.argsort(had)
    if len(had) != len(wanted) or not np.allclose(
        had[order], np.sort(wanted), rtol=_SAME_FREQUENCY, equal_nan=True
    ):
        raise InputError(
            f"{first_run.path} has {_listed(first, scan)}, and {run.path} has "
            f"{_listed(scan, first)}. Give scans at the same frequencies."
        )
    return scan.at_frequencies(order[np.argsort(np.argsort(wanted))])


def _listed(scan: Scan, other: Scan) -> str:
    if np.isnan(scan.frequency_hz).any():
        return "no stated frequency"
    # Those that the other scan lacks come first.
    listed = sorted(scan.frequency_hz, key=set(other.frequency_hz).__contains__)
    return first_few([format_frequency(each) for each in listed], 4)


def _refuse_uncovered(first_run: Run, first: Scan, run: Run, scan: Scan) -> None:
    """Refuse to extrapolate, beyond the other run's area or beyond how far it has got."""
    wanted, had, space = first.positions[:, :2], scan.positions[:, :2], run.header.problem.space
    sides = space.high - space.low
    reach = 2 * np.sqrt(np.ptp(had, axis=0).prod() / len(had))
    low = np.maximum(space.low, had.min(axis=0) - reach) - _AREA_SLACK * sides
    high = np.minimum(space.high, had.max(axis=0) + reach) + _AREA_SLACK * sides
    if ((wanted < low - _SAME_POSITION_MM) | (wanted > high + _SAME_POSITION_MM)).any():
        raise InputError(
            f"{first_run.path} covers {_area(first)}, but {run.path} only {_area(scan)}. "
            "Give scans of the same area."
        )


def _area(scan: Scan) -> str:
    (left, bottom, _), (right, top, _) = scan.positions.min(axis=0), scan.positions.max(axis=0)
    return f"x = {left:g} to {right:g} mm, y = {bottom:g} to {top:g} mm"
