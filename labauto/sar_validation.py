"""The `labauto sar` commands as functions: files in, files out, and the outcome returned.

Measurements may be a table or a run file. Bad input raises `InputError`, and writes nothing.
`details` are lines for the head of the report, such as `{"Serial number": "1042"}`.
"""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypeVar, get_args

from ._basics.drafts import replacing
from .analysis.sar_runs import fingerprint, is_run_file, load_measurements
from .errors import InputError, suggest
from .models.gpi.variogram import Shape
from .sar import steps
from .sar.catalogue import Catalogue, load_catalogue
from .sar.exposure import MASSES_G, Exposure, are_among
from .sar.lists import format_list, holds_measurements, masses_of_list, read_list
from .sar.model_file import dump_model, load_model
from .sar.outcomes import Confirmation, Creation, CriticalList, Outcome, Sample, Verdict
from .sar.sampling import DEFAULT_REACH_MM, SystemKind, draw_sample
from .sar.sar_model import SarModel
from .settings import FileContent

__all__ = ["confirm", "model", "sample", "search", "verify"]

_File: TypeAlias = str | Path
_Outcome = TypeVar("_Outcome", bound=Outcome)


def sample(
    out: _File | None = None,
    *,
    size: int = 400,
    seed: int | None = None,
    system: SystemKind = "array",
    mass_g: int = 10,
    reach_mm: tuple[float, float] = DEFAULT_REACH_MM,
    exclude: Sequence[_File] = (),
    catalogue: _File | None = None,
    details: Mapping[str, str] | None = None,
    report: _File | None = None,
) -> Sample:
    """Draw configurations to measure, with none of those in the lists, runs or models `exclude`.

    Without a `seed` each sample is new, so that no system can be tuned to it.
    """
    _check_choice("system", system, get_args(SystemKind))
    _check_choice("mass", mass_g, MASSES_G)
    seed, given = _seed(seed), _catalogue(catalogue)
    chosen = given or load_catalogue()
    taken = [exposure for path in exclude for exposure in _exposures(path, given)]
    exposures = tuple(draw_sample(chosen, size, seed, system, reach_mm, taken))
    drawn = Sample(mass_g=mass_g, catalogue=chosen, exposures=exposures, seed=seed)
    text = format_list(exposures, mass_g, delimiter=_delimiter(out))
    return _deliver(drawn, details, report, [*exclude, catalogue], out, text)


def model(
    training: _File,
    out: _File | None = None,
    *,
    variogram: Shape = "gaussian",
    mass_g: int | None = None,
    catalogue: _File | None = None,
    details: Mapping[str, str] | None = None,
    report: _File | None = None,
) -> Creation:
    """Step 1: make a model. It is written even if it fails, and keeps the `details`."""
    _check_choice("variogram", variogram, get_args(Shape))
    measured = load_measurements(training, _catalogue(catalogue), mass_g, "training")
    measured = replace(measured, details={**(details or {}), **measured.details})
    created = steps.create_model(measured, variogram)
    return _deliver(created, details, report, [training, catalogue], out, dump_model(created.model))


def confirm(
    model: _File,
    test: _File,
    *,
    catalogue: _File | None = None,
    details: Mapping[str, str] | None = None,
    report: _File | None = None,
) -> Confirmation:
    """Step 2: test a model against independent measurements, by the model's own catalogue."""
    loaded = _model(model, _catalogue(catalogue))
    measured = load_measurements(test, loaded.training.catalogue, loaded.training.mass_g, "test")
    confirmed = steps.confirm_model(loaded, measured)
    return _deliver(confirmed, details, report, [model, test, catalogue])


