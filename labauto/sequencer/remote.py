"""Asking after a run from outside its process: how it is doing, and to pause or stop."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..store import Run, Status
from ..store.claims import Request, is_claimed, send_request
from ..store.entries import RF_IN_DOUBT, with_report

_PATIENCE_S = 30.0


def status(path: str | Path) -> Status:
    """Return how far a run has got, whether or not it is still going."""
    return Run(path).status()


def pause(path: str | Path) -> Status:
    """Have a run finish its point, make the bench safe and wait. `resume` lets it go on."""
    return _ask(Run(path), "pause", until_not=("running",))


def stop(path: str | Path) -> Status:
    """Have a run make the bench safe and exit, as Ctrl-C would. Turn off what a dead one left on.

    If that cannot be confirmed, the status's message says "RF MAY STILL BE ON".
    """
    from .left_on import turn_off_after

    run = Run(path)
    ended = _ask(run, "stop", until_not=("running", "paused"))
    if ended.state == "running" and run.sources:
        doubt = "The run does not respond. End its process, and use `labauto stop` again."
        return replace(ended, message=f"{RF_IN_DOUBT}. {doubt}")
    if ended.state in ("running", "paused"):
        return ended
    _wait_while(lambda: is_claimed(run.path))  # so that it can be resumed or copied at once
    message = run.status().message
    if report := turn_off_after(run):
        message = with_report((message or "").removesuffix(run.last_report()), report)
    return replace(ended, message=message)


def unpause(path: str | Path) -> Status:
    """Withdraw a pause, whether or not it has begun."""
    _send(Path(path), None)
    return _ask(Run(path), None, until_not=("paused",))


def _ask(run: Run, request: Request | None, until_not: tuple[str, ...]) -> Status:
    """Leave the request, and wait a while for it to be met. If it is not, it still stands."""
    if run.status().state in until_not:
        _send(run.path, request)
    _wait_while(lambda: run.status().state in until_not)
    return run.status()


def _send(path: Path, request: Request | None) -> None:
    try:
        send_request(path, request)
    except OSError as error:
        raise InputError(f"No request can be left beside {path}: {error}.") from None


def _wait_while(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while condition() and time.monotonic() < deadline:
        time.sleep(0.1)
