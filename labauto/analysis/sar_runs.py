"""SAR measurements from a table or from a run file, with whatever the run left unmeasured."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

from .._basics import signatures
from ..errors import InputError
from ..history import Record
from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.exposure import Measurements
from ..sar.lists import collect, read_measurements
from ..settings import FileContent
from ..store import Run

Part: TypeAlias = Literal["training", "test", "all"]
"""Which rows to take of a run that holds a whole validation. Other files are taken whole."""

_POINTS_NAMED = 10
_ROWS_ONLY = "This judges the rows only. `labauto sar model` and `confirm` judge the model."


def is_run_file(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(len(signatures.RUN_FILE)) == signatures.RUN_FILE
    except (OSError, ValueError):
        return False  # reading it as a table says what is wrong


def load_measurements(
    path: str | Path, catalogue: Catalogue | None, mass_g: int | None, part: Part
) -> Measurements:
    """Read measurements. Without a `catalogue`, a run is judged by its own."""
    if is_run_file(path):
        return _from_run(Run(path), catalogue, mass_g, part)
    file = FileContent.read(path)
    measured = read_measurements(file, catalogue or load_catalogue(), mass_g)
    return replace(measured, details=fingerprint(file))


def fingerprint(file: FileContent) -> dict[str, str]:
    """Return the detail by which an auditor can tell that a report is of this file."""
    return {f"SHA-256 of {Path(file.name).name}": hashlib.sha256(file.data).hexdigest()}


def _from_run(
    run: Run, catalogue: Catalogue | None, mass_g: int | None, part: Part
) -> Measurements:
    header = run.header
    if header.kind != "sar":
        raise InputError(f'{run.path} is a {header.kind} run. Give a run of the "sar" procedure.')
    batch = _batch_of(run, part)
    records = {
        number: record
        for number, record in enumerate(run.records, 1)
        if batch in (None, record.batch)
    }
    rows = [
        (f"{run.path}, point {number}", {**record.reading.reached, **record.reading.values})
        for number, record in records.items()
        if record.reading is not None
    ]
    if not rows:
        what = "measurements" if batch is None else f"{part} sample"
        raise InputError(f"{run.path} holds no {what}. `labauto status` tells how far it got.")
    if catalogue is None:
        name = header.sequence.get("procedure", {}).get("catalogue")
        catalogue = load_catalogue(FileContent(name, run.inputs()[name]) if name else None)
    identities = {f"Instrument: {name}": text for name, text in run.identities.items()}
    return replace(
        collect(str(run.path), rows, catalogue, mass_g, header.simulated),
        missing=(*_failed(records), *_unmeasured(run, batch)),
        notes=(_ROWS_ONLY,) if batch is None and _sample_batches(run) else (),
        details={"Run": header.name, **identities},
    )


def _searches(run: Run) -> bool:
    return run.header.sequence.get("planner", {}).get("kind") == "gpi-search"


def _sample_batches(run: Run) -> Sequence[Part]:
    """Name the first batches of a `gpi-search` run that had to make its own model."""
    planner = run.header.sequence.get("planner", {})
    return ("training", "test") if _searches(run) and not planner.get("model") else ()


def _batch_of(run: Run, part: Part) -> int | None:
    parts = _sample_batches(run)
    return parts.index(part) if part in parts else None


def _failed(records: Mapping[int, Record]) -> Iterator[str]:
    if failed := [str(number) for number, record in records.items() if record.reading is None]:
        named = ", ".join(failed[:_POINTS_NAMED]) + ", ..." * (len(failed) > _POINTS_NAMED)
        yield f"{len(failed)} of the run's points gave no reading ({named}). Measure them again."


def _unmeasured(run: Run, batch: int | None) -> Iterator[str]:
    last, left = run.unmeasured()
    status = run.status()
    in_search = _searches(run) and last >= len(_sample_batches(run))
    if left and batch in (None, last) and not in_search:
        yield f"{len(left)} planned configuration(s) were not measured. Resume the run."
    elif batch is None and status.state != "finished":
        yield f"The run is {status.state}, not finished. Let it finish, or resume it."
    elif batch is None and _searches(run) and status.stopped_by in ("points", "time"):
        yield (
            "The stop rule ended the run before its search was done, so critical configurations "
            "may remain. Resume it with a wider one, such as --set stop.points=N."
        )
