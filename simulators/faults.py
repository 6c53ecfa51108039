"""The `[[simulation.faults]]` tables, and the schedule that says when each one strikes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labauto.errors import InputError
from labauto.settings import Settings
from labauto.units import Duration, Gain, Positive

Kind = Literal[
    "late-reply",
    "leftover-input",
    "empty-reply",
    "garbled-reply",
    "link-drops",
    "link-dies",
    "open-hangs",
    "port-busy",
    "wrong-instrument",
    "stage-reset",
    "stage-reboots",
    "hard-limit",
    "stops-short",
    "output-stuck",
    "clipped",
    "overload",
    "nan",
    "dut-drifts",
    "dut-dies",
    "dut-steps",
]

_USUAL_DURATIONS_S: dict[Kind, float] = {
    "link-drops": 3.0,
    "link-dies": math.inf,
    "open-hangs": 3.0,
    "port-busy": 3.0,
    "wrong-instrument": math.inf,
    "output-stuck": math.inf,
    "dut-drifts": math.inf,
    "dut-dies": math.inf,
    "dut-steps": math.inf,
}
"""The faults that last. The others happen once."""
_CUT_THE_LINK: set[Kind] = {
    "leftover-input",
    "link-drops",
    "link-dies",
    "open-hangs",
    "port-busy",
    "wrong-instrument",
}
"""Most of these show only when a link is opened, so they first force it to be reopened."""
_SPOIL_ONE_READING: set[Kind] = {"overload", "nan"}
_DEAD_DB = -200.0


class Fault(Settings):
    """One `[[simulation.faults]]` table."""

    kind: Kind
    """What goes wrong."""
    instrument: str | None = None
    """The instrument that has the fault. By default, any that can."""
    reading: Annotated[int, Field(ge=0, strict=True)] | None = None
    """The reading, counted from 0, at whose first attempt it happens."""
    probability: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None
    """Its chance at each attempt, from 0 to 1. With neither key, it is there from the start."""
    duration: Positive[Duration] | None = None
    """How long a lasting fault lasts. Resuming the run also ends it."""
    skip: Annotated[int, Field(ge=0, strict=True)] = 0
    """For a one-off fault: how many replies, moves or sweeps pass before it happens."""
    drift_per_hour: Gain = -6.0
    """For `dut-drifts`: the change in the level of the device under test."""
    step: Gain = -6.0
    """For `dut-steps`: the same, all at once."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.reading is not None and self.probability is not None:
            raise InputError("Give either reading or probability, not both.")
        if self.duration is not None and self.kind not in _USUAL_DURATIONS_S:
            raise InputError(f'"{self.kind}" happens once. Remove duration.')
        if self.skip and self.kind in _USUAL_DURATIONS_S:
            raise InputError(f'"{self.kind}" lasts, from the start of a reading. Remove skip.')
        return self

    def concerns(self, kind: Kind, instrument: str) -> bool:
        return self.kind == kind and self.instrument in (None, instrument)


@dataclass(frozen=True)
class _Spell:
    fault: Fault
    start_s: float
    end_s: float


class Faults:
    """Devices and links ask this whether to misbehave."""

    def __init__(
        self,
        faults: Sequence[Fault] = (),
        *,
        seed: int = 0,
        now: float = 0.0,
        resumed_at: int | None = None,
    ) -> None:
        self._faults, self._seed = faults, seed
        self._waiting: dict[int, int] = {}
        """The one-off faults that are due, and how many chances each is yet to let pass."""
        self._outages: dict[str | None, int] = {}
        self._spells: dict[int, _Spell] = {}
        self._resumed_at = resumed_at
        self._attempts: Counter[int] = Counter()
        for index, fault in enumerate(faults):
            if fault.reading is None and fault.probability is None and resumed_at is None:
                self._arm(index, now)

    def strikes(self, kind: Kind, instrument: str) -> bool:
        """Say, once only, that a one-off fault is due. Ask where it would take effect."""
        for index in self._waiting:
            if self._faults[index].concerns(kind, instrument):
                self._waiting[index] -= 1
                if self._waiting[index] < 0:
                    del self._waiting[index]
                    return True
        return False

    def holds(self, kind: Kind, instrument: str, now: float) -> bool:
        """Say whether a lasting fault is in force."""
        return any(
            spell.fault.concerns(kind, instrument) and spell.start_s <= now < spell.end_s
            for spell in self._spells.values()
        )

    def outages(self, instrument: str) -> int:
        """Count the faults so far that have cut the instrument's link."""
        return self._outages.get(instrument, 0) + self._outages.get(None, 0)

    def gain(self, now: float) -> float:
        """Return the factor on the amplitude that the device under test emits."""
        gain_db = 0.0
        for spell in self._spells.values():
            if spell.fault.kind == "dut-dies" and spell.start_s <= now < spell.end_s:
                gain_db += _DEAD_DB
            if spell.fault.kind == "dut-steps" and spell.start_s <= now < spell.end_s:
                gain_db += spell.fault.step
            if spell.fault.kind == "dut-drifts" and spell.start_s <= now:
                hours = (min(now, spell.end_s) - spell.start_s) / 3600
                gain_db += spell.fault.drift_per_hour * hours
        return 10 ** (min(gain_db, -_DEAD_DB) / 20)

    def begin_reading(self, number: int, now: float) -> None:
        if self._faults:
            self._attempts[number] += 1
        is_old = self._resumed_at is not None and number <= self._resumed_at
        for index, fault in enumerate(self._faults):
            # What stopped the run here must not stop it again.
            spared = is_old and fault.kind not in _SPOIL_ONE_READING
            if not spared and self._is_due(index, number):
                self._arm(index, now)

    def mend(self, resumed_at: int | None) -> None:
        """End every fault, as someone does before they resume a run."""
        self._waiting.clear()
        self._spells.clear()
        self._attempts.clear()
        self._resumed_at = resumed_at

    def _is_due(self, index: int, number: int) -> bool:
        fault, attempt = self._faults[index], self._attempts[number]
        if fault.probability is None:
            return fault.reading == number and attempt == 1
        chance = np.random.default_rng([self._seed, number, attempt, index]).random()
        return chance < fault.probability

    def _arm(self, index: int, now: float) -> None:
        fault = self._faults[index]
        if fault.kind in _CUT_THE_LINK:
            self._outages[fault.instrument] = self._outages.get(fault.instrument, 0) + 1
        if fault.kind not in _USUAL_DURATIONS_S:
            self._waiting[index] = fault.skip
        elif index not in self._spells or self._spells[index].end_s <= now:
            duration_s = fault.duration or _USUAL_DURATIONS_S[fault.kind]
            self._spells[index] = _Spell(fault, now, now + duration_s)
