"""Gets prompts to whoever is to answer them, and into the run file."""

import select
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError, Interrupted
from ..instruments import Operator, Prompt
from ..store import RunWriter

_POLL_S = 0.1


class TerminalOperator:
    """A person at this terminal. Prompts go to standard error, to leave `--json` clean."""

    def confirm(self, prompt: Prompt) -> None:
        self._read(prompt, "\nPress Enter when done. ")

    def ask(self, prompt: Prompt) -> str:
        return self._read(prompt, " ")

    def _read(self, prompt: Prompt, ending: str) -> str:
        try:
            _discard_typed_ahead()
            print(f"\n{prompt.text}", end=ending, file=sys.stderr, flush=True)
            if _wait_for_an_answer(prompt):
                return input()
            print(file=sys.stderr)
            return ""
        except (EOFError, OSError, RuntimeError):  # the last is for no standard input at all
            raise Interrupted(
                "The operator is needed, and there is no terminal to ask at."
            ) from None


def _discard_typed_ahead() -> None:
    """An Enter pressed twice must not confirm the next prompt unseen."""
    if sys.stdin is None or not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _wait_for_an_answer(prompt: Prompt) -> bool:
    """Return False if the prompt ends by itself first.

    Polling also lets `labauto stop` through on Windows, where it could not break into `input`.
    """
    if sys.stdin is None or not sys.stdin.isatty():
        return True
    while not _has_typed():
        if prompt.until is not None and prompt.until():
            return False
    return True


def _has_typed() -> bool:
    """Wait a moment for a key on Windows, and for a whole line elsewhere."""
    if sys.platform == "win32":
        import msvcrt

        time.sleep(_POLL_S)
        return bool(msvcrt.kbhit())
    return bool(select.select([sys.stdin], [], [], _POLL_S)[0])


@dataclass(frozen=True)
class RecordedOperator:
    """Logs each prompt, and shows it to `status` and the live page while it waits."""

    operator: Operator
    writer: RunWriter
    announce: Callable[[str], None] = lambda text: None
    yes: bool = False
    """Confirms unseen, where that is allowed. It cannot make up an answer to a question."""
    is_yes_allowed: Callable[[], bool] = lambda: False

    def confirm(self, prompt: Prompt) -> None:
        self._post(prompt)
        if not self.yes:
            self.operator.confirm(prompt)
        elif not self.is_yes_allowed():
            raise InputError(
                f'--yes cannot confirm "{prompt.text}" on real instruments. '
                "Leave it out, or set allow_yes = true under [operator]."
            )
        self.writer.set_prompt(None)

    def ask(self, prompt: Prompt) -> str:
        self._post(prompt)
        answer = self.operator.ask(prompt)
        self.writer.set_prompt(None)
        self.writer.log("answer", answer)
        return answer

    def _post(self, prompt: Prompt) -> None:
        self.writer.log("prompt", prompt.text)
        self.writer.set_prompt(prompt.text)
        self.announce(prompt.text)
