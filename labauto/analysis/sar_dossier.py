"""From the files of a SAR validation to its dossier."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..models.gpi.variogram import Shape
from ..sar import notes
from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.dossier import Dossier, Input, validate
from ..sar.exposure import Measurement, Measurements, are_among, judge, number_in, resolve
from ..sar.itis_model import IDENTITY
from ..sar.lists import is_empty_critical_list, masses_of_list
from ..sar.refusals import convert_all
from ..sar.steps import MAX_UNCERTAINTY
from ..settings import FileContent
from .sar_runs import Part, SarFile, is_run_file, open_file, refuse_system_check, sha256, table_of


def assemble(
    training: Sequence[str | Path],
    test: Sequence[str | Path],
    critical: Sequence[str | Path],
    mass_g: int | None,
    catalogue: Catalogue | None,
    shape: Shape,
    details: Mapping[str, str],
) -> Dossier:
    """Without `mass_g`, each mass of the training sample is validated."""
    opened: list[tuple[Part, SarFile]] = [
        ("training", _open(path, "training")) for path in _once(training)
    ]
    first = opened[0][1]
    test = test or [file.name for _, file in opened if file.is_whole_validation]
    opened += [("test", _open(path, "test")) for path in _once(test)]
    opened += _the_rest(opened, critical)
    chosen = catalogue or first.catalogue or load_catalogue()
    measured = sorted({mass for _, file in opened for mass in file.masses_g})
    modelled = sorted({mass for at, file in opened if at == "training" for mass in file.masses_g})
    masses = [mass_g] if mass_g else modelled or _masses_asked(first.name)
    parts = [[file for at, file in opened if at == it] for it in ("training", "test", "critical")]
    validations = []
    for mass in masses:
        trained, tested, searched = (_joined(files, chosen, mass) for files in parts)
        validations.append(validate(trained, tested, searched, shape))
    remarks = [*notes.on_catalogue(chosen), *_on_identity(details, opened)]
    conflicts = list(_conflicts([file for _, file in opened]))
    for mass in (mass for mass in measured if mass not in masses):
        beyond = " ".join(_beyond([file for _, file in opened], chosen, mass))
        if beyond and not mass_g:
            conflicts.append(
                f'{beyond} To validate {masses[0]} g alone, give --mass "{masses[0]} g".'
            )
        else:
            text = f"SAR over {mass} g was measured too. It is set aside, and not validated."
            remarks.append(f"{text} {beyond}".strip())
    remarks += [note for each in validations for note in each.notes]
    return Dossier(
        mass_g=masses[-1],
        catalogue=chosen,
        simulated=any(file.simulated for _, file in opened),
        details=details,
        notes=tuple(dict.fromkeys(remarks)),
        validations=tuple(validations),
        inputs=tuple(_described(part, file) for part, file in opened),
        conflicts=tuple(conflicts),
    )


def _once(paths: Sequence[str | Path]) -> list[str | Path]:
    return list({Path(path).resolve(): path for path in paths}.values())


def _conflicts(files: Sequence[SarFile]) -> Iterator[str]:
    systems = {file.system: Path(file.name).name for file in files if file.system}
    if len(systems) > 1:
        named = ", and ".join(f'"{system}" in {name}' for system, name in systems.items())
        yield (
            f"The runs are not of one SAR system and version: it is {named}. Measure all three "
            "steps on one."
        )
    filled = {Path(file.name).name: file.simulated for file in files if file.masses_g}
    if len(set(filled.values())) > 1:
        simulated = ", ".join(name for name, is_simulated in filled.items() if is_simulated)
        yield (
            f"The files are not of one SAR system, since only some are simulated: {simulated}. "
            "Measure those again without --dry-run."
        )


def _beyond(files: Sequence[SarFile], catalogue: Catalogue, mass_g: int) -> Iterator[str]:
    """Tell of the failing rows over a mass that is not being validated."""
    for file in files:
        failing = []
        for where, row in file.rows:
            with suppress(InputError):  # not measured over this mass
                stated = number_in(row, column := f"u{mass_g}g")
                given = {**row, column: MAX_UNCERTAINTY if stated is None else stated}
                if not (judged := judge(given, mass_g, catalogue, where)).passed:
                    failing.append(judged)
        if failing:
            yield (
                f"{len(failing)} row(s) of {Path(file.name).name} are beyond their MPE over "
                f"{mass_g} g: {notes.named(failing)}."
            )


def _open(path: str | Path, part: Part) -> SarFile:
    if not is_run_file(path) and is_empty_critical_list(file := FileContent.read(path)):
        return table_of(file, [])
    return refuse_system_check(open_file(path, part))


def _the_rest(
    samples: Sequence[tuple[Part, SarFile]], critical: Sequence[str | Path]
) -> Iterator[tuple[Part, SarFile]]:
    """Yield the critical rows, and all else that the files hold: no reading goes unjudged."""
    used = {(Path(file.name).resolve(), part) for part, file in samples}
    for path in [*(file.name for _, file in samples if file.is_whole_validation), *critical]:
        file = _open(path, "critical")
        parts: tuple[Part, ...] = ("training", "test") if file.is_whole_validation else ()
        for part in (*parts, "critical"):
            if (key := (Path(path).resolve(), part)) not in used:
                used.add(key)
                yield "critical", file if part == "critical" else _open(path, part)


def _masses_asked(path: str | Path) -> list[int]:
    return ([] if is_run_file(path) else masses_of_list(FileContent.read(path))) or [10]


def _joined(files: Sequence[SarFile], catalogue: Catalogue, mass_g: int) -> Measurements:
    """Judge the files as one sample. What one of them lacks is missing unless another has it."""
    column, rows, blanks = f"sar{mass_g}g", list[Measurement](), []
    for file in files:
        is_blank = convert_all(lambda row: number_in(row, column) is None, file.rows)
        filled = [each for each, blank in zip(file.rows, is_blank, strict=True) if not blank]
        blanks.append([each for each, blank in zip(file.rows, is_blank, strict=True) if blank])
        rows += replace(file, rows=filled).judge(catalogue, mass_g).rows if filled else ()
    measured, missing = [row.exposure for row in rows], list[str]()
    for file, blank in zip(files, blanks, strict=True):
        name = Path(file.name).name
        listed = convert_all(lambda row: resolve(row, catalogue), blank)
        if left := are_among(listed, measured).count(False):
            missing.append(f"{left} row(s) of {name} have no SAR over {mass_g} g. Measure them.")
        try:
            is_made_up = all(are_among((resolve(it, catalogue) for it in file.unread), measured))
        except InputError:
            is_made_up = False
        missing += [
            f"{name}: {it}" for it in (*(() if is_made_up else file.gaps), *file.unfinished)
        ]
    names = " and ".join(dict.fromkeys(Path(file.name).name for file in files))
    simulated = any(file.simulated for file in files)
    skipped = tuple(text for file in files for text in file.skipped)
    return Measurements(names, mass_g, tuple(rows), catalogue, simulated, tuple(missing), skipped)


def _described(part: Part, file: SarFile) -> Input:
    dates = " to ".join(dict.fromkeys(map(str, file.days or ())))
    digest = sha256(FileContent.read(file.name))
    return Input(part, Path(file.name).name, digest, dates, dict(file.instruments), file.warnings)


def _on_identity(
    details: Mapping[str, str], opened: Sequence[tuple[Part, SarFile]]
) -> Iterator[str]:
    stated = {name.casefold() for name, text in details.items() if text}
    if absent := [name for name in IDENTITY.values() if name.casefold() not in stated]:
        yield (
            f"The system's identity lacks: {', '.join(absent)}. Write it in before signing, or "
            f'give it like --detail "{absent[0]}=...".'
        )
    seen: dict[str, set[str]] = {}
    for _, file in opened:
        for name, identity in file.instruments.items():
            seen.setdefault(name, set()).add(identity)
    if changed := [name for name, identities in seen.items() if len(identities) > 1]:
        yield f"These instruments are not the same in every run: {', '.join(changed)}."
