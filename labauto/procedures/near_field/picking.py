"""Spends a survey's picks on different sources before more harmonics of one."""

from collections.abc import Sequence

import numpy as np

from ..._basics.arrays import Floats
from ...models.emissions import Emission

_SAME_PLACE = 0.98
"""The cosine between two frequencies' patterns, above which they come from one place."""


def pick(
    emissions: Sequence[Emission], patterns_db: Floats, named_hz: Sequence[float], most: int
) -> list[int]:
    """Return which emissions to map. `patterns_db` holds each one's level at every position.

    Each source gets a turn, the strongest first, before any gets another. A frequency that the
    user has named counts as its source's turn.
    """
    shapes = 10 ** ((patterns_db - patterns_db.max(axis=1, keepdims=True)) / 20)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    is_named = [any(map(each.covers, named_hz)) for each in emissions]
    order = sorted(range(len(emissions)), key=lambda i: (not is_named[i], -emissions[i].level_db))
    clock_turns: dict[float, int] = {}
    firsts, turns = list[int](), {}
    for i in order:
        if (clock := emissions[i].clock_hz) in clock_turns:
            turns[i] = float(clock_turns[clock])
            clock_turns[clock] += 1
            continue
        # Another frequency from a place that is already covered comes before a mere harmonic.
        turns[i] = 0.5 * any(shapes[i] @ shapes[first] > _SAME_PLACE for first in firsts)
        firsts.append(i)
        if clock is not None:
            clock_turns[clock] = 1
    return sorted((i for i in order if not is_named[i]), key=turns.__getitem__)[:most]
