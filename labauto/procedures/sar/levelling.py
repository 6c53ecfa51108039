"""Brings the forward power up to a row's value from below, believing only a meter that follows.

Every row starts afresh from a low level. A gain remembered from another frequency, modulation or
antenna could overshoot, and would make a resumed run differ from an uninterrupted one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ...clock import Clock
from ...errors import InstrumentError, ReadingError, SafetyError
from ...roles import Generator, Waveform
from .coupler import Coupler
from .settings import SarSettings
from .signals import CLEAR_OF_FLOOR_DB, Signal

_HEADROOM_DB = 30.0
"""The true gain may be this far above nominal before the first level reaches the ceiling."""
_POSSIBLE_GAIN_DB = 60.0
"""It may also be this much whatever is declared, since amplifier_gain is easily left out."""
_STRIDE_DB = 10.0
_SHORT_BY_DB = 1.0
"""A long step ends this far short, for an amplifier whose gain rises with its drive."""
_TELLING_STEP_DB = 0.3
"""The least change of level that a meter can be seen to follow."""
_RISE_DB = 0.03
"""A meter that has stuck does not rise by this much."""
_STEP_BACK_DB = 0.1
_BACKED_OFF_DB, _QUIET_DB = 6.0, 15.0
"""The gain is compared with that at least so far below, and so far above the meter's floor."""
_MOST_STEPS = 30
_CHECK_THE_PATH = "Check the amplifier, the cables, the sensor, amplifier_gain and the coupling."


@dataclass(frozen=True)
class _Step:
    level_dbm: float
    forward_dbm: float


