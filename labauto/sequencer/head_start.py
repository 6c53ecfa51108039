"""Starts a run from an earlier one's positions (`--like`) or its readings (`--reuse`)."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._basics.arrays import Floats
from ..errors import InputError, blaming
from ..history import History, Record
from ..planning import Finite
from ..sequence.document import Document, override
from ..sequence.resolved import Sequence, resolve
from ..settings import Folder
from ..spaces import Configuration, Space
from ..store import Run, RunWriter
from .prompting import TerminalOperator
from .retrying import Measurer
from .setup import Setup, rig_of, wire

_LIST = "earlier-positions.csv"
_SAME_POSITION = 0.02


@dataclass(frozen=True)
class HeadStart:
    sequence: Sequence
    earlier: Run
    kept: dict[str, Any]
    """For the procedure's notebook."""
    warnings: list[str]
    records: list[Record] = field(default_factory=list)

    def prepare(self, writer: RunWriter) -> None:
        for key, value in self.kept.items():
            writer.keep(key, value)
        how = f"Starts with {len(self.records):,} readings of" if self.records else "Repeats"
        writer.log("origin", f'{how} {self.earlier.path.name} ("{self.earlier.header.name}").')
        for warning in self.warnings:
            writer.log("warning", warning)

    def confirm(self, measurer: Measurer, run: Run) -> None:
        """Refuse the earlier readings, unless the bench shows that it still gives them."""
        carrier = self.sequence.procedure.plugin.carrier
        with blaming("--reuse"):
            for name, identity in run.identities.items():
                if (was := self.earlier.identities.get(name)) != identity:
                    raise InputError(
                        f'{name} was "{was}", and is now "{identity}". Start a new scan.'
                    )
            for record, columns in carrier.witnesses(self.records):
                carrier.confirm(record, columns, measurer.measure([record.asked], 0))


def choose(
    sequence: Sequence, like: str | Path | None, reuse: str | Path | None, notebook: RunWriter
) -> HeadStart | None:
    if like is not None and reuse is not None:
        raise InputError("--like measures a run again, and --reuse keeps its readings. Give one.")
    if like is not None:
        return _like(sequence, like, notebook)
    return None if reuse is None else _reuse(sequence, reuse, notebook)


def _like(sequence: Sequence, path: str | Path, notebook: RunWriter) -> HeadStart:
    with blaming("--like"):
        earlier, records = _open(sequence, path)
        carried = _carrier(sequence, earlier, records).like()
        stop = {
            key: value for key, value in sequence.document.get("stop", {}).items() if key == "time"
        }
        document = override(sequence.document, carried.overrides) | {"stop": stop}
    space = _setup(
        _changed(sequence, document | {"stop": {"points": 1}, "planner": {}}), notebook
    ).problem.space
    with blaming("--like"):
        asked = [record.asked for record in records.values()]
        spans = np.array([_span(space, each).ravel() for each in asked])
        asked = [asked[row] for row in _distinct(spans)]
        if not (allowed := [each for each in asked if _allows(space, each)]):
            raise InputError(f"No position of {path} lies in this area. Widen procedure.area.")
    warnings = list(carried.warnings)
    if left_out := len(asked) - len(allowed):
        what = "lines" if any(space.ends(each) is not None for each in asked) else "positions"
        warnings.append(
            f"{left_out:,} of the {len(asked):,} {what} of {earlier.path.name} reach outside "
            "this area or into its keep-outs, and are left out."
        )
    listed = _listing(sequence, document, allowed)
    return HeadStart(listed, earlier, carried.kept, warnings)


