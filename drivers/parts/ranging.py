"""Ranges an overloaded analyzer up, and reads again.

Every reading starts in the range that the user set. So a weak point keeps its sensitivity, and a
reading never depends on those before it, which lets a resumed run equal an uninterrupted one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from labauto._basics.arrays import Floats, Mask
from labauto.errors import Overload
from labauto.roles import Spectrum

LINEAR_MIXER_DBM = -10.0
"""Some 10 dB under 1 dB compression, where a level reads 0.1 dB low. No flag warns so early."""
_STEP_DB = 10.0
"""A multiple of every attenuator's step."""
_SPIKE_DB = 3.0


@dataclass(frozen=True)
class InputRange:
    reference_dbm: float
    attenuation_db: float | None
    """None where the analyzer derives it from the reference level."""

    @property
    def linear_dbm(self) -> float:
        """The most power, at all frequencies together, that does not compress the mixer."""
        if self.attenuation_db is None:
            return max(self.reference_dbm, LINEAR_MIXER_DBM)
        return LINEAR_MIXER_DBM + self.attenuation_db

    @property
    def top_dbm(self) -> float:
        """The highest level that reads true."""
        return min(self.reference_dbm, self.linear_dbm)


def ranges_from(first: InputRange, top_dbm: float, most_attenuation_db: float) -> list[InputRange]:
    """Return `first` and the ranges above it. Attenuation adds noise, so it is raised last."""
    ranges, wanted_dbm = [first], first.top_dbm
    while wanted_dbm < top_dbm:
        wanted_dbm = min(wanted_dbm + _STEP_DB, top_dbm)
        attenuation_db = ranges[-1].attenuation_db
        if attenuation_db is not None and ranges[-1].linear_dbm < wanted_dbm:
            attenuation_db = max(
                min(attenuation_db + _STEP_DB, most_attenuation_db), attenuation_db
            )
        higher = InputRange(max(first.reference_dbm, wanted_dbm), attenuation_db)
        if higher.top_dbm > ranges[-1].top_dbm:
            ranges.append(higher)
    return ranges


Sweep = Callable[[], tuple[Floats, bool]]
"""Sweeps once. Returns the levels in dBm, and whether the analyzer flagged an overload."""


@dataclass(frozen=True)
class Ranged:
    """A trace, and the range that it was read in."""

    levels_dbm: Floats
    step: int
    """How many ranges above the user's."""
    power_dbm: float
    """What it shows the mixer to have carried."""
    is_overloaded: bool