def search(
    model: _File,
    out: _File | None = None,
    *,
    seed: int | None = None,
    limit_db: float = 1.5,
    threshold: float = 0.05,
    trajectories: tuple[int, int] = (50, 1000),
    catalogue: _File | None = None,
    details: Mapping[str, str] | None = None,
    report: _File | None = None,
) -> CriticalList:
    """Step 3: list what has a probability of at least `threshold` to deviate beyond `limit_db`."""
    loaded = _model(model, _catalogue(catalogue))
    found = steps.search_model(loaded, _seed(seed), limit_db, threshold, trajectories)
    extras: dict[str, Sequence[float | str]] = {
        "deviation_db": found.deviations_db.round(4).tolist(),
        "model_error_db": found.errors_db.round(4).tolist(),
        "failure_probability": found.probabilities.round(6).tolist(),
    }
    if found.simulated:
        extras["simulated"] = ["true"] * found.critical
    text = format_list(found.exposures, found.mass_g, extras, _delimiter(out))
    return _deliver(found, details, report, [model, catalogue], out, text)


def verify(
    measured: _File,
    *,
    against: _File | None = None,
    mass_g: int | None = None,
    catalogue: _File | None = None,
    details: Mapping[str, str] | None = None,
    report: _File | None = None,
) -> Verdict:
    """Step 3: hold each row to its MPE. Each row of the list `against` must be among them."""
    rows = load_measurements(measured, _catalogue(catalogue), mass_g, "all")
    if against is not None:
        listed = read_list(file := FileContent.read(against), rows.catalogue)
        if mass_g is None and (masses := masses_of_list(file)) and rows.mass_g not in masses:
            raise InputError(
                f"{against} asks for SAR over {masses[0]} g, but {measured} is over "
                f"{rows.mass_g} g. Measure it again, or accept that with --mass {rows.mass_g}g."
            )
        if absent := are_among(listed, rows.exposures).count(False):
            gap = f"{absent} configuration(s) of {against} are not in {measured}. Measure them."
            rows = replace(rows, missing=(*rows.missing, gap))
    verdict = steps.verify_measurements(rows)
    return _deliver(verdict, details, report, [measured, against, catalogue])


def _deliver(
    outcome: _Outcome,
    details: Mapping[str, str] | None,
    report: _File | None,
    inputs: Sequence[_File | None],
    out: _File | None = None,
    text: str = "",
) -> _Outcome:
    """Write `text` and the report, where they are wanted: both or neither."""
    given = dict(details or {})
    outcome = replace(outcome, details=given | dict(outcome.details) | given)
    writings = [] if out is None else [(Path(out), text)]
    if report is not None:
        from .views.sar_report import render_report

        if Path(report).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{report}: a report is a web page. End its name in .html.")
        writings.append((Path(report), render_report(outcome)))
    used = {Path(path).resolve() for path in inputs if path is not None}
    with ExitStack() as drafts:
        for path, content in writings:
            if path.resolve() in used:
                raise InputError(f"{path} is already named in this command. Write to another file.")
            used.add(path.resolve())
            draft = drafts.enter_context(replacing(path))
            if path.exists() and holds_measurements(FileContent.read(path)):
                raise InputError(f"{path} holds measurements, which would be lost. Name another.")
            draft.write_text(content, encoding="utf-8")
    return outcome


def _model(path: _File, catalogue: Catalogue | None) -> SarModel:
    file = FileContent.read(path)
    loaded = load_model(file, catalogue)
    details = {**loaded.training.details, **fingerprint(file)}
    return replace(loaded, training=replace(loaded.training, details=details))


def _exposures(path: _File, catalogue: Catalogue | None) -> list[Exposure]:
    if is_run_file(path):
        return load_measurements(path, catalogue, None, "all").exposures
    if Path(path).suffix.lower() == ".json":
        return _model(path, catalogue).training.exposures
    return read_list(FileContent.read(path), catalogue or load_catalogue())


def _catalogue(path: _File | None) -> Catalogue | None:
    return None if path is None else load_catalogue(FileContent.read(path))


def _delimiter(out: _File | None) -> str:
    suffix = Path(out or "").suffix.lower()
    if suffix in (".xlsx", ".xls", ".json", ".html"):
        raise InputError(f"{out}: a list is written as text. End its name in .csv or .tsv.")
    return "\t" if suffix == ".tsv" else ","


def _seed(seed: int | None) -> int:
    return secrets.randbelow(1_000_000) if seed is None else seed


def _check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f'There is no {name} "{value}". {suggest(str(value), map(str, choices))}')
