"""Gets the right antenna, on the right spacer, to the right place. RF is off throughout."""

import math

from ...errors import InputError
from ...instruments import Operator, Prompt
from ...roles import Positioner
from ...sar.exposure import Exposure
from ...units import stem_of, unit_of


class Placer:
    def __init__(self, positioner: Positioner, operator: Operator) -> None:
        self._positioner, self._operator = positioner, operator
        self._mounted: tuple[str, float] | None = None
        """Outlasts a reconnection. It is not kept in the run file: after a resume, who knows?"""

    def target(self, exposure: Exposure) -> dict[str, float]:
        """Return where to send the positioner, or raise `InputError`. It may lack an idle axis."""
        limits, target = self._positioner.limits, {}
        for axis, value in _pose(exposure).items():
            name, unit = stem_of(axis), unit_of(axis)
            if axis in limits:
                low, high = limits[axis]
                alike = (value, value - 360, value + 360) if name == "angle" else (value,)
                if not (inside := [each for each in alike if low <= each <= high]):
                    raise InputError(
                        f"{name} = {value:g} {unit} is outside the positioner's limits, "
                        f"{low:g} to {high:g} {unit}. Change the row or the limits."
                    )
                target[axis] = inside[0]
            elif value != 0:
                raise InputError(
                    f"{name} = {value:g} {unit} needs an axis that the positioner lacks. "
                    f"Add {name} to its limits."
                )
        return target

    def forget_mounting(self) -> None:
        self._mounted = None

    def home(self) -> None:
        self._positioner.home()

    def place(self, exposure: Exposure) -> dict[str, float]:
        """Return the `angle`, `x` and `y` reached, the angle in the row's own turn."""
        self._mount(*exposure.mounting)
        target, pose = self.target(exposure), _pose(exposure)
        reached = self._positioner.move_to(target)
        for axis, sent in target.items():
            pose[axis] = round(pose[axis] + reached[axis] - sent, 6)
        if abs(pose["angle_deg"]) > 360:
            pose["angle_deg"] = math.fmod(pose["angle_deg"], 360)
        return {stem_of(axis): value for axis, value in pose.items()}

    def _mount(self, hardware: str, distance_mm: float) -> None:
        if self._mounted == (hardware, distance_mm):
            return
        text = f"RF is off. Mount the antenna {hardware} with the {distance_mm:g} mm spacer."
        if self._mounted and self._mounted[0] == hardware:
            text = f"RF is off. Mount the {distance_mm:g} mm spacer on the antenna {hardware}."
        self._mounted = None  # if the prompt is cut short, nobody knows how far the operator got
        values: dict[str, float | str] = {"antenna": hardware, "distance_mm": distance_mm}
        self._operator.confirm(Prompt(text, "mount", values))
        self._mounted = hardware, distance_mm


def _pose(exposure: Exposure) -> dict[str, float]:
    return {"x_mm": exposure.x_mm, "y_mm": exposure.y_mm, "angle_deg": exposure.angle_deg}
