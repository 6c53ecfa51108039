"""Describes a run for its run file."""

from dataclasses import replace

from ..measuring import Illustrated
from ..sequence.resolved import Sequence
from ..store import Header
from .assembly import Assembly


def describe(sequence: Sequence, assembly: Assembly, dry_run: bool, simulated: bool) -> Header:
    procedure = assembly.procedure
    header = Header(
        name=sequence.name,
        kind=sequence.procedure.kind,
        problem=assembly.problem,
        simulated=simulated,
        dry_run=dry_run,
        folder=str(sequence.folder.path),
        photo=procedure.photo if isinstance(procedure, Illustrated) else None,
    )
    return with_stop_rule(header, sequence, assembly)


def with_stop_rule(header: Header, sequence: Sequence, assembly: Assembly) -> Header:
    """Bring up to date all that a resume may change."""
    budget = sequence.outline.stop.budget
    counts = [count for count in (budget.points, assembly.total) if count is not None]
    return replace(
        header,
        sequence=sequence.document,
        settings=sequence.dump(),
        budget=budget,
        planned_points=min(counts, default=None),
    )
