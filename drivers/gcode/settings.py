"""The table of a G-code stage."""

from typing import Literal, Self

from pydantic import model_validator

from labauto.errors import InputError
from labauto.instruments import Origin, StageSettings
from labauto.units import stem_of


class GcodeStageSettings(StageSettings):
    """A positioner that takes G-code."""

    angle_axis: Literal["X", "Y", "Z", "A", "B", "C"] = "A"
    """The controller's axis that turns `angle`, set up so that one unit is one degree."""
    manual_home: Origin | None = None
    """For a machine without homing switches: the board position at which the operator is asked
    to put the probe, whenever the position is unknown."""

    @property
    def letters(self) -> dict[str, str]:
        """The controller's letter for each axis that has limits."""
        letters = {"x_mm": "X", "y_mm": "Y", "z_mm": "Z", "angle_deg": self.angle_axis}
        return {axis: letters[axis] for axis in self.limits.by_name()}

    @model_validator(mode="after")
    def _axes_are_usable(self) -> Self:
        if not self.letters:
            raise InputError('limits names no axis. Add one, like x = ["0 mm", "100 mm"].')
        if len(set(self.letters.values())) < len(self.letters):
            raise InputError(
                f"angle_axis is {self.angle_axis}, which limits also uses as a linear axis. "
                "Choose another letter, or remove that limit."
            )
        return self

    @model_validator(mode="after")
    def _askew_board_is_placed(self) -> Self:
        is_tilted = bool(self.tilt.x or self.tilt.y)
        for axis in "xyz" if is_tilted else "xy" if self.rotation or self.mirrored else "":
            has_origin = self.manual_home is not None or getattr(self.origin, axis) is not None
            if getattr(self.limits, axis) is None or not has_origin:
                raise InputError(
                    f"A rotated or tilted board needs limits.{axis} and origin.{axis}. "
                    "`labauto align` finds the origin."
                )
        return self

    @model_validator(mode="after")
    def _manual_home_is_complete(self) -> Self:
        if self.manual_home is None:
            return self
        if self.origin != Origin():
            raise InputError("manual_home already places the board on the machine. Remove origin.")
        for axis, (low, high) in self.limits.by_name().items():
            position = getattr(self.manual_home, stem_of(axis))
            if position is None or not low <= position <= high:
                raise InputError(
                    f"manual_home needs {stem_of(axis)}, within its limits of {low:g} to {high:g}."
                )
        return self
