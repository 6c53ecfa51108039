"""How a board lies on a machine: shifted, turned, tilted, and perhaps mirrored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from .arrays import Floats

LINEAR = ("x_mm", "y_mm", "z_mm")
Ends = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Frame:
    """Positions are by axis name. A rotary axis is only shifted."""

    origin: Mapping[str, float]
    """The machine coordinates of the board's zero."""
    rotation_deg: float = 0.0
    """From the machine's X to the board's x, towards the machine's Y."""
    tilt_deg: tuple[float, float] = (0.0, 0.0)
    """How steeply the board's x and y axes rise."""
    mirrored: bool = False

    @cached_property
    def axes(self) -> Floats:
        """The board's unit vectors x, y and z on the machine, as rows. z points up."""
        rise_x, rise_y = (math.sin(math.radians(each)) for each in self.tilt_deg)
        side, run_x = -1 if self.mirrored else 1, math.sqrt(1 - rise_x**2)
        lean = -rise_x * rise_y / run_x  # which keeps y square to x
        x, y = (run_x, 0.0, rise_x), (lean, side * math.sqrt(1 - lean**2 - rise_y**2), rise_y)
        cos, sin = (each(math.radians(self.rotation_deg)) for each in (math.cos, math.sin))
        turn = np.array([(cos, sin, 0), (-sin, cos, 0), (0, 0, 1)])
        return np.array([x, y, side * np.cross(x, y)]) @ turn

    @cached_property
    def coupled(self) -> tuple[str, ...]:
        """The axes that do not run along a motor of their own."""
        if any(self.tilt_deg):
            return LINEAR
        return LINEAR[:2] if self.rotation_deg or self.mirrored else ()

    def on_machine(self, board: Mapping[str, float]) -> dict[str, float]:
        turned = self._mix(board, self.axes.T)
        return {axis: at + self.origin[axis] for axis, at in turned.items()}

    def on_board(self, machine: Mapping[str, float]) -> dict[str, float]:
        shifted = {axis: at - self.origin[axis] for axis, at in machine.items()}
        return {axis: round(at, 9) + 0.0 for axis, at in self._mix(shifted, self.axes).items()}

    def reach(self, limits: Ends) -> dict[str, tuple[float, float]]:
        """Return the machine's travel that a box in board coordinates takes up."""
        found = [self.on_machine(corner) for corner in corners(limits)]
        return {a: (min(at[a] for at in found), max(at[a] for at in found)) for a in limits}

    def _mix(self, position: Mapping[str, float], matrix: Floats) -> dict[str, float]:
        if not (count := len(self.coupled)):
            return dict(position)
        mixed = matrix[:count, :count] @ [position[axis] for axis in self.coupled]
        return {**position, **dict(zip(self.coupled, mixed.tolist(), strict=True))}


def corners(box: Ends) -> list[dict[str, float]]:
    return [dict(zip(box, corner, strict=True)) for corner in product(*box.values())]
