"""Where Marlin comes down to its Z switch, and whether anything lies in the way there.

It is the corner where X and Y home or, in a build with `Z_SAFE_HOMING`, a point that is usually the
middle of the bed. No command tells which, so the place is in doubt until it is stated or seen.
"""

import math
from collections.abc import Mapping

from labauto._basics.frames import Frame, corners
from labauto.errors import InputError, SafetyError

from .stage import ObstacleAt

_SAME_PLACE_MM = 1.0
_REMEDY = (
    "Move the board away from there and run `labauto align`, or use manual_home. If Z homes "
    "elsewhere, give that place as z_home_at."
)


class Descent:
    """Places are in machine coordinates."""

    def __init__(
        self, name: str, limits: Mapping[str, tuple[float, float]], stated: dict[str, float]
    ) -> None:
        self._name, self._limits, self._stated = name, limits, stated
        self.place = dict(stated)
        """Empty while it is in doubt."""

    def refuse(self, obstacle_at: ObstacleAt, frame: Frame, *likely: Mapping[str, float]) -> None:
        """Refuse if the place is obstructed or, while it is in doubt, a `likely` one is."""
        for each in likely:
            at = frame.on_board({**each, **self.place})
            if found := obstacle_at(at, False):
                where = ", ".join(f"{axis[0]} = {at[axis]:z.1f}" for axis in at if axis[0] in "xyz")
                raise InputError(
                    f"instruments.{self._name}.z_homing: Z homes down to {where} mm, which would "
                    f"drive the probe into {found}. {_REMEDY}"
                )

    def doubt(self, obstacle_at: ObstacleAt, frame: Frame, bottom: float) -> str | None:
        """Name what the probe could hit, if the place is unknown and there is anything."""
        if self.place:
            return None
        over = (frame.on_machine(each) | {"z_mm": bottom} for each in corners(self._limits))
        return obstacle_at({"z_mm": min(frame.on_board(each)["z_mm"] for each in over)}, False)

    def note(self, landed: Mapping[str, float]) -> None:
        seen = {axis: landed[axis] for axis in ("x_mm", "y_mm") if axis in landed}
        miss_mm = math.hypot(
            *(seen[axis] - at for axis, at in self._stated.items() if axis in seen)
        )
        self.place = seen
        if miss_mm > _SAME_PLACE_MM:
            where = ", ".join(f'{axis[0]} = "{at:g} mm"' for axis, at in seen.items())
            raise SafetyError(
                f"{self._name} homed Z at another place than stated. Check the probe, and write "
                f"z_home_at = {{ {where} }}."
            )
