"""The command line, a thin layer over the Python functions.

Commands import what they need when they are called, so that `--help` answers at once.
"""

import io
import sys
import traceback
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

import typer

from ..errors import explain
from . import (
    align,
    exchange,
    findings,
    listing,
    output,
    predict,
    proving,
    running,
    sar,
    terminal,
    uncertainty,
    viewing,
)
from .output import Exit

app = typer.Typer(
    help="RF bench automation. Add --verbose to any command for tracebacks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    running.run,
    running.resume,
    running.check,
    proving.prove,
    align.align,
    running.status,
    running.pause,
    running.stop,
    running.sim,
    findings.sources,
    viewing.report,
    viewing.watch,
    exchange.export,
    exchange.import_,
    exchange.subtract,
    exchange.combine,
    findings.difference,
    uncertainty.uncertainty,
    predict.predict,
    listing.examples,
    listing.drivers,
    listing.schema,
):
    # Left to itself, the list of commands cuts a long summary off in mid-sentence.
    _summary = (_command.__doc__ or "").partition("\n")[0]
    app.command(_command.__name__.rstrip("_"), short_help=_summary)(_command)
app.add_typer(sar.app, name="sar", short_help=sar.app.info.help or "")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        output.out.print(f"labauto {version('labauto')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declares the options that come before a command."""


@cache
def _commands() -> Any:
    """Calling `app` would build every command anew each time."""
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    is_whole_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    verbose = "--verbose" in arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console has no µ or Ω
    if is_whole_process:
        terminal.outlive_terminal()
    try:
        with output.showing_log(verbose):
            _commands()([each for each in arguments if each != "--verbose"], prog_name="labauto")
    except Exception as error:
        stopped = getattr(error, "status", None)
        with suppress(OSError):  # after SIGHUP the terminal is gone, but the exit status counts
            if verbose:
                traceback.print_exc()
            _complain(error, arguments)
        sys.exit(Exit.BAD_INPUT if stopped is None else Exit.STOPPED_EARLY)


def _complain(error: Exception, arguments: list[str]) -> None:
    message = explain(error)
    if (stopped := getattr(error, "status", None)) is not None:
        running.show_status(stopped, "--json" in arguments)
        output.err.print(message, style="bold red")
        output.err.print(f'To continue: labauto resume "{stopped.path}"')
        return
    if "--json" in arguments:
        output.print_json({"error": message})
    output.err.print(f"Error: {message}", style="red")
