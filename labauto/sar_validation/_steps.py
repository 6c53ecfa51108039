"""The steps of a SAR validation, one at a time."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from ..analysis.sar_runs import fingerprint, is_run_file, load_each_mass, load_measurements
from ..errors import InputError, first_few
from ..models.gpi.variogram import Shape
from ..sar import notes, steps
from ..sar.bounds import Bounds
from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.coverage import Coverage
from ..sar.exposure import MASSES_G, Exposure, are_among
from ..sar.itis_model import dump_for_the_tool
from ..sar.lists import caveat_of_list, format_list, masses_of_list, prediction_columns, read_list
from ..sar.model_file import dump_model, load_model
from ..sar.outcomes import Confirmation, Creation, CriticalList, Sample, Verdict
from ..sar.sampling import DEFAULT_REACH_MM, SystemKind, draw_sample
from ..sar.sar_model import SarModel
from ..settings import FileContent
from ._files import File, check_choice, delimiter_for, deliver, own_catalogue


def sample(
    out: File | None = None,
    *,
    size: int = 400,
    seed: int | None = None,
    system: SystemKind = "array",
    mass_g: int | Sequence[int] = 10,
    reach_mm: tuple[float, float] = DEFAULT_REACH_MM,
    frequency_mhz: tuple[float, float] = (0.0, math.inf),
    min_power_dbm: float = -math.inf,
    max_power_dbm: float = math.inf,
    max_peak_power_dbm: float = math.inf,
    exclude: Sequence[File] = (),
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> Sample:
    """Draw configurations to measure, with none of those in the lists, runs or models `exclude`.

    Without a `seed` each sample is new, so that no system can be tuned to it. The frequencies
    and powers keep it to what a bench can do, which narrows the scope of the validation.
    """
    check_choice("system", system, get_args(SystemKind))
    masses: list[Any] = sorted(set(mass_g)) if isinstance(mass_g, list | tuple) else [mass_g]
    for mass in masses or [None]:
        check_choice("mass", mass, MASSES_G)
    bounds = Bounds(frequency_mhz, min_power_dbm, max_power_dbm, max_peak_power_dbm)
    seed, given = _seed(seed), own_catalogue(catalogue)
    chosen = given or load_catalogue()
    taken = [exposure for path in exclude for exposure in _exposures(path, given)]
    exposures = tuple(draw_sample(chosen, size, seed, system, reach_mm, taken, bounds))
    drawn = Sample(mass_g=masses[-1], catalogue=chosen, exposures=exposures, seed=seed)
    if size >= steps.TRAINING_ROWS and (
        gaps := Coverage(chosen, drawn.scope).gaps(exposures, True)
    ):
        gap = f"By chance, it has almost no rows for {first_few(gaps, 3)}. Draw it again."
        drawn = replace(drawn, notes=(gap,))
    text = format_list(exposures, masses, delimiter=delimiter_for(out))
    return deliver(drawn, details, report, [*exclude, catalogue], (out, text))


def model(
    training: File,
    out: File | None = None,
    *,
    variogram: Shape = "gaussian",
    itis: File | None = None,
    mass_g: int | None = None,
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> Creation:
    """Step 1: make a model. It is written even if it fails, and keeps the `details`.

    `itis` is where to write it also as the IT'IS tool loads it.
    """
    check_choice("variogram", variogram, get_args(Shape))
    measured = load_measurements(training, own_catalogue(catalogue), mass_g, "training")
    measured = replace(measured, details={**(details or {}), **measured.details})
    created = steps.create_model(measured, variogram)
    outputs = [(out, dump_model(created.model))]
    if itis is not None:
        outputs.append((itis, dump_for_the_tool(created.model, created.passed)))
    return deliver(created, details, report, [training, catalogue], *outputs)


def confirm(
    model: File,
    test: File,
    *,
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> Confirmation:
    """Step 2: test a model against independent measurements, by the model's own catalogue."""
    loaded = _model(model, own_catalogue(catalogue))
    measured = load_measurements(test, loaded.training.catalogue, loaded.training.mass_g, "test")
    confirmed = steps.confirm_model(loaded, measured)
    confirmed = replace(confirmed, notes=(*confirmed.notes, *notes.on_the_tool(confirmed)))
    return deliver(confirmed, details, report, [model, test, catalogue])


def search(
    model: File,
    out: File | None = None,
    *,
    seed: int | None = None,
    limit_db: float | None = None,
    threshold: float = 0.05,
    trajectories: tuple[int, int] = (50, 1000),
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> CriticalList:
    """Step 3: list a row for each region with a probability of at least `threshold` to fail.

    That is to deviate beyond `limit_db`, or by default beyond each source's own MPE.
    """
    loaded = _model(model, own_catalogue(catalogue))
    found = steps.search_model(loaded, _seed(seed), limit_db, threshold, trajectories)
    extras = prediction_columns(
        found.deviations_db, found.errors_db, found.probabilities, found.mpes_db
    )
    if found.caveat:
        extras["caveat"] = [found.caveat] * found.critical
    if found.simulated:
        extras["simulated"] = ["true"] * found.critical
    text = format_list(found.exposures, found.mass_g, extras, delimiter_for(out))
    return deliver(found, details, report, [model, catalogue], (out, text))


def verify(
    measured: File,
    *,
    against: File | None = None,
    mass_g: int | None = None,
    catalogue: File | None = None,
    details: Mapping[str, str] | None = None,
    report: File | None = None,
) -> Verdict:
    """Hold each row to its MPE. Each row of the list `against` must be among them.

    Only against a critical list is this step 3. Without `mass_g`, every mass measured is judged.
    """
    by_mass, caveat = load_each_mass(measured, own_catalogue(catalogue), mass_g), None
    if against is not None:
        rows, file = by_mass[0], FileContent.read(against)
        listed, caveat = read_list(file, rows.catalogue), caveat_of_list(file)
        masses = masses_of_list(file)
        if mass_g is None and masses and not {it.mass_g for it in by_mass} & set(masses):
            raise InputError(
                f"{against} asks for SAR over {masses[0]} g, but {measured} is over "
                f"{rows.mass_g} g. Measure it again, or accept that with --mass {rows.mass_g}g."
            )
        if absent := are_among(listed, rows.exposures).count(False):
            gap = f"{absent} configuration(s) of {against} are not in {measured}. Measure them."
            by_mass = [replace(each, missing=(*each.missing, gap)) for each in by_mass]
    verdict = steps.verify_measurements(*by_mass, caveat=caveat)
    return deliver(verdict, details, report, [measured, against, catalogue])


def _model(path: File, catalogue: Catalogue | None) -> SarModel:
    file = FileContent.read(path)
    loaded = load_model(file, catalogue)
    details = {**loaded.training.details, **fingerprint(file)}
    return replace(loaded, training=replace(loaded.training, details=details))


def _exposures(path: File, catalogue: Catalogue | None) -> list[Exposure]:
    if is_run_file(path):
        return load_each_mass(path, catalogue, None)[0].exposures
    if Path(path).suffix.lower() == ".json":
        return _model(path, catalogue).training.exposures
    return read_list(FileContent.read(path), catalogue or load_catalogue())


def _seed(seed: int | None) -> int:
    return secrets.randbelow(1_000_000) if seed is None else seed
