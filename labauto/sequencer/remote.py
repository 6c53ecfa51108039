"""Asking after a run from outside its process: how it is doing, and to pause or stop."""

import time
from pathlib import Path

from ..errors import InputError
from ..store import Run, Status
from ..store.claims import Request, send_request

_PATIENCE_S = 30.0


def status(path: str | Path) -> Status:
    """Return how far a run has got, whether or not it is still going."""
    return Run(path).status()


def pause(path: str | Path) -> Status:
    """Have a run finish its point, make the bench safe and wait. `resume` lets it go on."""
    return _ask(Run(path), "pause", until_not=("running",))


def stop(path: str | Path) -> Status:
    """Have a run make the bench safe and exit, as Ctrl-C would."""
    return _ask(Run(path), "stop", until_not=("running", "paused"))


def unpause(path: str | Path) -> Status:
    return _ask(Run(path), None, until_not=("paused",))


def _ask(run: Run, request: Request | None, until_not: tuple[str, ...]) -> Status:
    """Leave the request, and wait a while for it to be met. If it is not, it still stands."""
    if run.status().state in until_not:
        try:
            send_request(run.path, request)
        except OSError as error:
            raise InputError(f"No request can be left beside {run.path}: {error}.") from None
    deadline = time.monotonic() + _PATIENCE_S
    while (now := run.status()).state in until_not and time.monotonic() < deadline:
        time.sleep(0.1)
    return now
