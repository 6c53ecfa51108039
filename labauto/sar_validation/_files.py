"""What the SAR jobs share: checking their options, and writing their files."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypeVar

from .._basics.drafts import replacing
from ..errors import InputError, suggest
from ..sar.catalogue import Catalogue, load_catalogue
from ..sar.dossier import Dossier
from ..sar.lists import holds_measurements
from ..sar.outcomes import Outcome
from ..sar.system_check import SystemCheck
from ..settings import FileContent

File: TypeAlias = str | Path
_Result = TypeVar("_Result", bound=Outcome | SystemCheck)


def deliver(
    result: _Result,
    details: Mapping[str, str] | None,
    report: File | None,
    inputs: Sequence[File | None],
    *outputs: tuple[File | None, str | bytes],
) -> _Result:
    """Write the outputs and the report, where they are wanted: all or none."""
    given = dict(details or {})
    result = replace(result, details=given | dict(result.details) | given)
    writings = [(Path(path), content) for path, content in outputs if path is not None]
    if report is not None:
        if Path(report).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{report}: a report is a web page. End its name in .html.")
        writings.append((Path(report), _page(result)))
    used = {Path(path).resolve() for path in inputs if path is not None}
    with ExitStack() as drafts:
        for path, content in writings:
            if path.resolve() in used:
                raise InputError(f"{path} is already named in this command. Write to another file.")
            used.add(path.resolve())
            draft = drafts.enter_context(replacing(path))
            if path.exists() and holds_measurements(FileContent.read(path)):
                raise InputError(f"{path} holds measurements, which would be lost. Name another.")
            if isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                draft.write_text(content, encoding="utf-8")
    return result


def own_catalogue(path: File | None) -> Catalogue | None:
    return None if path is None else load_catalogue(FileContent.read(path))


def delimiter_for(out: File | None) -> str:
    suffix = Path(out or "").suffix.lower()
    if suffix in (".xlsx", ".xls", ".json", ".html"):
        raise InputError(f"{out}: a list is written as text. End its name in .csv or .tsv.")
    return "\t" if suffix == ".tsv" else ","


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f'There is no {name} "{value}". {suggest(str(value), map(str, choices))}')


def _page(result: Outcome | SystemCheck) -> str:
    from ..views import sar_checks, sar_dossier, sar_report

    if isinstance(result, SystemCheck):
        return sar_checks.render_check(result)
    if isinstance(result, Dossier):
        return sar_dossier.render_dossier(result)
    return sar_report.render_step(result)
