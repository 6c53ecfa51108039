"""Turns the probe, by a rotary axis or by the operator, and reads a position both ways."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.decibels import to_db
from ...errors import InputError, ReadingError
from ...history import Reading
from ...instruments import Operator, Prompt
from ...measuring import Notebook
from ...roles import Positioner
from ...spaces import Configuration
from .reference import MIXED_HALVES, SILENT_DB, steady_change
from .settings import NearFieldSettings, Reference

_EXTRA = "extra_attenuation_db"
_FAINT_DB = 12.0
"""An orientation that is so far below the sum may be in a null."""


class Turning:
    """The operator is asked again in each new process, since the bench may have been used.

    After a fault nobody may be there, so then the probe is taken to be as it was left.
    """

    def __init__(
        self, scanner: Positioner, operator: Operator, settings: NearFieldSettings
    ) -> None:
        self._scanner, self._operator = scanner, operator
        self.is_by_hand = "angle_deg" not in scanner.limits
        self._turns = self.is_by_hand or settings.angles is not None
        """Travel sets a rotary axis to a single angle."""
        self.angle_deg: float | None = None
        low, high = scanner.limits.get("angle_deg", (-np.inf, np.inf))
        if outside := [each for each in settings.angles or () if not low <= each <= high]:
            raise InputError(
                f"procedure.angles: {outside[0]:g} deg is outside the limits, {low:g} to {high:g} "
                "deg. Change it, or widen the scanner's limits if safe."
            )

    def homed(self) -> None:
        self.angle_deg = self.angle_deg if self.is_by_hand else None

    def turn_to(self, angle_deg: float | None) -> None:
        if angle_deg is None or angle_deg == self.angle_deg or not self._turns:
            return
        self.angle_deg = None  # if this is interrupted, nobody knows
        if self.is_by_hand:
            text = f"Turn the probe to {angle_deg:g}°. Keep its tip at the same place and height."
            self._operator.confirm(Prompt(text, "move", {"angle_deg": angle_deg}))
        else:
            self._scanner.move_to({"angle_deg": angle_deg})
        self.angle_deg = angle_deg


class BothWays:
    """Reads each position at two angles, and gives the root sum of squares.

    An operator turns the probe once for each batch: the whole batch is read at one angle into the
    notebook, and each reading is then completed at the other.
    """

    def __init__(
        self,
        angles_deg: tuple[float, float],
        turning: Turning,
        notebook: Notebook,
        read: Callable[[Configuration, float], Reading],
        watch: Reference,
    ) -> None:
        self._watch = watch
        self._angles, self._turning, self._notebook, self._read = (
            angles_deg,
            turning,
            notebook,
            read,
        )
        self._left: list[Configuration] = []
        self._first_deg = angles_deg[0]
        self._parts: dict[tuple[float, float], dict[float, Floats]] = {}

    def prepare(self, batch: Sequence[Configuration], index: int) -> bool:
        """Take one more reading at the first angle, if any is wanted."""
        if not self._turning.is_by_hand or self._half(batch[index]):
            return False
        if not self._left:  # backwards, so that the probe ends where the batch begins
            self._left = [each for each in batch[index:] if not self._half(each)]
            self._first_deg = (self._half(batch[-1]) or {}).get("angle_deg", self._now_deg)
        half: dict[str, Any] = {"angle_deg": self._first_deg}
        try:
            reading = self._read(self._left[-1], self._first_deg)
            half |= {"values": reading.values, "arrays": reading.arrays}
        except ReadingError as error:
            half["error"] = str(error)
        if len(self._left) == 1 and self._watch.on_drift != "ignore":
            self._check_first_angle(batch[index:])
        self._notebook.keep(_key(self._left.pop()), half)
        return True

    def _check_first_angle(self, batch: Sequence[Configuration]) -> None:
        """Read an early, strong position again before the probe is turned. Nothing later can."""
        halves = [(each, self._half(each) or {}) for each in reversed(batch)]
        read = [
            (place, np.array(half["values"]["level_db"], float))
            for place, half in halves
            if "values" in half and half["angle_deg"] == self._first_deg
        ]
        if not read:
            return
        strong_db = np.max([level_db for _, level_db in read], axis=0) - SILENT_DB
        place, level_db = next(each for each in read if (each[1] >= strong_db).any())
        with suppress(ReadingError):
            changes_db, _ = steady_change(
                lambda: self._level_db(place, self._first_deg),
                np.where(level_db >= strong_db, level_db, np.nan),
                self._watch.tolerance,
            )
            if np.abs(changes_db).max() > self._watch.tolerance:
                self._notebook.log("warning", MIXED_HALVES)

    def measure(self, configuration: Configuration) -> Reading:
        half = self._half(configuration) if self._turning.is_by_hand else None
        if half and "error" in half:
            raise ReadingError(half["error"])
        if half:
            first_deg, first = half["angle_deg"], Reading({}, half["values"], arrays=half["arrays"])
        else:
            first_deg, first = self._now_deg, self._read(configuration, self._now_deg)
        second_deg = self._angles[first_deg == self._angles[0]]
        second = self._read(configuration, second_deg)
        if half:  # or a reading that is set aside would be made of it again
            self._notebook.keep(_key(configuration), None)
        parts = {first_deg: first, second_deg: second}
        return _sum(second.reached, {angle: parts[angle] for angle in self._angles})

    def note(self, reading: Reading) -> None:
        if self._turning.is_by_hand:
            self._parts[float(reading.reached["x_mm"]), float(reading.reached["y_mm"])] = {
                angle: np.array(reading.values[_column(angle)], float) for angle in self._angles
            }

    def levels_at(self, x_mm: float, y_mm: float) -> Floats:
        """Read a position again. Without an axis, only the present angle is read afresh."""
        place = {"x_mm": x_mm, "y_mm": y_mm}
        if (parts := self._parts.get((x_mm, y_mm))) is None:
            return to_db(self.measure(place).response)
        fresh_db, sum_db = self._level_db(place, self._now_deg), _root_sum(*parts.values())
        # A change of the device shows in both orientations alike.
        return np.where(
            parts[self._now_deg] > sum_db - _FAINT_DB,
            sum_db + fresh_db - parts[self._now_deg],
            _root_sum(*(parts | {self._now_deg: fresh_db}).values()),
        )

    def _level_db(self, place: Configuration, angle_deg: float) -> Floats:
        return np.array(self._read(place, angle_deg).values["level_db"], float)

    @property
    def _now_deg(self) -> float:
        now = self._turning.angle_deg
        return self._angles[0] if now is None or not self._turning.is_by_hand else now

    def _half(self, configuration: Configuration) -> Any:
        return self._notebook.recall(_key(configuration))


def _key(configuration: Configuration) -> str:
    return f"first angle at {configuration['x_mm']!r}, {configuration['y_mm']!r}"


def _column(angle_deg: float) -> str:
    return f"level_at_{angle_deg:g}_deg_db"


def _root_sum(*levels_db: Any) -> Floats:
    return 10 * np.log10(sum(10 ** (np.asarray(each, float) / 10) for each in levels_db))


def _sum(reached: Configuration, parts: dict[float, Reading]) -> Reading:
    one, other = parts.values()
    level_db = _root_sum(one.values["level_db"], other.values["level_db"])
    values: dict[str, Any] = {**one.values, **other.values, "level_db": level_db.tolist()}
    values.pop("phase_deg", None)
    if "at_least" in values:
        bounds: list[Any] = [each.values.get("at_least", False) for each in (one, other)]
        values["at_least"] = np.maximum(*bounds).tolist()
    if _EXTRA in one.values and _EXTRA in other.values:
        values[_EXTRA] = float(np.max(np.array([one.values[_EXTRA], other.values[_EXTRA]])))
    values |= {_column(angle): each.values["level_db"] for angle, each in parts.items()}
    arrays = {}
    for name in one.arrays.keys() | other.arrays.keys():
        both = [np.asarray(each.arrays.get(name, False)) for each in (one, other)]
        arrays[name] = (
            _root_sum(*both).astype(np.float32) if name.endswith("_db") else np.maximum(*both)
        )
    return Reading(reached, values, 10 ** (level_db / 20), arrays)
