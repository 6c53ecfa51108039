"""Has the operator turn the probe, on a scanner with no rotary axis."""

from ...instruments import Operator, Prompt


class HandTurning:
    """Asks again in each new process, since the bench may have been used in between.

    It does not ask again after a fault, when nobody may be there.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.angle_deg: float | None = None

    def turn_to(self, angle_deg: float) -> None:
        if angle_deg != self.angle_deg:
            self.angle_deg = None  # if the prompt is interrupted, nobody knows
            text = f"Turn the probe to {angle_deg:g}°. Keep its tip at the same place and height."
            self._operator.confirm(Prompt(text, "move", {"angle_deg": angle_deg}))
            self.angle_deg = angle_deg