def _reuse(sequence: Sequence, path: str | Path, notebook: RunWriter) -> HeadStart:
    with blaming("--reuse"):
        earlier, records = _open(sequence, path)
        if not (header := earlier.header).sequence:
            raise InputError(f"{path} was imported or derived, so its set-up is not known.")
        before = resolve(
            dict(header.sequence), earlier.path, Folder(Path(header.folder), earlier.inputs())
        )
        carrier = _carrier(sequence, earlier, records)
        carried = carrier.reuse(
            before.procedure.settings, rig_of(before).instruments, rig_of(sequence).instruments
        )
    sequence = _changed(sequence, override(sequence.document, carried.overrides))
    setup = _setup(sequence, notebook)
    space, numbers = setup.problem.space, np.array(list(records))
    points = space.points(record.asked for record in records.values())
    inside = [row for row in _distinct(points) if space.allows(points[row])]
    if not inside:
        raise InputError(f"--reuse: No reading of {path} lies in this area. Leave --reuse out.")
    if len(inside) >= (setup.budget.points or np.inf):
        raise InputError(
            f"--reuse: {path} has {len(inside):,} readings in this area, and they count towards "
            "stop.points. Raise it."
        )
    reused = [
        Record(records[number].asked, carrier.cut(records[number], earlier.arrays(number)), -1)
        for number in numbers[inside].tolist()
    ]
    if isinstance(setup.planner, Finite):  # which would take the readings for its own first ones
        rows = np.vstack([points[inside], space.points(_whole_plan(setup))])
        sequence = _listing(
            sequence, sequence.document, space.configurations(rows[_distinct(rows)])
        )
    warnings = [f"{earlier.path.name}: {text}" for text in earlier.status().warnings]
    return HeadStart(sequence, earlier, carried.kept, [*carried.warnings, *warnings], reused)


def _open(sequence: Sequence, path: str | Path) -> tuple[Run, dict[int, Record]]:
    earlier, kind = Run(path), sequence.procedure.kind
    if not hasattr(sequence.procedure.plugin, "carrier"):
        raise InputError(f"A run of the kind {kind} cannot start from another. Leave it out.")
    if earlier.header.kind != kind:
        raise InputError(f"{path} is a run of the kind {earlier.header.kind}. Give a {kind} run.")
    if not (records := {n: it for n, it in enumerate(earlier.records) if it.reading is not None}):
        raise earlier.no_readings()
    return earlier, records


def _carrier(sequence: Sequence, earlier: Run, records: dict[int, Record]) -> Any:
    """What a procedure needs carried over is its own affair."""
    return sequence.procedure.plugin.carrier(
        sequence.procedure.settings,
        sequence.outline.simulation,
        earlier.path.name,
        earlier.header,
        list(records.values()),
        earlier.recall,
    )


def _changed(sequence: Sequence, document: Document) -> Sequence:
    return resolve(document, sequence.source, sequence.folder)


def _setup(sequence: Sequence, notebook: RunWriter) -> Setup:
    with blaming(sequence.source), closing(wire(rig_of(sequence), dry_run=False)) as wiring:
        return Setup(sequence, wiring, TerminalOperator(), notebook)


def _whole_plan(setup: Setup) -> list[Configuration]:
    done: list[Record] = []
    while batch := setup.planner.plan(History(setup.problem.space, done)):
        done += [Record(each, None) for each in batch]
    return [each.asked for each in done]


def _span(space: Space, asked: Configuration) -> Floats:
    """Return a line's start and end, or a point twice."""
    ends = space.ends(asked)
    return space.points([asked, asked]) if ends is None else ends


def _allows(space: Space, asked: Configuration) -> bool:
    ends = _span(space, asked)
    is_crossing = space.ends(asked) is not None and any(
        it.crossed_by(*ends) for it in space.keep_outs
    )
    return bool(space.allows(ends).all()) and not is_crossing


def _listing(sequence: Sequence, document: Document, rows: list[Configuration]) -> Sequence:
    """Plan by a list that lives only in the run file, so that resuming needs nothing else."""
    names = list({name: None for row in rows for name in row})
    lines = [",".join(names), *(",".join(str(row.get(it, "")) for it in names) for row in rows)]
    folder = Folder(
        sequence.folder.path, sequence.folder.inputs | {_LIST: "\n".join(lines).encode()}
    )
    return _changed(
        replace(sequence, folder=folder), document | {"planner": {"kind": "list", "file": _LIST}}
    )


def _distinct(points: Floats) -> list[int]:
    """Return the rows that do not repeat an earlier one."""
    from scipy.spatial import KDTree

    repeats = set(KDTree(points).query_pairs(_SAME_POSITION, output_type="ndarray")[:, 1].tolist())
    return [row for row in range(len(points)) if row not in repeats]
