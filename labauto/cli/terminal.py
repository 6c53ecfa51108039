"""Keeps the command's exit status true when its terminal, or the pipe that it writes to, goes."""

import os
import sys
from typing import Any, TextIO

from ..sequencer.signals import Signals


def outlive_terminal() -> None:
    """For a process that does nothing but one command. It cannot be undone."""
    Signals.ends_the_process = True
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is not None:
            setattr(sys, name, _Forgiving(stream))


class _Forgiving:
    """A stream that, once it has failed, writes to nowhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError:
            self._give_up()
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._give_up()

    def _give_up(self) -> None:
        # Python flushes what is buffered once more at exit, and exits with 120 if that fails.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, self._stream.fileno())
        os.close(nowhere)
