"""Single key presses, from a terminal on any system or from a pipe."""

import re
import sys
from collections.abc import Iterator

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


def keys() -> Iterator[str]:
    """Yield each key's name. The end of a pipe is `QUIT`, for ever."""
    if not sys.stdin.isatty():
        for line in sys.stdin:
            yield from names_in(line)
    while True:
        yield _pressed() if sys.stdin.isatty() else QUIT


def _pressed() -> str:
    """Drop what was typed during a move, or a key that is held would carry on after its release."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    try:
        return next(iter(names_in(typer.getchar())), QUIT)  # on POSIX, this drops it
    except EOFError:
        return QUIT
