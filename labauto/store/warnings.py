"""Turns the warnings of a run's event log into the short list that its results carry."""

import re
from collections.abc import Sequence

_PASSED = re.compile(r"Paused\. .*|The device is back\. .*")
_GROUPS = {
    re.compile(r"No reading at .*", re.S): "{count:,} points gave no reading. The first: {first}",
    re.compile(r".* Trying again in \S+ s\.", re.S): (
        "{count:,} attempts failed and were repeated. The first: {first}"
    ),
}
"""A night of these must not crowd out a warning about the answer, so they come last, as one."""


def summarise(logged: Sequence[tuple[str, int]]) -> list[str]:
    """`logged` has each distinct text, in order, and how often it came."""
    warnings = [
        text + f" ({count:,} times)" * (count > 1)
        for text, count in logged
        if not any(pattern.fullmatch(text) for pattern in (_PASSED, *_GROUPS))
    ]
    for pattern, summary in _GROUPS.items():
        if members := {text: count for text, count in logged if pattern.fullmatch(text)}:
            first, count = next(iter(members)), sum(members.values())
            warnings.append(first if count == 1 else summary.format(count=count, first=first))
    return warnings
