"""New scans from old: less a background, several orientations as one, after against before."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._basics.decibels import to_db
from ..analysis.alignment import Aligned, align
from ..analysis.comparison import compare_peaks, ignored, to_keep
from ..analysis.orientations import ANGLES, crossed_angles, shared_angles, twins
from ..analysis.run_layouts import stored_layout
from ..analysis.scans import DIFFERENCE, NewRun, Scan
from ..analysis.tuning import Wanted
from ..errors import InputError
from ..planning import Budget
from ..store import Run
from ..units import parse
from .new_runs import refuse_taken, write_run
from .results import Results, open_run


def subtract_background(
    run: str | Path,
    background: str | Path,
    out: str | Path,
    *,
    floor: str = "-10 dB",
    coherent: bool = False,
) -> Results:
    """Subtract the background's power from a scan's, as suits sources that are unrelated.

    Where little or nothing is left, the level is the background's plus `floor`. With `coherent`,
    complex values are subtracted instead, as suits a network analyzer's leakage, with no floor.
    """
    floor_db = parse(floor, "dB")
    if not -200 <= floor_db <= 0:
        raise InputError(f"The floor is {floor}, against the background. Give -200 dB to 0 dB.")
    runs, aligned = _open([run, background], out)
    kept = {ANGLES: shared_angles(runs, 360 if coherent else 180)}
    # A background is meant to have no signal.
    expected = (
        f"{runs[1].path.name}: There is no signal",
        f"{runs[1].path.name}: The error target",
        f"{runs[1].path.name}: Parts of the area are",
    )
    scan, noise = aligned.scans
    warnings = tuple(each for each in aligned.warnings if not each.startswith(expected))
    if coherent:
        for each, its in zip(runs, aligned.scans, strict=True):
            if its.phase_deg is None:
                raise InputError(f"{each.path} has no phase. Subtract in power instead.")
        left = Scan.of_values(
            scan.positions, scan.frequency_hz, scan.values - noise.values, scan.unit
        )
        how = "as complex values"
    else:
        power = np.maximum(np.abs(scan.values) ** 2 - np.abs(noise.values) ** 2, 0)
        level, lowest = to_db(np.sqrt(power)), noise.level_db + floor_db
        left = replace(scan, level_db=np.maximum(level, lowest), phase_deg=None)
        how = f"in power, with a floor of {floor_db:g} dB against the background"
        if floored := (level < lowest).sum():
            warnings += (f"{floored:,} of {level.size:,} levels are at the floor.",)
    left = left.bounded([scan], [noise])
    origin = f"{_named(runs[0])} minus the background {_named(runs[1])}, {how}."
    new = NewRun(
        left, f"{runs[0].header.name}, less background", origin, warnings=warnings, kept=kept
    )
    return _write(new, runs, aligned, out)


def combine_orientations(runs: Sequence[str | Path], out: str | Path) -> Results:
    """Give the magnitude of a field from scans of its orthogonal components: √(Σ|component|²)."""
    if isinstance(runs, str) or not 2 <= len(runs) <= 3:
        raise InputError("Give two or three runs, with the probe turned by 90° between them.")
    opened, aligned = _open(runs, out)
    magnitude = np.sqrt(sum(np.abs(scan.values) ** 2 for scan in aligned.scans))
    total = replace(aligned.scans[0], level_db=to_db(magnitude), phase_deg=None)
    total = total.bounded(aligned.scans)
    origin = f"The root sum of squares of {' and '.join(map(_named, opened))}."
    name, kept = f"{opened[0].header.name}, combined", {ANGLES: crossed_angles(opened)}
    warnings = (*aligned.warnings, *twins(opened, aligned.scans))
    new = NewRun(total, name, origin, warnings=warnings, kept=kept)
    return _write(new, opened, aligned, out)


def difference(
    before: str | Path, after: str | Path, out: str | Path, frequencies: Wanted | None = None
) -> Results:
    """Give `after` less `before` in dB, at the positions of `after`. Below zero is quieter.

    The result's `comparison()` has each frequency's peak before and after.
    `frequencies` picks some that were read, or any frequency or band of the stored spectra.
    """
    runs, aligned = _open([after, before], out, may_leave_out=True, frequencies=frequencies)
    shared_angles(runs)
    later, earlier = aligned.scans
    change = replace(later, level_db=later.level_db - earlier.level_db, unit="dB", phase_deg=None)
    change = replace(
        change, before_db=earlier.level_db, after_db=later.level_db, ignored=ignored(aligned)
    )
    change = change.bounded([later], [earlier])
    origin = (
        f"The level of {_named(runs[0])} minus that of {_named(runs[1])}, both in {later.unit}."
    )
    name = f"{runs[0].path.stem} against {runs[1].path.stem}"
    peaks = compare_peaks(aligned)
    new = NewRun(change, name, origin, DIFFERENCE, warnings=(*peaks.warnings,), kept=to_keep(peaks))
    return _write(new, runs, aligned, out)


def _open(
    paths: Sequence[str | Path],
    out: str | Path,
    *,
    may_leave_out: bool = False,
    frequencies: Wanted | None = None,
) -> tuple[list[Run], Aligned]:
    refuse_taken(Path(out))
    runs = [Run(path) for path in paths]
    return runs, align(runs, may_leave_out=may_leave_out, frequencies=frequencies)


def _named(run: Run) -> str:
    origin = run.header.origin.removesuffix(".")
    return f'{run.path.name} ("{run.header.name}"{"; " * bool(origin)}{origin})'


def _write(new: NewRun, runs: list[Run], aligned: Aligned, out: str | Path) -> Results:
    """Write the result with what carries over from its runs."""
    problem = replace(runs[0].header.problem, space=aligned.space, budget=Budget())
    if new.kind == DIFFERENCE:  # a ratio of fields has finer features than either field
        problem = replace(problem, source_distance_mm=None)
    photos = ((it, run.inputs()[it.name]) for run in runs if (it := run.header.photo))
    new = replace(
        new,
        problem=problem,
        simulated=any(run.header.simulated for run in runs),
        photo=next(photos, None),
        layout=next(filter(None, map(stored_layout, runs)), None),
        identities={
            f"{name} of {run.path.name}": identity
            for run in runs
            for name, identity in run.identities.items()
        },
    )
    write_run(new, Path(out))
    return open_run(out)
