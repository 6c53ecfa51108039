"""The command that proves a driver on a real instrument."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from . import output
from .output import Exit, JsonFlag

_STYLES = {"passed": "", "failed": "bold red", "skipped": "dim"}


def prove(
    sequence: Annotated[
        Path, typer.Argument(metavar="SEQUENCE", help="A sequence, or a bench file.")
    ],
    instrument: Annotated[str, typer.Argument(metavar="NAME", help="The instrument's name there.")],
    out: Annotated[Path, typer.Option(metavar="FILE.jsonl", help="Where to write the transcript.")],
    motion: Annotated[bool, typer.Option("--motion", help="Also home and move a stage.")] = False,
    rf: Annotated[bool, typer.Option("--rf", help="Also turn an output on.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Run on the simulator.")] = False,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Prove a driver on its instrument, and write a transcript.

    The instrument is preset, as for a run. Nothing moves and no RF comes on, unless you ask.
    """
    from ..sequence.document import parse_overrides
    from ..sequencer.proving import jobs

    overrides = parse_overrides(assignments or ())
    proof = jobs.prove(
        sequence, instrument, out, motion=motion, rf=rf, dry_run=dry_run, overrides=overrides
    )
    if json:
        output.print_json(asdict(proof))
    else:
        for step in proof.steps:
            result = "" if step.result is None else f": {_worded(step.result)}"
            output.out.print(f"{step.outcome:8}{step.name}{result}", style=_STYLES[step.outcome])
        for warning in proof.warnings:
            output.out.print(f"Warning: {warning}", style="yellow")
        for difference in proof.differences:
            output.out.print(f"Differs: {difference}")
        verdict = "passed" if proof.passed else "failed"
        where = "a simulator, which proves nothing" if proof.simulated else proof.instrument
        output.out.print(f"The driver {proof.driver} {verdict} on {where}.", style="bold")
        output.out.print(
            f"Compare any levels with the instrument's screen. {proof.transcript} holds all that "
            "was exchanged, with the address and the serial number."
        )
    raise typer.Exit(Exit.DONE if proof.passed else Exit.VERDICT_FAILED)


def _worded(result: object) -> str:
    if isinstance(result, dict):  # a position
        return ", ".join(f"{axis} = {at:z.3f}" for axis, at in result.items())
    return str(result)
