"""What was released keeps working. `kit/surface.py` says how to write the record again."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pytest
from kit import surface

RECORD = surface.read(Path(__file__).parent / "fixtures" / "released.json")


def test_every_released_name_signature_flag_and_key_still_works():
    assert surface.breaks(RECORD, surface.describe(RECORD)) == []


def described(source):
    scope = {"__name__": "labauto", "dataclass": dataclass, "Protocol": Protocol}
    exec(source, scope)
    python = surface.Python()
    if "thing" in scope:
        python.name("thing", scope["thing"])
    return python.words


FUNCTION = "def thing(a, b=1, *, c=2): ..."
FIELDS = "@dataclass\nclass thing:\n a: int\n b: int = 0"
CLASS = "class thing:\n def read(self, a): ..."
ROLE = "class thing(Protocol):\n def read(self, a): ..."


@pytest.mark.parametrize(
    ("before", "after", "complaint"),
    [
        (FUNCTION, "def thing(a=0, b=1, d=3, *, e=4, c=2): ...", None),
        (FUNCTION, "def other(a, b=1, *, c=2): ...", "gone"),
        (FUNCTION, "def thing(a, b=1): ...", "c is gone"),
        (FUNCTION, "def thing(x, b=1, *, c=2): ...", "a is gone"),
        (FUNCTION, "def thing(a, d=3, b=1, *, c=2): ...", "the order was a, b"),
        (FUNCTION, "def thing(a, *, b=1, c=2): ...", "the order was a, b"),
        (FUNCTION, "def thing(a, b, *, c=2): ...", "b is now required"),
        (FUNCTION, "def thing(a, b=1, *, c=2, d): ...", "d is now required"),
        (FIELDS, FIELDS + "\n c: int = 0", None),
        (FIELDS, FIELDS.replace("a: int", "a: int\n c: int"), "c is now required"),
        (FIELDS, "@dataclass\nclass thing:\n b: int = 0\n a: int = 0", "the order was a, b"),
        (CLASS, CLASS + "\n def write(self): ...", None),
        (CLASS, CLASS.replace("read", "fetch"), "read is gone"),
        (ROLE, ROLE + "\n def write(self): ...", "write is now required"),
        (ROLE, ROLE + "\n speed: float", "speed is now required"),
    ],
)
def test_an_addition_is_allowed_and_a_break_is_named(before, after, complaint):
    found = surface.breaks(described(before), described(after))
    assert any(complaint in each for each in found) if complaint else found == []


@pytest.mark.parametrize(
    "key",
    [
        "flags labauto run",
        "json labauto status",
        "keys sequence.procedure(near-field)",
        "entry labauto.drivers grbl",
    ],
)
def test_flags_and_keys_may_be_added_but_not_removed_or_demanded(key):
    words = RECORD[key]
    assert surface.breaks(RECORD, RECORD | {key: [*words, "new="]}) == []
    assert len(surface.breaks(RECORD, RECORD | {key: [*words, "new"]})) == 1
    assert len(surface.breaks(RECORD, RECORD | {key: words[1:]})) == 1
