"""What every command shares in what it takes and how it answers."""

import json
import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console


class Exit(IntEnum):
    DONE = 0
    VERDICT_FAILED = 1
    BAD_INPUT = 2
    STOPPED_EARLY = 3


RunFile = Annotated[Path, typer.Argument(metavar="RUN", help="The run file.")]
Frequencies = Annotated[
    list[str] | None,
    typer.Option(
        "--frequency",
        metavar="F",
        help='A frequency that the scan holds, or a band: "88 MHz to 108 MHz". May be repeated.',
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

# Markup is off so that users' text, such as a run called "[bold]", stays text.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


class _ToTerminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            err.print(record.getMessage(), style="yellow" if record.levelno > logging.INFO else "")


@contextmanager
def showing_log(verbose: bool) -> Iterator[None]:
    """Show a run's warnings as they happen, and if `verbose` its other events too."""
    logger, handler = logging.getLogger("labauto"), _ToTerminal()
    logger.setLevel(logging.INFO if verbose else logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_plain(result), indent=2, default=str))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
