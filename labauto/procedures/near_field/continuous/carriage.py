"""The moves of a continuous scan, which leave the procedure free to talk to the receiver."""

import math
from collections.abc import Callable, Mapping

from ...._basics.arrays import Floats
from ....errors import InputError
from ....roles import LinePositioner, Positioner, Track
from ..settings import NearFieldSettings
from ..travel import Travel

_SHORTEST_APPROACH_MM = 0.5


class Carriage(Travel):
    """Only a level move that meets no keep-out is left to run by itself."""

    def __init__(self, scanner: Positioner, settings: NearFieldSettings) -> None:
        if not isinstance(scanner, LinePositioner):
            raise InputError(
                "procedure.motion: This scanner cannot tell where it is while it moves. The "
                'drivers grbl, grblhal, fluidnc and marlin can. Write motion = "stepped".'
            )
        super().__init__(scanner, settings)
        self._stage = scanner

    @property
    def place(self) -> list[float] | None:
        return None if self._last is None else list(self._last)

    def prepare_approach(self, before: list[float], start: Floats) -> bool:
        """Go back to where the last line ended, and say whether the next is a free move away."""
        ends = (before[0], before[1]), (float(start[0]), float(start[1]))
        if math.dist(*ends) < _SHORTEST_APPROACH_MM or self._is_blocked(*ends):
            self.go_to(*ends[1])
            return False
        if self._last != ends[0]:
            self.go_to(*ends[0])
        return True

    def set_off(self, point: Floats) -> None:
        """Make for a point at scanning height. `arrive` must follow."""
        x_mm, y_mm = point.tolist()
        if self._last is None or self._is_blocked(self._last, (x_mm, y_mm)):
            self.go_to(x_mm, y_mm)
        else:
            self._last = x_mm, y_mm
            self._stage.start_move(self._target(point))

    def run_line(
        self, end: Floats, speed_mm_s: float, meanwhile: Callable[[], None] | None
    ) -> Track:
        """The line has been checked, and the probe is at its start. `arrive` must follow."""
        self._last = float(end[0]), float(end[1])
        return self._stage.run_line(self._target(end), speed_mm_s, meanwhile)

    def arrive(self) -> dict[str, float]:
        return {"z_mm": self._height} | dict(self._stage.finish_move())

    def line_seconds(self, start: Floats, end: Floats, speed_mm_s: float) -> float:
        return self._stage.line_seconds(self._target(start), self._target(end), speed_mm_s)

    def _target(self, point: Floats) -> Mapping[str, float]:
        level = {"x_mm": float(point[0]), "y_mm": float(point[1])}
        return level | {"z_mm": self._height} if self._has_lift else level
