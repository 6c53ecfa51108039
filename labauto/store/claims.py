"""Which process is writing a run file, and what others ask of it.

The claim is an operating-system lock on a file beside the run file, so it cannot outlive its
process. A request is a word in another such file, so asking never touches the database.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeAlias, cast

from .._basics import locks

Request: TypeAlias = Literal["pause", "stop"]


def beside(path: Path, suffix: str) -> Path:
    """Name a companion file, which is the same by whichever link the run file was reached."""
    return Path(f"{path.resolve()}{suffix}")


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """Hold the sole right to write one run file, or raise `TimeoutError`."""
    with locks.holding(beside(path, ".lock"), 1.0):  # outwaits a reader that asks `is_claimed`
        try:
            send_request(path, None)
            yield
        finally:
            locks.remove(beside(path, ".request"))  # once released, it may be the next writer's


def is_claimed(path: Path) -> bool:
    return locks.is_held(beside(path, ".lock"))


def send_request(path: Path, request: Request | None) -> None:
    """Leave a request for the run's process, or withdraw the one that is there."""
    if request is None:
        beside(path, ".request").unlink(missing_ok=True)
    else:
        beside(path, ".request").write_text(request, encoding="utf-8")


def pending_request(path: Path) -> Request | Literal["unclear"] | None:
    """A request is unclear while it is being written. That must not end a pause."""
    try:
        word = beside(path, ".request").read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None
    except OSError:
        return "unclear"
    return cast(Request, word) if word in ("pause", "stop") else "unclear"
