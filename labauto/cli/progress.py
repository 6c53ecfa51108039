"""The progress bar, which steps aside whenever the operator is asked something."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn

from ..instruments import Prompt
from ..sequencer.prompting import TerminalOperator
from ..store import Status
from ..views.wording import describe_progress
from . import output

_LINE_EVERY_S = 60.0


class ProgressDisplay:
    """A context manager and an `Operator`. Into a log file it writes a line a minute instead."""

    def __init__(self) -> None:
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=output.err,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not output.err.is_terminal,
        )
        self._task = self._bar.add_task("Setting up", total=None)
        self._line_due = time.monotonic() + _LINE_EVERY_S

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            with suppress(OSError):
                self._bar.stop()

    def update(self, status: Status) -> None:
        spent, left, line = status.bench_seconds, status.seconds_left, describe_progress(status)
        total = None if left is None else spent + left
        self._bar.update(self._task, description=line, completed=spent, total=total)
        if self._bar.disable and time.monotonic() >= self._line_due:
            self._line_due = time.monotonic() + _LINE_EVERY_S
            with suppress(OSError):
                output.err.print(line)

    def confirm(self, prompt: Prompt) -> None:
        with self._aside():
            TerminalOperator().confirm(prompt)

    def ask(self, prompt: Prompt) -> str:
        with self._aside():
            return TerminalOperator().ask(prompt)

    @contextmanager
    def _aside(self) -> Iterator[None]:
        self.__exit__()
        try:
            yield
        except BaseException:
            with suppress(OSError):
                output.err.line()  # the prompt's line was never ended by Enter
            raise
        self.__enter__()
