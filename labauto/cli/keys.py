"""Single key presses, from a terminal on any system or from a pipe."""

import os
import re
import sys
from collections.abc import Collection, Iterator

import typer

ENTER, QUIT = "enter", "q"
_NAMES = {"\r": ENTER, "\n": ENTER, "\x1b": QUIT, "\x04": QUIT}
_ARROWS = {"w": ("A", "H"), "s": ("B", "P"), "d": ("C", "M"), "a": ("D", "K")}
_ARROWS |= {"r": ("5~", "I"), "f": ("6~", "Q")}
"""Arrows and page keys, by the letters for them: how VT100 and Windows end their codes."""
for _letter, (_vt100, _windows) in _ARROWS.items():
    _codes = (f"\x1b[{_vt100}", f"\x1bO{_vt100}", f"\xe0{_windows}", f"\x00{_windows}")
    _NAMES |= dict.fromkeys(_codes, _letter)
_KEY = re.compile(r"\x1b[\[O][\d;]*[A-Za-z~]|[\x00\xe0].|\r\n|.", re.DOTALL)


def names_in(text: str) -> list[str]:
    codes = (code.replace("\r\n", "\n") for code in _KEY.findall(text))
    return [_NAMES.get(code, code.lower()) for code in codes]


def keys(lasting: Collection[str] = ()) -> Iterator[str]:
    """Yield each key's name. The end of a pipe is `QUIT`, for ever.

    What was typed during a move is dropped, or a key that is held would carry on after its
    release. Only the `lasting` keys are kept, which move nothing.
    """
    if not sys.stdin.isatty():
        for line in sys.stdin:
            yield from names_in(line)
        while True:
            yield QUIT
    while True:
        while early := _typed_meanwhile():
            yield from (name for name in names_in(early) if name in lasting)
        first, *more = _pressed()
        yield first
        yield from (name for name in more if name in lasting)


def _typed_meanwhile() -> str:
    if sys.platform == "win32":
        import msvcrt

        text = ""
        while msvcrt.kbhit():
            text += msvcrt.getwch()
        return text
    import select
    import termios
    import tty

    terminal = sys.stdin.fileno()
    try:
        usual = termios.tcgetattr(terminal)
    except termios.error:  # it was closed
        return ""
    tty.setcbreak(terminal, termios.TCSANOW)  # or nothing can be read before an Enter
    try:
        is_waiting = select.select([terminal], [], [], 0)[0]
        return os.read(terminal, 4096).decode(errors="replace") if is_waiting else ""
    finally:
        termios.tcsetattr(terminal, termios.TCSANOW, usual)


def _pressed() -> list[str]:
    try:
        return names_in(typer.getchar()) or [QUIT]
    except EOFError:
        return [QUIT]
