"""A simulated GRBL controller's `$` settings, and the status reports that they shape."""

from collections.abc import Iterable, Mapping

from labauto.instruments import StageSettings

from ..physics.motion import Point
from .gantry import SPARE_TRAVEL, Rail, Wish
from .grbl_gcode import BAD_DOLLAR, NEEDS_HOMING, NEGATIVE, Refusal

STEPS_PER_UNIT = 250.0
PULL_OFF = 1.0

REPORT_MASK, INCHES, SOFT_LIMITS, HARD_LIMITS, HOMING, HOMES_LOW = 10, 13, 20, 21, 22, 23
LOCATE_RATE, SEEK_RATE, DEBOUNCE_MS = 24, 25, 26
STEPS, TOP_RATE, ACCELERATION, TRAVEL = 100, 110, 120, 130

_STOCK = {0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0, 21: 0}
_STOCK |= {26: 25, 27: PULL_OFF, 30: 1000, 31: 0, 32: 0}
_DECIMAL = {11, 12, 24, 25, 27}


def negative_rail(wish: Wish) -> Rail:
    """Return an axis as a stock build has it, homing to the top of a negative space."""
    deepest = 0.0 if wish.origin is None else wish.origin + wish.low - SPARE_TRAVEL
    return Rail(min(-wish.length, deepest), 0.0, -PULL_OFF)


def zeroed_rail(wish: Wish) -> Rail:
    """Return an axis as it is where homing sets the origin, so that space can be positive."""
    if wish.origin is None or wish.origin + wish.high <= 0:
        return Rail(negative_rail(wish).low, 0.0, 0.0)
    return Rail(0.0, max(wish.length, wish.origin + wish.high + SPARE_TRAVEL), 0.0)


def needs_positive_space(wanted: Iterable[Wish]) -> bool:
    """Say whether an axis other than Z, which must home upwards, lies wholly above zero."""
    return any(w.name != "z_mm" and w.origin is not None and w.origin + w.low >= 0 for w in wanted)


class Setup(dict[int, float]):
    """The settings by number, as someone would have tuned them for this sequence."""

    def __init__(
        self, settings: StageSettings, wanted: Mapping[str, Wish], rails: list[Rail]
    ) -> None:
        switches = getattr(settings, "manual_home", None) is None
        seek_rate = 60 * max(settings.speed, 25.0)
        super().__init__(_STOCK)
        self.update({SOFT_LIMITS: switches, HOMING: switches})
        self.update({SEEK_RATE: seek_rate, LOCATE_RATE: seek_rate / 7.5})
        self[HOMES_LOW] = sum(1 << i for i, rail in enumerate(rails) if not rail.homes_high)
        for index, rail in enumerate(rails):
            self[STEPS + index] = STEPS_PER_UNIT
            self[TOP_RATE + index] = 60 * max(settings.speed, settings.angular_speed, 50.0)
            self[ACCELERATION + index] = settings.acceleration
            self[TRAVEL + index] = rail.high - rail.low
        self._axes = len(wanted)
        self.in_degrees: set[int] = set()
        """The axes that are not converted to inches."""
        self._offset_in = self._overrides_in = 0

    def per_axis(self, first: int, factor: float = 1.0) -> list[float]:
        return [self[first + index] * factor for index in range(self._axes)]

    def listing(self) -> list[str]:
        return [
            f"${number}={value:.{3 if number in _DECIMAL or number >= STEPS else 0}f}"
            for number, value in sorted(self.items())
        ]

    def change(self, number: int, value: float) -> None:
        if value < 0:
            raise Refusal(NEGATIVE)
        # Real firmware takes a rate of zero, and then never finishes a move.
        if number not in self or (not value and (number >= STEPS or number in (24, 25))):
            raise Refusal(BAD_DOLLAR)
        if number == SOFT_LIMITS and value and not self[HOMING]:
            raise Refusal(NEEDS_HOMING)
        self[number] = value
        if number == INCHES:
            self.note_new_offset()

    def note_new_offset(self) -> None:
        self._offset_in = 0

    def note_reset(self) -> None:
        self._offset_in = self._overrides_in = 0

    def report(
        self, state: str, position: Point, offset: Point, speed: float, buffers: str, pins: str
    ) -> str:
        """Return a status report. The offset and the overrides are in only some of them."""
        mask, busy = int(self[REPORT_MASK]), state not in ("Idle", "Alarm")
        work = tuple(at - by for at, by in zip(position, offset, strict=True))
        fields = [state, f"MPos:{self.text(position)}" if mask & 1 else f"WPos:{self.text(work)}"]
        fields += [f"Bf:{buffers}"] if mask & 2 else []
        fields += [f"FS:{speed * 60 / 25.4:.1f},0" if self[INCHES] else f"FS:{speed * 60:.0f},0"]
        fields += [f"Pn:{pins}"] if pins else []
        if not self._offset_in:
            fields.append(f"WCO:{self.text(offset)}")
            self._offset_in, self._overrides_in = 30 if busy else 10, self._overrides_in or 1
        if not self._overrides_in:
            fields.append("Ov:100,100,100")
            self._overrides_in = 20 if busy else 10
        self._offset_in -= 1
        self._overrides_in -= 1
        return f"<{'|'.join(fields)}>"

    def text(self, point: Point) -> str:
        return ",".join(
            f"{at / 25.4:z.4f}" if self[INCHES] and axis not in self.in_degrees else f"{at:z.3f}"
            for axis, at in enumerate(point)
        )
