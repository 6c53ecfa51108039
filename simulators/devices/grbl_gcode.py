"""Reads a line of G-code as GRBL does, with its error numbers."""

import re
from dataclasses import dataclass, field

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_GROUPS = {
    "motion": ("G0", "G1"),
    "once": ("G4", "G10", "G53"),
    "plane": ("G17",),
    "units": ("G20", "G21"),
    "system": ("G54",),
    "distance": ("G90", "G91"),
    "rate": ("G94",),
    "spindle": ("M5",),
    "coolant": ("M9",),
}
_GROUP_OF = {code: group for group, codes in _GROUPS.items() for code in codes}
_TAKE_AXES = {"G0", "G1", "G10"}

EXPECTED_LETTER, BAD_NUMBER, BAD_DOLLAR, NEGATIVE, HOMING_DISABLED = 1, 2, 3, 4, 5
NOT_IDLE, LOCKED, NEEDS_HOMING, TOO_LONG, JOG_TOO_FAR = 8, 9, 10, 11, 15
UNSUPPORTED, MODAL_CONFLICT, NO_FEED, AXIS_CONFLICT, REPEATED, MISSING = 20, 21, 22, 24, 25, 28


class Refusal(Exception):
    """The line earns `error:code`."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class Block:
    codes: dict[str, str] = field(default_factory=dict)
    """By modal group."""
    values: dict[str, float] = field(default_factory=dict)
    """By letter."""


def tidy(line: str) -> str:
    """Return a line without comments and spaces, in capitals."""
    return re.sub(r"\([^)]*\)?|;.*|[\x00- ]", "", line).upper()


def parse(line: str, axes: str) -> Block:
    block, position = Block(), 0
    while position < len(line):
        if (word := _WORD.match(line, position)) is None:
            raise Refusal(EXPECTED_LETTER)
        if word[2] is None:
            raise Refusal(BAD_NUMBER)
        letter, value, position = word[1], float(word[2]), word.end()
        if letter in "GM":
            _add_code(block, f"{letter}{value:g}")
        elif letter not in axes + "FLNPS":
            raise Refusal(UNSUPPORTED)
        elif letter in block.values:
            raise Refusal(REPEATED)
        elif letter in "FNPS" and value < 0:
            raise Refusal(NEGATIVE)
        else:
            block.values[letter] = value
    return block


def _add_code(block: Block, code: str) -> None:
    if code not in _GROUP_OF:
        raise Refusal(UNSUPPORTED)
    if code in _TAKE_AXES and _TAKE_AXES & set(block.codes.values()):
        raise Refusal(AXIS_CONFLICT)
    if _GROUP_OF[code] in block.codes:
        raise Refusal(MODAL_CONFLICT)
    block.codes[_GROUP_OF[code]] = code
