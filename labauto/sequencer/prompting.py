"""Gets prompts to whoever is to answer them, and into the run file."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError, Interrupted
from ..instruments import Operator, Prompt
from ..store import RunWriter


class TerminalOperator:
    """A person at this terminal. Prompts go to standard error, to leave `--json` clean."""

    def confirm(self, prompt: Prompt) -> None:
        self._read(f"{prompt.text}\nPress Enter when done. ")

    def ask(self, prompt: Prompt) -> str:
        return self._read(f"{prompt.text} ")

    def _read(self, text: str) -> str:
        try:
            _discard_typed_ahead()
            print(f"\n{text}", end="", file=sys.stderr, flush=True)
            _wait_for_a_key()
            return input()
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


def _wait_for_a_key() -> None:
    """On Windows, `labauto stop` could not break into `input`."""
    if sys.platform == "win32" and sys.stdin is not None and sys.stdin.isatty():
        import msvcrt

        while not msvcrt.kbhit():
            time.sleep(0.05)


@dataclass(frozen=True)
class ConfirmingOperator:
    """What `--yes` puts before a person. It cannot make up an answer, so questions pass on."""

    person: Operator
    is_allowed: Callable[[], bool]

    def confirm(self, prompt: Prompt) -> None:
        if not self.is_allowed():
            raise InputError(
                f'--yes cannot confirm "{prompt.text}" on real instruments. '
                "Leave it out, or set allow_yes = true under [operator]."
            )

    def ask(self, prompt: Prompt) -> str:
        return self.person.ask(prompt)


@dataclass(frozen=True)
class RecordedOperator:
    """Logs each prompt, and shows it to `status` and the live page while it waits."""

    operator: Operator
    writer: RunWriter
    announce: Callable[[str], None]

    def confirm(self, prompt: Prompt) -> None:
        self._post(prompt)
        self.operator.confirm(prompt)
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
