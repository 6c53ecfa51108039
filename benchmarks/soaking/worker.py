"""The process under test: labauto's command line, wired to a world in another process.

It differs from a dry run in three things. Links, clock and operator are the auditor's. Requests
to pause or stop are looked for more often. The results are left to the auditor.
"""

import os
import pickle
import resource
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from labauto import cli
from labauto.cli import running
from labauto.instruments import Rig
from labauto.sequencer import requests
from labauto.simulators import wiring

from .nights import Mishap

LONGEST_MESSAGE = 100_000
POLL_S = 0.005


class _Line:
    """Numbered datagrams, so that an exchange cut short by a signal leaves nothing behind."""

    def __init__(self, channel: socket.socket, mishap: Mishap | None, run: Path) -> None:
        self._channel, self._mishap, self._run = channel, mishap, run
        self._number = self._calls_left = 0
        self.now = 0.0
        self.has_signalled = False

    def ask(self, *request: Any) -> Any:
        self._number += 1
        self._channel.send(pickle.dumps((self._number, *request)))
        number = None
        while number != self._number:
            number, self.now, answer, cue = pickle.loads(self._channel.recv(LONGEST_MESSAGE))
        if cue and self._mishap:
            self._calls_left = self._mishap.calls
            sys.setprofile(self._count_down)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _count_down(self, *_: object) -> None:
        self._calls_left -= 1
        if self._calls_left > 0 or self._mishap is None:
            return
        sys.setprofile(None)
        if self._mishap.kind.startswith("SIG"):
            self.has_signalled = True
            os.kill(os.getpid(), getattr(signal, self._mishap.kind))
            return
        if self._mishap.kind == "torn write":  # the kernel ends the process in mid-write
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        log = Path(f"{self._run}-wal")
        room = (log.stat().st_size if log.exists() else 0) + 1000 + self._mishap.calls % 9000
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))


class _Remote:
    """Stands for the clock, the operator, a link or the wiring itself."""

    def __init__(self, line: _Line, name: str) -> None:
        self._line, self._name = line, name

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._line.ask, self._name, method)


class _Clock(_Remote):
    def __init__(self, line: _Line, start_s: float) -> None:
        super().__init__(line, "clock")
        self._zero = line.now - start_s

    def now(self) -> float:
        return self._line.now - self._zero


class _Wiring(_Remote):
    def __init__(self, line: _Line, rig: Rig) -> None:
        super().__init__(line, "wiring")
        self.begin_launch(rig.resumed_at)
        self.clock, self.operator = _Clock(line, rig.start_s), _Remote(line, "operator")
        self.link = partial(_Remote, line)


def work(
    arguments: list[str], channel: socket.socket, terminal: int, mishap: Mishap | None, run: Path
) -> NoReturn:
    """Be a freshly forked process that runs one command."""
    status: Any = 99
    try:
        os.dup2(terminal, 1)
        os.dup2(terminal, 2)
        sys.stdout, sys.stderr = (os.fdopen(fd, "w", 1, encoding="utf-8") for fd in (1, 2))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the soak itself may be under nohup
        wiring.DryWiring = partial(_Wiring, line := _Line(channel, mishap, run))
        requests._POLL_S = POLL_S
        running._show_results = running.show_status
        sys.argv = ["labauto", *arguments]
        try:
            cli.main()
        except SystemExit as end:
            sys.setprofile(None)
            sys.stdout.flush()
            if line.has_signalled and mishap and mishap.is_repeated and end.code:
                os.kill(os.getpid(), getattr(signal, mishap.kind))
            status = end.code or 0
    except BaseException:
        with suppress(OSError):
            traceback.print_exc()
    finally:
        os._exit(status)
