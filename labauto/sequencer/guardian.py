"""A second process that outlives a killed or crashed run, and turns its RF off.

It holds the far end of a pipe, which the system closes however the run's process ends. It is
started through a go-between that exits at once, in a session or console of its own, so that ending
the run's process tree, group or console does not reach it. It touches no instrument while the run
lives. This module imports little at its top, so that a dismissal is heard at once.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..sequence.resolved import Sequence

_GO_BETWEEN = (
    "import subprocess, sys; "
    "subprocess.Popen(sys.argv[1:], stdin=sys.stdin, stdout=sys.stdout, stderr=sys.stderr)"
)
_DISMISSAL = "dismissed"
_WAITS_S = (0.3, 1.0, 2.0, 4.0)
_POLL_S = 0.25
_LAST_WAIT_S = 5.0
_NEW_PROCESS_GROUP, _BREAK_AWAY_FROM_JOB, _NO_WINDOW = 0x200, 0x1000000, 0x8000000


class Guardian:
    """Guards some `sources` of a sequence until it is closed. Trouble with it only warns.

    What it does is recorded in the run file at `path`, if there is one.
    """

    def __init__(self, sequence: "Sequence", sources: list[str], path: Path | None = None) -> None:
        self._is_dismissed = False
        self._sending = threading.Lock()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._process: subprocess.Popen[bytes] | None = None
        orders = {
            "pid": os.getpid(),
            "tables": {name: sequence.outline.instruments[name] for name in sources},
            "folder": (sequence.folder.path, _named_in(sequence, sources)),
            "path": path and path.absolute(),
            "notify": (sequence.outline.notify.urls, sequence.name),
        }
        try:
            self._process = _launch()
        except OSError as error:
            _warn(f"It could not be started: {error}.")
        else:
            self._listener.start()
            self._send(orders)

    def guard(self, identities: Mapping[str, str]) -> None:
        """Tell it who has answered so far. It touches no other instrument."""
        self._send(dict(identities))

    def close(self) -> None:
        """Dismiss it, and see it gone."""
        if self._process is None or self._process.stdin is None:
            return
        self._is_dismissed = True
        self._send(_DISMISSAL)
        with suppress(OSError):
            self._process.stdin.close()
        self._listener.join(_LAST_WAIT_S)

    def _send(self, message: object) -> None:
        if self._process and self._process.stdin:
            with self._sending, suppress(OSError):  # the listener tells of its end
                self._process.stdin.write(pickle.dumps(message))
                self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process and self._process.stdout
        self._process.wait()
        with self._process.stdout as complaints:
            for line in complaints:
                _warn(line.decode(errors="replace").strip())
        if not self._is_dismissed:
            _warn("It has ended.")


def _named_in(sequence: "Sequence", sources: list[str]) -> dict[str, bytes]:
    """Return the input files of these instruments, without the photos and lists of the rest."""
    written = repr([sequence.outline.instruments[name] for name in sources])
    return {name: data for name, data in sequence.folder.inputs.items() if repr(name) in written}


def _warn(cause: str) -> None:
    logging.getLogger("labauto").warning(
        "If this process is killed, its guardian may not turn the RF off. %s", cause
    )


def _launch() -> "subprocess.Popen[bytes]":
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python of its own")
    line = [sys.executable, "-I", "-S", "-c", _GO_BETWEEN, sys.executable, "-P", "-m", __name__]
    options: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
        "env": os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    }
    if sys.platform != "win32":
        return subprocess.Popen(line, start_new_session=True, **options)
    flags = _NEW_PROCESS_GROUP | _NO_WINDOW
    with suppress(OSError):  # a job, such as an editor's, need not let its processes leave
        return subprocess.Popen(line, creationflags=flags | _BREAK_AWAY_FROM_JOB, **options)
    return subprocess.Popen(line, creationflags=flags, **options)


def _keep_watch() -> None:
    """Be the guardian."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if hasattr(signal, name):  # what ends every Python on the PC must not end this one first
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    # The pipes are ours alone: a plug-in may print, and Windows loads no library while another
    # thread waits on standard input.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", 0)
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    orders, identities, has_died = pickle.load(inbox), dict[str, str](), threading.Event()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while (message := pickle.load(inbox)) != _DISMISSAL:
                identities.update(message)
            os._exit(0)
        has_died.set()

    threading.Thread(target=listen, daemon=True).start()

    import psutil

    from ..settings import Folder
    from ..store.entries import RF_SEEN_TO
    from ..store.upkeep import add_event
    from .left_on import Sources
    from .notifying import Notifier

    sources = Sources(orders["tables"], Folder(*orders["folder"]))
    with suppress(OSError):
        outbox.write("".join(f"{why}\n" for why in sources.unbuilt.values()).encode())
    try:  # a forked worker may keep the pipe open after the run
        run = psutil.Process(orders["pid"])
        while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
            if has_died.wait(_POLL_S):
                break
    except psutil.NoSuchProcess:
        pass
    except psutil.Error:
        has_died.wait()
    has_died.wait(_POLL_S)  # for a dismissal that is still in the pipe
    if not (report := sources.turn_off(dict(identities), _WAITS_S)):
        return
    if orders["path"]:
        add_event(orders["path"], RF_SEEN_TO, report)
    notifier = Notifier(*orders["notify"])
    notifier.send(f"The run's process was killed or has crashed.\n{report}")
    notifier.close()


if __name__ == "__main__":
    try:
        _keep_watch()
    finally:
        os._exit(0)  # whatever threads a plug-in has left
