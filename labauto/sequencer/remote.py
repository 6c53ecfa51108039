"""Asking after a run from outside its process: how it is doing, and to pause or stop."""

import time
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..store import Run, Status
from ..store.claims import Request, is_claimed, send_request

_PATIENCE_S = 30.0


def status(path: str | Path) -> Status:
    """Return how far a run has got, whether or not it is still going."""
    return Run(path).status()


def pause(path: str | Path) -> Status:
    """Have a run finish its point, make the bench safe and wait. `resume` lets it go on."""
    return _ask(Run(path), "pause", until_not=("running",))


def stop(path: str | Path) -> Status:
    """Have a run make the bench safe and exit, as Ctrl-C would."""
    run = Run(path)
    ended = _ask(run, "stop", until_not=("running", "paused"))
    if ended.state not in ("running", "paused"):
        _wait_while(lambda: is_claimed(run.path))  # so that it can be resumed or copied at once
    return ended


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
