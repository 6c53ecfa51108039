"""Which process is writing a run file, and what others ask of it.

The claim is an operating-system lock on a file beside the run file, so it cannot outlive its
process. A request is a word in another such file, so asking never touches the database.
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias, cast

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import InputError

Request: TypeAlias = Literal["pause", "stop"]


def beside(path: Path, suffix: str) -> Path:
    """Name a companion file, which is the same by whichever link the run file was reached."""
    return Path(f"{path.resolve()}{suffix}")


class Claim:
    """The sole right to write one run file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = FileLock(beside(path, ".lock"), thread_local=False)
        try:
            self._lock.acquire(timeout=1)  # outwaits a reader that is asking `is_claimed`
        except Timeout:
            raise InputError(
                f"{path} is in use by a run that is still going. End that with `labauto stop`."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another folder."
            ) from None
        send_request(path, None)

    def release(self) -> None:
        _remove(beside(self._path, ".request"))  # once released, it may be the next writer's
        release_and_remove(self._lock)


def release_and_remove(lock: BaseFileLock) -> None:
    # Once released, the file may be the next holder's. Windows deletes no open file, so there it
    # can go only afterwards, and is then safe if it is another's.
    if sys.platform != "win32":
        _remove(Path(lock.lock_file))
    lock.release()
    if sys.platform == "win32":
        _remove(Path(lock.lock_file))


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def is_claimed(path: Path) -> bool:
    lock = beside(path, ".lock")
    if not lock.exists():
        return False
    try:
        with FileLock(lock).acquire(timeout=0.03, poll_interval=0.01):
            return False
    except (Timeout, PermissionError):  # with no right to ask, believe the file
        return True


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
