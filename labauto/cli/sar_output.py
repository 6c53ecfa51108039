"""Prints the outcome of a `labauto sar` command."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from . import output
from .output import Exit

if TYPE_CHECKING:
    from ..sar.outcomes import Criterion, Outcome, Verdict
    from ..sar.system_check import SystemCheck


def judge(verdict: "Verdict", lines: list[str], written: list[Path | None], as_json: bool) -> None:
    ending = (
        f"{'PASSED' if verdict.passed else 'FAILED'}. The worst deviation over "
        f"{verdict.mass_g} g is {verdict.worst_deviation_db:.3f} dB."
    )
    show(
        verdict,
        [*lines, *table(verdict.criteria), ending, *items(verdict.reasons)],
        written,
        as_json,
    )
    if not verdict.passed:
        raise typer.Exit(Exit.VERDICT_FAILED)


def table(criteria: Sequence["Criterion"]) -> list[str]:
    width = max([26, *(len(each.name) + 2 for each in criteria)])
    return [
        f"{'pass' if it.passed else 'FAIL'}  {it.name:<{width}}{it.found:>16}   ({it.required})"
        for it in criteria
    ]


def items(texts: Iterable[str]) -> list[str]:
    return [f"- {each}" for each in texts]


def show(
    outcome: "Outcome | SystemCheck", lines: list[str], written: list[Path | None], as_json: bool
) -> None:
    if as_json:
        output.print_json(outcome.summary())
        return
    if outcome.simulated:
        output.out.print("SIMULATED data: this says nothing about any real system.")
    for line in [*lines, *(f"Wrote {path}" for path in written if path)]:
        output.out.print(line)
    for note in outcome.notes:
        if not any(note in line for line in lines):
            output.err.print(f"Note: {note}")
