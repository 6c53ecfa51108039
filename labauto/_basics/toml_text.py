"""Reads TOML, refusing at once the nesting on which Python's parser spends gigabytes."""

import re
import tomllib
from typing import Any

from . import limits
from .refusals import InputError

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DOT = r"[ \t]*+\.[ \t]*+"
_LONG_KEY = re.compile(rf"(?<![\w\\-]){_PART}(?:{_DOT}{_PART}){{2,{limits.NESTING}}}+")
_MOST_KEY_PARTS = 100_000


def parse_toml(text: str) -> dict[str, Any]:
    """Raise `InputError` for too much nesting, and `TOMLDecodeError` for bad syntax."""
    parts = 0
    for key in _LONG_KEY.finditer(text):
        parts += (count := len(re.findall(_PART, key[0])))
        if count > limits.NESTING or parts > _MOST_KEY_PARTS:
            line = text.count("\n", 0, key.start()) + 1
            raise InputError(f"Line {line}: The keys have too many dotted parts. Shorten them.")
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep() from None
    _refuse_deep_nesting(document)
    return document


def _refuse_deep_nesting(document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(limits.NESTING):
        held = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in held for item in items if isinstance(item, dict | list)]
    if level:
        raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"Its brackets are nested too deeply. The limit is {limits.NESTING} levels.")
