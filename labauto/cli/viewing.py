"""The commands that show a run in a browser."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from . import layout_options, output
from .output import RunFile

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def report(
    run: RunFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="By default, beside the run file.")
    ] = None,
    layout: layout_options.File = None,
    side: layout_options.Side = None,
    corner: layout_options.Corner = None,
    frequency: output.Frequencies = None,
) -> None:
    """Write a self-contained, printable report of a run, finished or not."""
    from ..views.report import report as write_report

    board = layout_options.chosen(layout, side, corner)
    output.out.print(f"Wrote {write_report(run, out, layout=board, frequencies=frequency)}")


def watch(
    run: RunFile,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="By default 8642, or any other that is free.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 shows the page to the whole network.")
    ] = "127.0.0.1",
) -> None:
    """Serve a live, read-only page of a run, until Ctrl-C."""
    _give_way()
    from ..errors import Interrupted
    from ..sequencer.signals import Signals
    from ..views.server import watch as serve

    with suppress(Interrupted), Signals(), serve(run, host=host, port=port) as url:
        output.out.print(f"{url}\nOpen that in a browser. Ctrl-C ends the page, not the run.")
        if host not in _LOOPBACK:
            output.err.print("Anyone who can reach this address can read the page.", style="yellow")
        while True:
            time.sleep(0.2)


def _give_way() -> None:
    """Take one core at most, and only when the run does not want it.

    This must come before NumPy is loaded and, on Linux, before any thread is started.
    """
    import psutil

    from .._basics.processes import thread_limits

    os.environ.update(thread_limits(1))
    with suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(10)
