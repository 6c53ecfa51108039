"""From the file of a daily SAR system check, and its history, to its verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from ..errors import InputError
from ..sar.certificates import read_certificate
from ..sar.check_history import Entry
from ..sar.exposure import MASSES_G
from ..sar.lists import commented_out, read_columns
from ..sar.system_check import CHECK_COLUMNS, Checker, SystemCheck
from ..settings import FileContent
from .sar_runs import SarFile, fingerprint, is_run_file, open_file, sha256, table_of


def check_system(
    path: str | Path,
    certificate: FileContent | None = None,
    system: str = "",
    mass_g: int | None = None,
    tolerance: float | None = None,
    day: date | None = None,
    history: Sequence[Entry] = (),
) -> tuple[SystemCheck, list[Entry]]:
    """Return the verdict, and those of its entries that the history does not hold yet."""
    if is_run_file(path):
        file = open_file(path, "all")
        # Not the file's bytes, which a later event changes, but what it measured and when.
        content = FileContent(
            file.name, repr(([row for _, row in file.rows[:1]], file.days)).encode()
        )
    else:
        content = FileContent.read(path)
        file = table_of(content, read_columns(content, CHECK_COLUMNS))
        file = replace(file, skipped=tuple(commented_out(content, CHECK_COLUMNS)))
        if certificate is not None and certificate.data == content.data:
            raise InputError(f"{path} is the certificate itself. Give the measured SAR first.")
    if not file.masses_g:
        raise InputError(f"{path} holds no measurements. It needs sar1g and sar10g.")
    if (certificate := certificate or file.certificate) is None:
        raise InputError(f"{path} is judged by the dipoles' own targets. Give --certificate FILE.")
    digest, notes = sha256(content), list(file.warnings)
    known = [each for each in history if each.source.startswith(f"sha-{digest[:16]}/")]
    if day is None and file.days is None and known:
        day = max(each.date for each in known)
    day = day or (file.days[0] if file.days else date.today())
    masses = (mass_g,) if mass_g else MASSES_G
    dipoles = read_certificate(certificate)
    checker = Checker(dipoles, day, digest, file.simulated, system, masses, tolerance)
    checked = checker.check(file.rows, file.gaps + file.unfinished)
    recorded = {_reading(each) for each in history}
    new = [each for each in checked.entries if _reading(each) not in recorded]
    if len(new) < len(checked.entries):
        last = max(each.date for each in checked.entries if each not in new)
        notes.append(
            f"The history has these readings already, from {last}, so they are not added again. "
            "If they are new ones, give their --date."
        )
    own = {_reading(each) for each in checked.entries}
    details = {"System": system} if system else {}
    return replace(
        checked,
        earlier=tuple(each for each in history if _reading(each) not in own),
        details={**details, **file.details, **fingerprint(certificate)},
        notes=tuple(notes),
        doubts=(*checked.doubts, *file.skipped, *_on_dates(file, new, known)),
    ), new


def _on_dates(file: SarFile, new: Sequence[Entry], known: Sequence[Entry]) -> Iterator[str]:
    """`known` is what the history holds of this very file."""
    if file.simulated or not new:  # a rehearsal may play any day
        return
    day = max(each.date for each in new)
    if day > date.today() + timedelta(1):  # somewhere it is tomorrow already
        yield f"The check is dated {day}, which is in the future. Correct that in any history too."
    if file.days and not file.days[0] <= day <= file.days[1]:
        yield f"The check is dated {day}, but the run was measured on {file.days[0]}."
    elif known and day not in (days := {each.date for each in known}):
        yield (
            f"{Path(file.name).name} has not changed since the check of {max(days)}. "
            f"Make sure that it holds the readings of {day}."
        )


def _reading(entry: Entry) -> tuple[object, ...]:
    """A table that gains a row each day has a new hash each day, so that is no part of this."""
    return entry.series, entry.date, f"{entry.sar_at_1_w:.6g}"
