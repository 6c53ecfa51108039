"""The machine under a simulated controller, built to suit the limits in the sequence."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import StageSettings
from labauto.spaces import Configuration
from labauto.units import stem_of

from ..physics.motion import Carriage, Move, Point
from ..world import Placement, Travel, World

_LINEAR = ("x_mm", "y_mm", "z_mm")
SPARE_TRAVEL = 10.0
USUAL_TRAVEL = 200.0
_SLIP = 0.4
"""What the motors lose when they stop without braking."""


@dataclass(frozen=True)
class Wish:
    """What the sequence needs of one of the controller's axes."""

    name: str | None = None
    """Such as `x_mm`, or None for an axis that the sequence leaves alone."""
    low: float = 0.0
    high: float = 0.0
    origin: float | None = None

    @property
    def length(self) -> float:
        return max(self.high - self.low + SPARE_TRAVEL, USUAL_TRAVEL)


@dataclass(frozen=True)
class Rail:
    """One axis as built, in the coordinates of a machine that has been homed."""

    low: float
    high: float
    home: float

    @property
    def homes_high(self) -> bool:
        return self.high - self.home < self.home - self.low


def wishes(settings: StageSettings) -> dict[str, Wish]:
    """Return them by the controller's letters, in its order."""
    limits = settings.limits.by_name()
    if (directions := _directions(settings)) is not None:
        box = np.array(list(product(*(limits.get(name, (0, 0)) for name in _LINEAR)))) @ directions
        reach = zip(_LINEAR, box.min(axis=0).tolist(), box.max(axis=0).tolist(), strict=True)
        limits |= {name: (low, high) for name, low, high in reach if name in limits}
    found = {
        getattr(settings, "angle_axis", "A") if name == "angle_deg" else name[0].upper(): Wish(
            name, low, high, getattr(settings.origin, stem_of(name))
        )
        for name, (low, high) in limits.items()
    }
    count = max(3, *("XYZABC".index(letter) + 1 for letter in found))
    return {letter: found.get(letter, Wish()) for letter in "XYZABC"[:count]}


def _directions(lie: StageSettings | Placement) -> Floats | None:
    """Return the board's axes as rows, or None if they are the machine's."""
    if not (lie.rotation or lie.mirrored or lie.tilt.x or lie.tilt.y):
        return None
    from scipy.spatial.transform import Rotation

    side = -1 if lie.mirrored else 1
    pitch, rise = math.radians(lie.tilt.x), math.radians(lie.tilt.y)
    roll = math.asin(side * math.sin(rise) / math.cos(pitch))
    turn = Rotation.from_euler("ZYX", [math.radians(lie.rotation), -pitch, roll])
    return np.array(turn.apply(np.diag([1.0, side, 1.0])))


class Gantry:
    """Keeps apart where the carriage truly is and where its controller believes it to be."""

    def __init__(
        self,
        name: str,
        wanted: Iterable[Wish],
        rails: Sequence[Rail],
        steps_per_unit: float,
        world: World,
    ) -> None:
        self.rails = rails
        self._name, self._world, self._steps_per_unit = name, world, steps_per_unit
        self._zeros: dict[str, tuple[int, float]] = {}
        """By board axis: its place in a point, and the machine coordinate of the board's zero."""
        settings = world.rig.instruments[name]
        assert isinstance(settings, StageSettings)
        self._directions = _directions(world.placement or settings)
        start = []
        for index, (wish, rail) in enumerate(zip(wanted, rails, strict=True)):
            zero = wish.origin
            if zero is None:
                zero = rail.home - (wish.high if rail.homes_high else wish.low)
            if wish.name is not None:
                placed = world.placement
                true = None if placed is None else getattr(placed.origin, stem_of(wish.name))
                self._zeros[wish.name] = index, zero if true is None else true
            start.append(zero + (wish.high if wish.name == "z_mm" else (wish.low + wish.high) / 2))
        self.carriage = Carriage(self.on_steps(start), self._witness)
        self._error: Point = (0.0,) * len(rails)
        world.movers.append(self._pose)
        world.placers[name] = self._place
        world.closers.append(lambda: self.carriage.advance(math.inf))

    def on_steps(self, point: Iterable[float]) -> Point:
        return tuple(round(at * self._steps_per_unit) / self._steps_per_unit for at in point)

    def truly(self, believed: Point) -> Point:
        return self.on_steps(at - error for at, error in zip(believed, self._error, strict=True))

    def as_believed(self, true: Point) -> Point:
        return self.on_steps(at + error for at, error in zip(true, self._error, strict=True))

    def true_position(self, now: float) -> Point:
        return self.on_steps(self.carriage.move_at(now).position(now))

    def position(self, now: float) -> Point:
        """Return where the controller believes itself to be."""
        return self.as_believed(self.true_position(now))

    def believe(self, point: Iterable[float], now: float) -> None:
        pairs = zip(self.on_steps(point), self.true_position(now), strict=True)
        self._error = tuple(believed - true for believed, true in pairs)

    def stop_dead(self, now: float) -> None:
        """Cut the motors. If they were turning, they lose steps."""
        move = self.carriage.move_at(now)
        self.carriage.stop(now, brake=False)
        if move.speed_at(now):
            slips = (_SLIP * (b != a) for a, b in zip(move.start, move.end, strict=True))
            self._error = tuple(map(sum, zip(self._error, slips, strict=True)))

    def _on_board(self, true: Iterable[float]) -> dict[str, float]:
        point = tuple(true)
        shifted = {name: point[index] - zero for name, (index, zero) in self._zeros.items()}
        return {name: round(at, 9) for name, at in self._turn(shifted, to_board=True).items()}

    def _turn(self, position: dict[str, float], *, to_board: bool) -> dict[str, float]:
        if self._directions is None:
            return position
        matrix = self._directions if to_board else self._directions.T
        turned = (matrix @ [position.get(name, 0.0) for name in _LINEAR]).tolist()
        return position | {n: at for n, at in zip(_LINEAR, turned, strict=True) if n in position}

    def _pose(self, now: float) -> dict[str, float]:
        move, at = self.carriage.move_at(now), self.true_position(now)
        swing = move.ringing(now)
        if self._world.timing is not None and now < move.end_s:
            swing = tuple(map(self._world.timing.trail_mm, move.start, at, move.end))
        return self._on_board(map(sum, zip(at, swing, strict=True)))

    def _witness(self, move: Move) -> None:
        ends = self._on_board(move.start), self._on_board(move.position(math.inf))
        for watcher in self._world.travel_watchers:
            watcher(Travel(self._name, *ends, move.start_s, move.end_s, move.homing))

    def _place(self, board: Configuration, now: float) -> None:
        believed, point = self.position(now), list(self.carriage.destination)
        offset = self._turn({name: float(board[name]) for name in self._zeros}, to_board=False)
        for name, (index, zero) in self._zeros.items():
            point[index] = offset[name] + zero
        point = list(self.on_steps(point))
        for name, (index, _) in self._zeros.items():
            # A hand is not bound to whole steps, so the board's zero takes up the remainder.
            self._zeros[name] = index, point[index] - offset[name]
        self.carriage.place(tuple(point), now)
        self.believe(believed, now)
