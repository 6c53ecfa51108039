"""SAR measurements from a table or from a run file, with whatever the run left unmeasured."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Literal, TypeAlias

from .._basics import signatures
from ..errors import InputError
from ..history import Record
from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.certificates import as_catalogue
from ..sar.exposure import Measurements
from ..sar.lists import Row, collect, commented_out, is_simulated, masses_in, read_rows
from ..settings import FileContent
from ..store import Run

Part: TypeAlias = Literal["training", "test", "critical", "all"]
"""Which rows to take of a run that holds a whole validation. Other files are taken whole."""

_POINTS_NAMED = 10
_NAMELESS = ("sar-operator", "sar-folder")
_ROWS_ONLY = "This judges the rows only. `labauto sar dossier` judges the validation."


@dataclass(frozen=True)
class SarFile:
    """The rows of a table or a run, before they are judged."""

    name: str
    rows: Sequence[tuple[str, Row]]
    simulated: bool
    details: Mapping[str, str]
    unread: Sequence[Row] = ()
    """What a run was to measure, and did not."""
    gaps: tuple[str, ...] = ()
    """The same in words."""
    unfinished: tuple[str, ...] = ()
    """Why there may be more to measure that the run has not planned yet."""
    is_whole_validation: bool = False
    catalogue: Catalogue | None = None
    certificate: FileContent | None = None
    """That of a run which is a system check."""
    days: tuple[date, date] | None = None
    instruments: Mapping[str, str] = field(default_factory=dict)
    system: str | None = None
    """What the SAR system said it was, where it can be asked."""
    warnings: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    """What a table holds that is not among its rows, in words."""

    @property
    def masses_g(self) -> list[int]:
        return masses_in(row for _, row in self.rows)

    def judge(self, catalogue: Catalogue | None, mass_g: int | None) -> Measurements:
        """Without a `catalogue`, a run is judged by its own."""
        chosen = catalogue or self.catalogue or load_catalogue()
        measured = collect(self.name, self.rows, chosen, mass_g, self.simulated)
        missing = self.gaps + self.unfinished
        return replace(measured, missing=missing, details=self.details, notes=self.skipped)


def is_run_file(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(len(signatures.RUN_FILE)) == signatures.RUN_FILE
    except (OSError, ValueError):
        return False  # reading it as a table says what is wrong


def load_measurements(
    path: str | Path, catalogue: Catalogue | None, mass_g: int | None, part: Part
) -> Measurements:
    return _open_for_validation(path, part).judge(catalogue, mass_g)


def load_each_mass(
    path: str | Path, catalogue: Catalogue | None, mass_g: int | None
) -> list[Measurements]:
    """Read every row: over one mass if it is given, and else over all that were measured."""
    file = _open_for_validation(path, "all")
    masses = [mass_g] if mass_g or not file.masses_g else file.masses_g
    notes = file.skipped + (_ROWS_ONLY,) * file.is_whole_validation
    return [replace(file.judge(catalogue, mass), notes=notes) for mass in masses]


def open_file(path: str | Path, part: Part) -> SarFile:
    if is_run_file(path):
        return _from_run(Run(path), part)
    file = FileContent.read(path)
    return replace(table_of(file, read_rows(file)), skipped=tuple(commented_out(file)))


def table_of(file: FileContent, rows: Sequence[tuple[str, Row]]) -> SarFile:
    return SarFile(file.name, rows, any(is_simulated(row) for _, row in rows), fingerprint(file))


def is_system_check(run: Run) -> bool:
    return bool(run.header.sequence.get("procedure", {}).get("certificate"))


def refuse_system_check(file: SarFile) -> SarFile:
    if file.certificate is not None:
        raise InputError(f"{file.name} is a system check. Judge it with `labauto sar check`.")
    return file


def fingerprint(file: FileContent) -> dict[str, str]:
    """Return the detail by which an auditor can tell that a report is of this file."""
    return {f"SHA-256 of {Path(file.name).name}": sha256(file)}


def sha256(file: FileContent) -> str:
    return hashlib.sha256(file.data).hexdigest()


def _open_for_validation(path: str | Path, part: Part) -> SarFile:
    if not (file := refuse_system_check(open_file(path, part))).rows:
        what = f"{part} sample" if file.is_whole_validation and part != "all" else "measurements"
        raise InputError(f"{path} holds no {what}. `labauto status` shows its progress.")
    return file


def _from_run(run: Run, part: Part) -> SarFile:
    header = run.header
    if header.kind != "sar":
        raise InputError(f'{run.path} is a {header.kind} run. Give a run of the "sar" procedure.')
    samples = _sample_batches(run)
    batch = samples.index(part) if part in samples else None
    first = len(samples) if part == "critical" else 0
    records = {
        number: record
        for number, record in enumerate(run.records, 1)
        if batch in (None, record.batch) and record.batch >= first
    }
    rows = [
        (f"{run.path}, point {number}", {**record.reading.reached, **record.reading.values})
        for number, record in records.items()
        if record.reading is not None
    ]
    last, left = run.unmeasured()
    if batch not in (None, last) or (_searches(run) and last >= len(samples)):
        left = []  # another sample's, or a search's, which is judged by how it ended
    unmeasured = f"{len(left)} planned configuration(s) were not measured. Resume the run."
    catalogue, certificate = (_input(run, key) for key in ("catalogue", "certificate"))
    days = sorted(datetime.fromtimestamp(each.time).date() for each in run.events())
    identities = {f"Instrument: {name}": text for name, text in run.identities.items()}
    return SarFile(
        str(run.path),
        rows,
        header.simulated,
        {"Run": header.name, **identities},
        unread=[*(each.asked for each in records.values() if each.reading is None), *left],
        gaps=(*_failed(records), *[unmeasured] * bool(left)),
        unfinished=() if left or batch is not None else tuple(_unfinished(run)),
        is_whole_validation=bool(samples),
        catalogue=as_catalogue(certificate) if certificate else load_catalogue(catalogue),
        certificate=certificate,
        days=(days[0], days[-1]) if days else None,
        instruments=run.identities,
        system=_system(run),
        warnings=tuple(run.status().warnings),
    )


def _system(run: Run) -> str | None:
    sequence = run.header.sequence
    for name, table in sequence.get("instruments", {}).items():
        driver = str(table.get("driver"))
        is_system = driver.startswith("sar") or name == sequence.get("procedure", {}).get("system")
        if is_system and driver not in _NAMELESS:
            return run.identities.get(name)
    return None


def _input(run: Run, key: str) -> FileContent | None:
    name = run.header.sequence.get("procedure", {}).get(key)
    return FileContent(name, run.inputs()[name]) if name else None


def _searches(run: Run) -> bool:
    return run.header.sequence.get("planner", {}).get("kind") == "gpi-search"


def _sample_batches(run: Run) -> Sequence[Part]:
    """Name the first batches of a `gpi-search` run that had to make its own model."""
    planner = run.header.sequence.get("planner", {})
    return ("training", "test") if _searches(run) and not planner.get("model") else ()


def _failed(records: Mapping[int, Record]) -> Iterator[str]:
    if failed := [str(number) for number, record in records.items() if record.reading is None]:
        named = ", ".join(failed[:_POINTS_NAMED]) + ", ..." * (len(failed) > _POINTS_NAMED)
        yield f"{len(failed)} of the run's points gave no reading ({named}). Measure them again."


def _unfinished(run: Run) -> Iterator[str]:
    if (status := run.status()).state != "finished":
        yield f"The run is {status.state}, not finished. Let it finish, or resume it."
    elif _searches(run) and status.stopped_by in ("points", "time"):
        yield (
            "The stop rule ended the run before its search was done, so critical configurations "
            "may remain. Resume it with a wider one, such as --set stop.points=N."
        )
