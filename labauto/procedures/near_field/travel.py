"""Moves the probe so that it never leaves the limits or enters a keep-out."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from ...errors import InputError
from ...planning import Raised
from ...roles import Positioner
from ...spaces import Axis, Box, Space
from .settings import NearFieldSettings

_SLACK_MM = 1e-6


@runtime_checkable
class _Homes(Protocol):
    """A scanner whose homing takes the probe to places that no move of ours does."""

    def avoid(
        self, obstacle_at: Callable[[Mapping[str, float], bool], str | None]
    ) -> list[str]: ...


class Travel:
    """Every move is level or vertical, and a level one that would meet a keep-out is made above it.

    The limits are a box, so checking the area and two heights on construction covers every move.
    """

    def __init__(self, scanner: Positioner, settings: NearFieldSettings) -> None:
        self._scanner, self._height = scanner, settings.height
        self._has_lift = "z_mm" in scanner.limits
        self._turn: dict[str, float] = {}
        if settings.angle is not None and "angle_deg" in scanner.limits:
            self._turn = {"angle_deg": settings.angle}
        gap = settings.clearance
        obstacles = [zone for zone in settings.keep_out if zone.height + gap > settings.height]
        self._tops = tuple(
            Raised(
                Box((zone.x[0] - gap, zone.y[0] - gap), (zone.x[1] + gap, zone.y[1] + gap)),
                zone.height + gap,
            )
            for zone in obstacles
        )
        self.raised = self._tops if settings.over_keep_outs == "rise" else ()
        self.space = Space(
            (Axis("x_mm", *settings.area.x), Axis("y_mm", *settings.area.y)),
            () if self.raised else tuple(top.box for top in self._tops),
        )
        lowest_safe = max((zone.height + gap for zone in obstacles), default=settings.height)
        self._safe_height = lowest_safe if settings.safe_height is None else settings.safe_height
        self._check(settings, lowest_safe)
        self._zones, self._gap = settings.keep_out, gap
        self.warnings = scanner.avoid(self._obstacle_at) if isinstance(scanner, _Homes) else []
        if settings.height < 0:
            self.warnings.append(
                f"procedure.height is {settings.height:g} mm, which is below the board's surface. "
                "Make sure that the probe cannot hit the board."
            )
        self._last: tuple[float, float] | None = None
        """The last target, or None until the probe has come down."""
        self._is_high = False
        """Whether homing has left the probe at the safe height or above."""

    def home(self) -> None:
        self._last = None
        self._is_high = self._scanner.home().get("z_mm", -np.inf) >= self._safe_height

    def go_to(self, x_mm: float, y_mm: float) -> dict[str, float]:
        """Bring the probe to a point at scanning height, and return the position reached."""
        start, self._last = self._last, None
        is_high, self._is_high = self._is_high, False
        level = {"x_mm": x_mm, "y_mm": y_mm}
        if not self._has_lift:
            position = self._scanner.move_to(level | self._turn)
        elif start is None or self._is_blocked(start, (x_mm, y_mm)):
            if not is_high:
                self._scanner.move_to({"z_mm": self._safe_height})
            self._scanner.move_to(level | self._turn)
            position = self._scanner.move_to({"z_mm": self.height_at(x_mm, y_mm)})
        else:
            position = self._scanner.move_to(level)
        self._last = (x_mm, y_mm)
        z_mm = position["z_mm"] if self._has_lift else self._height
        return {"x_mm": position["x_mm"], "y_mm": position["y_mm"], "z_mm": z_mm}

    def height_at(self, x_mm: float, y_mm: float) -> float:
        over = (top.z_mm for top in self.raised if top.box.contains(np.array([x_mm, y_mm])))
        return max(over, default=self._height)

    def park(self) -> None:
        if self._has_lift and self._last is not None and self._safe_height > self._height:
            self._scanner.move_to({"z_mm": self._safe_height})

    def _obstacle_at(self, position: Mapping[str, float], is_by_hand: bool) -> str | None:
        """Name what is at a position, or anywhere along the axes that it leaves out."""

        def is_over(x: tuple[float, float], y: tuple[float, float], gap: float) -> bool:
            ends = {"x_mm": x, "y_mm": y}.items()
            return all(low - gap <= position.get(a, low) <= high + gap for a, (low, high) in ends)

        z_mm, gap = position.get("z_mm", self._height) + _SLACK_MM, 0 if is_by_hand else self._gap
        for zone in sorted(self._zones, key=lambda zone: -zone.height):
            if z_mm < zone.height + gap and is_over(zone.x, zone.y, gap):
                return f'the keep-out "{zone.name}"' if zone.name else "a keep-out"
        # How far the board reaches is not known, so it is taken to fill the limits.
        limits = self._scanner.limits
        if z_mm < min(self._height, 0) and is_over(limits["x_mm"], limits["y_mm"], gap):
            return "the board"
        return None

    def _is_blocked(self, start: tuple[float, float], end: tuple[float, float]) -> bool:
        z_mm = self.height_at(*start)
        return z_mm != self.height_at(*end) or any(
            top.z_mm > z_mm and top.box.crossed_by(np.array(start), np.array(end))
            for top in self._tops
        )

    def _check(self, settings: NearFieldSettings, lowest_safe: float) -> None:
        self._require("area.x", "x_mm", *settings.area.x)
        self._require("area.y", "y_mm", *settings.area.y)
        if self._turn:
            self._require("angle", "angle_deg", *self._turn.values())
        if self._has_lift:
            self._require("height", "z_mm", self._height)
        if self._safe_height < lowest_safe:
            raise InputError(
                f"procedure.safe_height: {self._safe_height:g} mm does not clear the scan and "
                f"every keep-out. Raise it to {lowest_safe:g} mm."
            )
        if settings.safe_height is not None:
            self._require("safe_height", "z_mm", self._safe_height)
        elif self._tops:
            tallest = max(settings.keep_out, key=lambda zone: zone.height)
            called = f'"{tallest.name}"' if tallest.name else "the tallest"
            self._require(f"keep_out: To clear {called}", "z_mm", self._safe_height)
        grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * 2), axis=-1).reshape(-1, 2)
        if not self.space.allows(self.space.from_unit_cube(grid)).any():
            raise InputError(
                "procedure.keep_out: These cover the whole area. Raise the height above them."
            )

    def _require(self, key: str, axis: str, *values: float) -> None:
        letter, _, unit = axis.partition("_")
        if axis not in self._scanner.limits:
            raise InputError(
                f"procedure.{key}: The scanner must move in {letter}. Give it limits for {letter}."
            )
        low, high = self._scanner.limits[axis]
        for value in values:
            if not low <= value <= high:
                raise InputError(
                    f"procedure.{key}: {letter} = {value:g} {unit} is outside the limits, "
                    f"{low:g} to {high:g} {unit}. Change it, or widen the scanner's limits if safe."
                )
