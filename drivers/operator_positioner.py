"""A positioner that is a person: each move is a prompt."""

import sys
from collections.abc import Mapping
from typing import ClassVar

from labauto.instruments import Hookup, InstrumentSettings, Limits, Prompt
from labauto.roles import Control
from labauto.units import Duration, NotNegative

from .parts.positions import axis_controls, check_target, describe

_ANYWHERE = dict.fromkeys(
    ("x_mm", "y_mm", "z_mm", "angle_deg"), (-sys.float_info.max, sys.float_info.max)
)


class OperatorPositionerSettings(InstrumentSettings):
    """Positioning by hand."""

    limits: Limits | None = None
    """Where the operator may be sent. By default anywhere, on any axis."""
    move_time: NotNegative[Duration] = 20.0
    """How long one move takes. Used for planning."""


class OperatorPositioner:
    Settings = OperatorPositionerSettings
    verification: ClassVar[str] = "Tested with the simulated operator. It has no link."

    def __init__(self, settings: OperatorPositionerSettings, hookup: Hookup) -> None:
        self._name, self._operator = hookup.name, hookup.operator
        self._move_s = settings.move_time
        self._limits = _ANYWHERE if settings.limits is None else settings.limits.by_name()
        self._confirmed: dict[str, float] = {}

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]:
        return self._limits

    @property
    def controls(self) -> Mapping[str, Control]:
        return axis_controls(self)

    def travel_seconds(self, distance_mm: float) -> float:
        return self._move_s

    def connect(self) -> str:
        self._confirmed = {}  # during a pause, things get moved
        return "operator"

    def make_safe(self) -> None:
        """Nothing moves by itself."""

    def close(self) -> None:
        """There is nothing to release."""

    def home(self) -> Mapping[str, float]:
        """Return the axes that the operator has set so far, which at first are none."""
        return dict(self._confirmed)

    def move_to(self, target: Mapping[str, float]) -> Mapping[str, float]:
        check_target(self._name, self._limits, target)
        change = {axis: float(at) for axis, at in target.items() if self._confirmed.get(axis) != at}
        if change:
            # If the prompt is interrupted, nobody knows how far the operator got.
            self._confirmed = {a: at for a, at in self._confirmed.items() if a not in change}
            self._operator.confirm(Prompt(f"Move to {describe(change)}.", "move", change))
            self._confirmed |= change
        return dict(self._confirmed)