class Ranging:
    def __init__(
        self, name: str, ranges: Sequence[InputRange], select: Callable[[InputRange], None]
    ) -> None:
        """`select` puts the analyzer in one of the `ranges`, of which the first is the user's."""
        self._name, self._ranges, self._select = name, ranges, select
        self._step: int | None = 0
        self._lowest = 0
        self.extra_attenuation_db = 0.0
        """What the last reading needed beyond the user's. Its noise is higher by as much."""

    def reset(self) -> None:
        """Put the analyzer in the user's range, whatever state it is in."""
        self._step = None
        self.select(0)

    def select(self, step: int) -> None:
        if step != self._step:
            self._step = None
            self._select(self._ranges[step])
            self._step = step
        self.extra_attenuation_db = self._ranges[step].linear_dbm - self._ranges[0].linear_dbm

    @contextmanager
    def attenuated(self, extra_db: float) -> Iterator[None]:
        """Have `levels` start with more attenuation, for a strong line that they do not read."""
        self._lowest = self._lowest_for(self._ranges[0].linear_dbm + extra_db - 1e-6)
        try:
            yield
        finally:
            self._lowest = 0

    def judge(self, levels_dbm: Floats, is_flagged: bool, widths: float = 0.0) -> Ranged:
        """Judge a trace just taken. A spectrum spans `widths` resolution bandwidths."""
        assert self._step is not None
        peak_dbm, limits = float(levels_dbm.max()), self._ranges[self._step]
        share = min(widths / len(levels_dbm), 1.0)
        power_dbm = max(peak_dbm, _sum_dbm(levels_dbm, share)) if share else peak_dbm
        is_over = is_flagged or peak_dbm > limits.top_dbm or power_dbm > limits.linear_dbm
        return Ranged(levels_dbm, self._step, power_dbm, is_over)

    def trace(self, sweep: Sweep, lowest: int = 0, widths: float = 0.0) -> Ranged:
        """Sweep until a range, from step `lowest` up, holds the trace or none is left.

        `sweep` may be called several times, and must measure the same thing each time.
        """

        def read(step: int) -> Ranged:
            self.select(step)
            return self.judge(*sweep(), widths)

        def climb() -> Ranged:
            found = read(lowest)
            while found.is_overloaded and found.step + 1 < len(self._ranges):
                found = read(self._holding(found, found.step + 1))
            return found

        found = climb()
        is_needless = found.step > lowest and self._holding(found, lowest) == lowest
        if found.is_overloaded or is_needless:  # a passing spike must not cost the reading
            first, found = found, climb()
            if found.is_overloaded and np.mean(found.levels_dbm - first.levels_dbm) > _SPIKE_DB:
                found = climb()  # nor become its lower bound
        return found

    def levels(
        self,
        frequencies_hz: Sequence[float],
        sweep_at: Callable[[float], tuple[Floats, bool]],
        detect: Callable[[Floats], float],
    ) -> Floats:
        """Return a level at each frequency, or raise `Overload`.

        A strong line compresses the mixer for the others too, so all get its attenuation.
        """
        found: dict[int, Ranged] = {}
        lowest, power_dbm = self._lowest, -math.inf
        while due := [
            index
            for index in range(len(frequencies_hz))
            if index not in found or found[index].step < lowest
        ]:
            for index in due:
                found[index] = self.trace(partial(sweep_at, frequencies_hz[index]), lowest)
                lowest = self._lowest_for(self._ranges[found[index].step].linear_dbm)
            lines = {frequencies_hz[index]: each.power_dbm for index, each in found.items()}
            power_dbm = _sum_dbm(np.array(list(lines.values())))
            lowest = max(lowest, self._lowest_for(power_dbm))
        levels_dbm = np.array([detect(each.levels_dbm) for each in found.values()])
        is_compressed = power_dbm > self._ranges[-1].linear_dbm
        overloaded = np.array([is_compressed or each.is_overloaded for each in found.values()])
        if overloaded.any():
            raise Overload(self.complaint, levels_dbm, overloaded)
        return levels_dbm

    def spectrum(
        self, start_hz: float, stop_hz: float, bandwidth_hz: float, sweep: Sweep
    ) -> Spectrum:
        """Return a spectrum, or raise `Overload`."""
        found = self.trace(sweep, widths=(stop_hz - start_hz) / bandwidth_hz)
        levels_dbm, limits = found.levels_dbm, self._ranges[found.step]
        frequencies_hz = np.linspace(start_hz, stop_hz, len(levels_dbm))
        if found.is_overloaded:
            overloaded = levels_dbm > limits.top_dbm
            if found.power_dbm > limits.linear_dbm or not overloaded.any():
                overloaded[:] = True
            raise Overload(self.complaint, levels_dbm, overloaded, frequencies_hz)
        return Spectrum(frequencies_hz, levels_dbm)

    def needed(self, found: Ranged) -> int:
        """Return the first step that would have held a trace."""
        return found.step if found.is_overloaded else min(self._holding(found, 0), found.step)

    def too_low(self, found: Ranged) -> Mask | None:
        """Mark the points of an overloaded zero-span trace that may read low."""
        if not found.is_overloaded:
            return None
        above = found.levels_dbm > self._ranges[found.step].top_dbm
        return above if above.any() else ~above

    @property
    def complaint(self) -> str:
        if len(self._ranges) > 1:
            return (
                f"{self._name} is overloaded even in its highest range. Put an attenuator before "
                "its input, and give that as procedure.attenuator. You can change this when you "
                "resume."
            )
        return (
            f"{self._name} is overloaded. Set its auto_range to true, or raise its "
            "reference_level or its attenuation. You can change these when you resume."
        )

    def _holding(self, found: Ranged, lowest: int) -> int:
        """Return the first step from `lowest` that could hold a trace, or else the last."""
        peak_dbm, last = found.levels_dbm.max(), len(self._ranges) - 1
        for step, limits in enumerate(self._ranges[lowest:], lowest):
            if peak_dbm <= limits.top_dbm and found.power_dbm <= limits.linear_dbm:
                return step
        return last

    def _lowest_for(self, power_dbm: float) -> int:
        """Return the first step whose mixer carries a power, or as much of it as any can."""
        power_dbm = min(power_dbm, self._ranges[-1].linear_dbm)
        return next(n for n, limits in enumerate(self._ranges) if power_dbm <= limits.linear_dbm)


def _sum_dbm(levels_dbm: Floats, share: float = 1.0) -> float:
    peak_dbm = float(levels_dbm.max())
    return peak_dbm + 10 * math.log10(share * np.sum(10 ** ((levels_dbm - peak_dbm) / 10)))
