"""The commands that start, follow and end runs."""

import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from . import output
from .output import JsonFlag, RunFile

if TYPE_CHECKING:
    from ..store import Status

_SequenceFile = Annotated[Path, typer.Argument(metavar="SEQUENCE", help="The sequence file.")]
_Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key. With no value, remove it."),
]
_Yes = Annotated[
    bool,
    typer.Option("--yes", help="Confirm prompts, on simulators or where the sequence allows it."),
]
_WireLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append all wire traffic to this file.")
]


def run(
    sequence: _SequenceFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Run on simulators, in virtual time.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="By default, the sequence's name and the time."),
    ] = None,
    assignments: _Set = None,
    yes: _Yes = False,
    wire_log: _WireLog = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Measure that run's frequencies at its positions."),
    ] = None,
    reuse: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Start from that run's readings within the area."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Run a sequence. A run file is never overwritten."""
    from ..sequence.document import parse_overrides
    from ..sequencer import jobs
    from .progress import ProgressDisplay

    with ProgressDisplay() as display:
        ended = jobs.run(
            sequence,
            out,
            dry_run=dry_run,
            overrides=parse_overrides(assignments or ()),
            yes=yes,
            operator=display,
            on_progress=display.update,
            wire_log=wire_log,
            like=like,
            reuse=reuse,
        )
    _show_results(ended, json)


def resume(
    run: RunFile,
    assignments: _Set = None,
    yes: _Yes = False,
    new_instruments: Annotated[
        bool, typer.Option("--new-instruments", help="Accept instruments that were replaced.")
    ] = False,
    wire_log: _WireLog = None,
    json: JsonFlag = False,
) -> None:
    """Continue after any interruption, or extend the stop rule with --set stop.KEY=VALUE."""
    from ..sequence.document import parse_overrides
    from ..sequencer import jobs
    from ..store import Run
    from .progress import ProgressDisplay

    try:
        overrides = parse_overrides(assignments or ())
    except InputError:
        with jobs.after_turning_off(Run(run)):
            raise
    with ProgressDisplay() as display:
        ended = jobs.resume(
            run,
            overrides=overrides,
            yes=yes,
            operator=display,
            on_progress=display.update,
            wire_log=wire_log,
            new_instruments=new_instruments,
        )
    _show_results(ended, json)


def check(
    sequence: _SequenceFile,
    connect: Annotated[
        bool, typer.Option("--connect", help="Identify each instrument. No motion, no RF.")
    ] = False,
    assignments: _Set = None,
    json: JsonFlag = False,
) -> None:
    """Validate a sequence and estimate its duration."""
    from ..sequence.document import parse_overrides
    from ..sequencer import checking
    from ..units import format_duration

    found = checking.check(sequence, connect=connect, overrides=parse_overrides(assignments or ()))
    if json:
        output.print_json(asdict(found))
        return
    output.out.print(
        f"{found.name}: a valid {found.procedure} sequence, planned by {found.planner}."
    )
    if found.points is not None:
        output.out.print(f"Points: at most {found.points:,}")
    seconds = found.bench_seconds
    duration = "not known beforehand" if seconds is None else f"about {format_duration(seconds)}"
    output.out.print(f"Duration: {duration}")
    for name, identity in found.identities.items():
        output.out.print(f"{name}: {identity}")
    for warning in found.warnings:
        output.out.print(f"Warning: {warning}", style="yellow")


def status(run: RunFile, json: JsonFlag = False) -> None:
    """Show a run's state and progress."""
    from ..sequencer import remote

    _show_with_cause(remote.status(run), json)


def pause(run: RunFile, json: JsonFlag = False) -> None:
    """Pause a run after its current point, with the bench safe, until `resume`."""
    from ..sequencer import remote

    _show_request(remote.pause(run), json)


def stop(run: RunFile, json: JsonFlag = False) -> None:
    """Stop a run and make the bench safe, or turn off what a killed run left on."""
    from ..sequencer import remote

    _show_request(remote.stop(run), json)


def sim(
    sequence: _SequenceFile,
    out: Annotated[
        Path, typer.Option(metavar="SERVED.toml", help="A copy of the sequence that points here.")
    ],
    assignments: _Set = None,
) -> None:
    """Serve a sequence's simulators on loopback, in real time, until Ctrl-C."""
    from ..errors import Interrupted
    from ..sequence.document import parse_overrides
    from ..sequencer.serving import serve
    from ..sequencer.signals import Signals

    overrides = parse_overrides(assignments or ())
    with suppress(Interrupted), Signals(), serve(sequence, out, overrides=overrides) as addresses:
        for name, address in addresses.items():
            output.out.print(f"{name}: {address}")
        output.out.print(f'In another terminal: labauto run "{out}"\nCtrl-C ends the simulators.')
        while True:
            time.sleep(0.2)


def show_status(status: "Status", json: bool) -> None:
    if json:
        output.print_json(asdict(status))
        return
    from ..views.wording import describe_progress, describe_state, first_warnings

    label = " (simulated)" if status.simulated else ""
    output.out.print(f"{status.name}{label}: {describe_state(status)}.", style="bold")
    output.out.print(describe_progress(status))
    if status.prompt:
        output.out.print(f"Waiting for the operator: {status.prompt}")
    for warning in first_warnings(status.warnings, 8):
        output.out.print(f"Warning: {warning}", style="yellow")


def _show_with_cause(status: "Status", json: bool) -> None:
    show_status(status, json)
    if status.message and not json:
        output.out.print(status.message)


def _show_request(status: "Status", json: bool) -> None:
    from ..store.entries import RF_IN_DOUBT

    _show_with_cause(status, json)
    if status.state == "running":
        output.err.print("The run is busy. It will act on the request as soon as it can.")
    if RF_IN_DOUBT in (status.message or ""):
        raise typer.Exit(output.Exit.STOPPED_EARLY)


def _show_results(status: "Status", json: bool) -> None:
    from ..analysis.scan_result import ScanResult
    from ..analysis.scans import is_scan
    from ..store import Run
    from .ending import show_ending

    if status.state != "finished":
        return show_status(status, json)
    ended = Run(status.path)
    result = ScanResult(ended) if is_scan(ended) and status.points else None
    if json and result is not None:
        output.print_json(asdict(status) | {"hot_spots": list(map(asdict, result.hot_spots))})
    else:
        show_status(status, json)
    return show_ending(status, result, output.err if json else output.out)
