"""Makes a finished run file of a scan that was imported or derived."""

from pathlib import Path

from ..analysis.run_layouts import for_storing
from ..analysis.scans import NewRun, Scan
from ..errors import InputError
from ..planning import Problem
from ..spaces import Axis, Space
from ..store import Header, RunWriter


def refuse_taken(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and a run file is never overwritten. Name another.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")


def write_run(new: NewRun, path: Path) -> None:
    settings, inputs = for_storing(new.layout)
    if new.photo:
        inputs[new.photo[0].name] = new.photo[1]
    header = Header(
        name=new.name,
        kind=new.kind,
        problem=new.problem or _problem_around(new.scan),
        simulated=new.simulated,
        settings=settings,
        origin=new.origin,
        photo=new.photo[0] if new.photo else None,
        planned_points=len(new.scan),
    )
    with RunWriter(path) as writer:
        try:
            writer.create(header, inputs)
            writer.set_identities(new.identities)
            writer.log("origin", new.origin)
            for warning in new.warnings:
                writer.log("warning", warning)
            for key, value in new.kept.items():
                writer.keep(key, value)
            writer.add_records(new.scan.records())
            writer.set_state("finished", "exhausted")
        finally:
            writer.discard()  # only if the readings did not get in


def _problem_around(scan: Scan) -> Problem:
    points = scan.positions[:, :2]
    ends = ("x_mm", "y_mm"), points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return Problem(Space(tuple(map(Axis, *ends))))
