"""KiCad's S-expressions, as nested lists of text.

A Lisp reader would take the net `1e3` for a number, and a semicolon in a name for a comment.
"""

import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..errors import InputError

Node: TypeAlias = list[Any]
"""A keyword, then texts and other nodes."""

_TOKEN = re.compile(r'[()]|"[^"\\]*(?:\\.[^"\\]*)*"|[^\s()]+', re.DOTALL)
_FARTHEST_MM = 1e5


def parse(text: str) -> Node:
    node: Node = []
    parents: list[Node] = []
    for token in _TOKEN.findall(text):
        if token == "(":
            parents.append(node)
            node.append(node := [])
        elif token == ")":
            if not parents:
                raise InputError("It has an extra bracket. Save it again from KiCad.")
            node = parents.pop()
        elif token[0] == '"':
            node.append(re.sub(r"\\(.)", r"\1", token[1:-1]) if "\\" in token else token[1:-1])
        else:
            node.append(token)
    if parents:
        raise InputError("It ends too early. Copy it again, or save it again from KiCad.")
    boards = [each for each in node if isinstance(each, list)]
    if len(boards) != 1:
        raise InputError("It has text after the end of the board. Save it again from KiCad.")
    return boards[0]


def children(node: Node, *keywords: str) -> Iterator[Node]:
    return (each for each in node if type(each) is list and each and each[0] in keywords)


def values(node: Node, *keywords: str) -> Node:
    """Return what follows the first of the keywords to occur, or nothing."""
    return next(children(node, *keywords), [""])[1:]


def numbers(node: Node, keyword: str) -> list[float]:
    return [number(each) for each in values(node, keyword) if each not in ("locked", "unlocked")]


def number(text: str) -> float:
    if not abs(value := float(text)) < _FARTHEST_MM:
        raise ValueError(f"{text} is out of range")
    return value