class Leveller:
    def __init__(
        self, settings: SarSettings, generator: Generator, coupler: Coupler, clock: Clock
    ) -> None:
        self._settings, self._generator = settings, generator
        self._coupler, self._clock = coupler, clock

    @contextmanager
    def applying(self, signal: Signal) -> Iterator[float]:
        """Keep RF on for the block, which is given the forward power reached.

        After a fault of an instrument the sequencer turns RF off, reconnecting if it must.
        """
        generator, level_dbm = self._generator, self._first_level_dbm(signal)
        generator.set_level(level_dbm)
        generator.set_frequency(signal.frequency_hz)
        generator.set_modulation(signal.modulation)
        try:
            generator.set_output(True)
            yield self._climb(signal, self._find_signal(signal, level_dbm))
        except SafetyError:
            with suppress(InstrumentError):  # which would have the row tried again
                generator.set_output(False)
            raise
        except ReadingError:
            generator.set_output(False)
            raise
        generator.set_output(False)

    def forward_dbm(self, signal: Signal) -> float:
        power_dbm = self._coupler.forward.read_dbm(signal.frequency_hz)
        if power_dbm > signal.ceiling_dbm:
            raise SafetyError(
                f"The forward power is {power_dbm:.2f} dBm, above the {signal.ceiling_dbm:g} dBm "
                f"allowed. {_CHECK_THE_PATH}"
            )
        return power_dbm

    def return_loss_db(self, signal: Signal, forward_dbm: float) -> float | None:
        """Check the match. There is no figure without a second sensor, or below its floor."""
        sensor, port = self._coupler.reflected, self._settings.reflected
        if sensor is None or port is None:
            return None
        reflected_dbm = sensor.read_dbm(signal.frequency_hz)
        if reflected_dbm < sensor.floor_dbm(signal.frequency_hz):
            return None
        if (loss_db := forward_dbm - reflected_dbm) < port.min_return_loss:
            raise SafetyError(
                f"The return loss is {loss_db:.1f} dB, below min_return_loss, "
                f"{port.min_return_loss:g} dB. Check the antenna, its spacer and its cable."
            )
        return loss_db

    def _first_level_dbm(self, signal: Signal) -> float:
        """Aim just where a sound meter must answer, so that a dead one is found at low power."""
        floor_dbm = self._coupler.forward.floor_dbm(signal.frequency_hz)
        power_dbm = min(
            floor_dbm + self._settings.gain_tolerance + CLEAR_OF_FLOOR_DB,
            signal.power_dbm - _STRIDE_DB,
            signal.ceiling_dbm - _HEADROOM_DB,
        )
        level_dbm = min(power_dbm - signal.gain_db, signal.ceiling_dbm - _POSSIBLE_GAIN_DB)
        return self._settable(level_dbm)

    def _find_signal(self, signal: Signal, level_dbm: float) -> _Step:
        """Rise out of the meter's noise, in steps that cannot take the power past the row's."""
        floor_dbm = self._coupler.forward.floor_dbm(signal.frequency_hz)
        while (step := self._read_at(signal, level_dbm)).forward_dbm < floor_dbm:
            self._check_gain(signal, _Step(level_dbm, floor_dbm), "less than ")
            level_dbm = self._move(level_dbm, level_dbm + CLEAR_OF_FLOOR_DB, signal)
        return step

    def _climb(self, signal: Signal, step: _Step) -> float:
        tolerance_db = self._settings.power_tolerance
        aim_dbm = min(signal.power_dbm, signal.ceiling_dbm - 0.6 * tolerance_db)
        steps, anchor, is_matched = [step], step, False
        for _ in range(_MOST_STEPS):
            self._check_gain(signal, step)
            if abs(step.level_dbm - anchor.level_dbm) >= _TELLING_STEP_DB:
                self._check_following(signal, anchor, step)
                anchor = step
            self._check_compression(signal, steps)
            gap_db = aim_dbm - step.forward_dbm
            if abs(gap_db) <= 0.4 * tolerance_db:
                return step.forward_dbm
            is_matched = is_matched or self.return_loss_db(signal, step.forward_dbm) is not None
            if gap_db > 2 * _SHORT_BY_DB:
                gap_db = min(gap_db - _SHORT_BY_DB, _STRIDE_DB)
            room_db = _safe_level_dbm(steps, signal.ceiling_dbm) - step.level_dbm
            if gap_db > room_db:
                # With no room left, a step back shows whether it is the meter or compression.
                gap_db = room_db if room_db >= _RISE_DB else min(room_db, -_STEP_BACK_DB)
            step = self._read_at(
                signal, self._move(step.level_dbm, step.level_dbm + gap_db, signal)
            )
            steps.append(step)
        raise ReadingError(
            f"The forward power does not settle at {signal.power_dbm:g} dBm: it was last "
            f"{step.forward_dbm:.2f} dBm. Check the meter, its averages and power_tolerance."
        )

    def _read_at(self, signal: Signal, level_dbm: float) -> _Step:
        self._clock.sleep(self._settings.settle_time)
        return _Step(level_dbm, self.forward_dbm(signal))

    def _move(self, level_dbm: float, wanted_dbm: float, signal: Signal) -> float:
        low, high = self._generator.level_range_dbm
        if not low <= wanted_dbm <= high and level_dbm == self._settable(wanted_dbm):
            raise ReadingError(
                f"The generator is at its limit, {level_dbm:g} dBm, and the forward power is not "
                f"yet {signal.power_dbm:g} dBm. Check the amplifier's gain, and max_level."
            )
        self._generator.set_level(level_dbm := self._settable(wanted_dbm))
        return level_dbm

    def _settable(self, level_dbm: float) -> float:
        low, high = self._generator.level_range_dbm
        return min(max(round(level_dbm, 2), low), high)

    def _check_gain(self, signal: Signal, step: _Step, qualifier: str = "") -> None:
        """A meter that reads low, as through a forgotten pad, would have the power driven high."""
        expected_dbm = step.level_dbm + signal.gain_db
        if step.forward_dbm < expected_dbm - self._settings.gain_tolerance:
            raise SafetyError(
                f"The meter does not follow the generator: it finds {qualifier}"
                f"{step.forward_dbm:.1f} dBm of forward power where there should be "
                f"{expected_dbm:.1f} dBm. {_CHECK_THE_PATH}"
            )

    def _check_compression(self, signal: Signal, steps: Sequence[_Step]) -> None:
        """Levelling makes up for lost gain, but not for the peaks that a waveform loses."""
        floor_dbm, top = self._coupler.forward.floor_dbm(signal.frequency_hz), steps[-1]
        gains_db = [
            each.forward_dbm - each.level_dbm
            for each in steps
            if floor_dbm + _QUIET_DB <= each.forward_dbm <= top.forward_dbm - _BACKED_OFF_DB
        ]
        lost_db = max(gains_db, default=-math.inf) - (top.forward_dbm - top.level_dbm)
        if isinstance(signal.modulation, Waveform) and lost_db > self._settings.max_compression:
            raise ReadingError(
                f"The amplifier compresses by {lost_db:.2f} dB at {top.forward_dbm:.1f} dBm, "
                f"beyond max_compression, {self._settings.max_compression:g} dB, so it clips the "
                f"peaks of {signal.modulation.name}. Use a larger amplifier, or draw the list with "
                "--max-peak-power."
            )

    def _check_following(self, signal: Signal, before: _Step, after: _Step) -> None:
        asked_db = after.level_dbm - before.level_dbm
        seen_db = after.forward_dbm - before.forward_dbm
        floor_dbm = self._coupler.forward.floor_dbm(signal.frequency_hz)
        weakest_dbm = min(before.forward_dbm, after.forward_dbm)
        noise_db = 0.05 + 10 ** min((floor_dbm - weakest_dbm) / 10, 0)
        followed_db = seen_db * math.copysign(1, asked_db)
        if not abs(asked_db) / 2 - noise_db <= followed_db <= abs(asked_db) + 1 + noise_db:
            raise SafetyError(
                f"The meter does not follow the generator: a step of {asked_db:+.1f} dB moved it "
                f"by {seen_db:+.1f} dB, to {after.forward_dbm:.1f} dBm of forward power. "
                "Check that the amplifier is not saturated, and the sensor and its cable."
            )


def _safe_level_dbm(steps: Sequence[_Step], ceiling_dbm: float) -> float:
    """Return the highest level that keeps within the ceiling even if the meter has just stuck.

    The highest reading may be where it stuck, but any that it has risen from was true.
    """
    top_dbm = max(step.forward_dbm for step in steps)
    true = [step for step in steps if step.forward_dbm <= top_dbm - _RISE_DB]
    nearest = max(true, key=lambda step: step.forward_dbm, default=steps[0])
    return nearest.level_dbm + ceiling_dbm - nearest.forward_dbm - 0.02  # for noise and rounding
