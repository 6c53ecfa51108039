"""Groups emissions under the clocks whose harmonics they are.

A clock is believed if it describes its lines more briefly than a list of them would (minimum
description length). Each line that it places saves what its frequency would cost to state. The
clock itself costs one such line, the search for it, and saying which harmonics are absent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ..._basics.arrays import Floats, Indices, Mask
from .peaks import Emission

CRYSTALS_APART = 2e-4
"""How far two crystals of one type may differ, as a fraction."""
_SEEDS, _HIGHEST_HARMONIC = 24, 200
_MOST_SAVED = 6.0
"""For one line, in nats. Designers choose round numbers, so an exact fit proves only so much."""
_SEARCH = 4.5
_UNLIKELY = 0.02
_CLOSEST = 6.0
"""In tolerances. Harmonics any closer together could not be told apart."""


@dataclass(frozen=True)
class _Clock:
    frequency_hz: float
    members: Indices
    saving: float


def under_clocks(emissions: Sequence[Emission], band_hz: tuple[float, float]) -> list[Emission]:
    """Return the emissions, each with its clock and harmonic number where it has one."""
    found = list(emissions)
    which = [i for i, each in enumerate(found) if not each.ambient and each.kind != "broadband"]
    which.sort(key=lambda i: found[i].frequency_hz)
    if len(which) < 2:
        return found
    lines = _Lines([found[i] for i in which], band_hz)
    for clock in lines.with_stragglers(lines.explain(np.ones(len(which), bool), 0.0)):
        members = [which[i] for i in clock.members]
        # A clock's low harmonics are spread too, though by too little to be resolved.
        spread = sum(found[i].kind == "spread-spectrum" for i in members)
        for i in members:
            each, number = found[i], round(found[i].frequency_hz / clock.frequency_hz)
            kind = "spread-spectrum" if spread >= 2 else each.kind
            found[i] = replace(each, clock_hz=clock.frequency_hz, harmonic=number, kind=kind)
    return found


class _Lines:
    """In rising order of frequency."""

    def __init__(self, emissions: Sequence[Emission], band_hz: tuple[float, float]) -> None:
        self._hz = np.array([each.frequency_hz for each in emissions])
        widths = np.array([np.ptp(each.band_hz or 0) for each in emissions])
        self._slack = np.array([max(each.tolerance_hz, 1.0) for each in emissions]) + widths / 4
        self._by_level = np.argsort([-each.level_db for each in emissions], kind="stable")
        self._lowest_hz = band_hz[0]
        # Lines crowd at low frequencies, where a chance fit is therefore likelier.
        gaps = np.abs(self._hz[:, None] - self._hz)
        nearest = min(len(gaps) - 1, 8)
        density = np.maximum(
            len(gaps) / np.ptp(band_hz), nearest / (2 * np.sort(gaps)[:, nearest] + self._slack)
        )
        self._saved = np.clip(-np.log(2 * self._slack * density), 0.0, _MOST_SAVED)

    def explain(self, free: Mask, above_hz: float) -> list[_Clock]:
        """Take the best clock, or those of its multiples that do better, and go on to the rest."""
        clocks, left = list[_Clock](), free.copy()
        while (best := self._best(left, free & ~left, above_hz)) is not None:
            members = np.isin(np.arange(len(left)), best.members)
            apart = self.explain(members, 1.5 * best.frequency_hz) if not above_hz else []
            chosen = apart if sum(each.saving for each in apart) > best.saving else [best]
            for each in chosen:
                left[each.members] = False
            clocks += chosen
        return clocks

    def with_stragglers(self, clocks: list[_Clock]) -> Iterator[_Clock]:
        """Add the lone high harmonics, where a fit by chance is unlikely."""
        free = np.ones(len(self._hz), bool)
        for clock in clocks:
            free[clock.members] = False
        for clock in clocks:
            fits = self._fit(np.array(clock.frequency_hz), np.zeros(1))[1] & free
            fits &= 2 * self._slack < _UNLIKELY * clock.frequency_hz
            free &= ~fits
            yield replace(clock, members=np.union1d(clock.members, np.flatnonzero(fits)))

    def _best(self, free: Mask, taken: Mask, above_hz: float) -> _Clock | None:
        if free.sum() < 2:
            return None
        seeds = self._by_level[free[self._by_level]][:_SEEDS, None]
        numbers: Floats = np.arange(1.0, _HIGHEST_HARMONIC + 1)
        clocks, errors = (each[seeds] / numbers for each in (self._hz, self._slack))
        is_apt = clocks > np.maximum(_CLOSEST * self._slack[seeds], above_hz)
        clocks, errors = clocks[is_apt, None], errors[is_apt, None]
        if not len(clocks):
            return None
        for _ in range(2):  # a guess from one line is refined by all that it fits
            numbers, fits = self._fit(clocks, errors)
            weights = (fits & free) * numbers / self._slack**2
            total = np.maximum((weights * numbers).sum(axis=1, keepdims=True), 1e-300)
            refined = (weights * self._hz).sum(axis=1, keepdims=True) / total
            clocks, errors = np.where(refined > 0, refined, clocks), 0.5 / np.sqrt(total)
        numbers, fits = self._fit(clocks, 0 * errors)
        savings = self._savings(clocks, numbers, fits & free, fits & taken)
        best, last = np.unravel_index(savings.argmax(), savings.shape)
        members = np.flatnonzero((fits[best] & free)[: last + 1])
        saving = float(savings[best, last])
        return _Clock(float(clocks[best, 0]), members, saving) if saving > 0 else None

    def _fit(self, clocks: Floats, errors: Floats) -> tuple[Floats, Mask]:
        numbers = np.maximum(np.round(self._hz / clocks), 1)
        return numbers, np.abs(self._hz - numbers * clocks) <= self._slack + numbers * errors

    def _savings(self, clocks: Floats, numbers: Floats, members: Mask, hidden: Mask) -> Floats:
        """Return what each clock saves if its harmonics end at each line.

        A harmonic that is `hidden` under another clock's is neither present nor absent.
        """
        count, lowest = members.cumsum(axis=1), np.maximum(np.ceil(self._lowest_hz / clocks), 1)
        slots = numbers - lowest + 1 - hidden.cumsum(axis=1)
        is_odd = (members & (numbers % 2 == 0)).cumsum(axis=1) == 0  # as a square wave's are
        slots = np.maximum(np.where(is_odd, np.ceil(slots / 2), slots), count)
        absent = gammaln(slots + 1) - gammaln(count + 1) - gammaln(slots - count + 1)
        saved = members * self._saved
        savings = saved.cumsum(axis=1) - np.maximum.accumulate(saved, axis=1) - absent
        savings -= is_odd * np.log(2) + _SEARCH + 2 * np.log(max(len(self._hz) / 3, 1))
        # Any two frequencies have some common divisor, so a pair must hold the clock itself.
        has_clock = (members & (numbers == 1)).any(axis=1, keepdims=True) & (numbers <= 3)
        is_enough = members & ((count >= 3) | ((count == 2) & has_clock))
        # Of clocks that fit alike, the highest.
        return np.where(is_enough, savings - 1e-3 * np.log(numbers), -np.inf)
