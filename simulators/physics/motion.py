"""A carriage that accelerates, cruises and brakes, and a probe that rings when it stops."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

Point: TypeAlias = tuple[float, ...]

RINGING_S = 0.08
_RINGING_HZ = 30.0
_RINGING_MM = 0.3
"""The first swing after a stop from `_FULL_SPEED` or more."""
_FULL_SPEED = 30.0
_BRAKING_LAG_S = 0.06
"""A controller first sends out the steps that it has prepared."""
_REMEMBERED_MOVES = 64


@dataclass(frozen=True)
class Move:
    """A straight move from rest to rest, with a trapezoidal speed."""

    start: Point
    end: Point
    start_s: float
    speed: float
    acceleration: float
    homing: bool = False
    cut_s: float = math.inf
    """When the motors stopped dead, if they did."""

    @cached_property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @cached_property
    def peak_speed(self) -> float:
        return min(self.speed, math.sqrt(self.length * self.acceleration))

    @cached_property
    def end_s(self) -> float:
        return min(self._planned_end_s, self.cut_s)

    @cached_property
    def _planned_end_s(self) -> float:
        peak = self.peak_speed
        return self.start_s + (self.length / peak + peak / self.acceleration if peak else 0.0)

    def speed_at(self, now: float) -> float:
        if not self.start_s < now < self.end_s:
            return 0.0
        nearest_rest_s = min(now - self.start_s, self._planned_end_s - now)
        return min(self.peak_speed, self.acceleration * nearest_rest_s)

    def position(self, now: float) -> Point:
        return self._point(self._covered(min(now, self.cut_s)))

    def time_at(self, fraction: float) -> float:
        """Return when that fraction of the way is done."""
        covered, ramp = fraction * self.length, self.peak_speed**2 / (2 * self.acceleration)
        if covered <= ramp:
            return self.start_s + math.sqrt(2 * covered / self.acceleration)
        if covered >= self.length - ramp:
            return self._planned_end_s - math.sqrt(2 * (self.length - covered) / self.acceleration)
        return self.start_s + (covered + ramp) / self.peak_speed

    def braked(self, now: float) -> Self:
        """Return the shorter move that is the same until `now`, and then brakes."""
        stopping = self.speed_at(now) ** 2 / (2 * self.acceleration)
        return replace(self, end=self._point(self._covered(now) + stopping))

    def ringing(self, now: float) -> Point:
        """Return the probe's swing along the move: a damped sine, exactly zero after RINGING_S."""
        age_s, swing = now - self.end_s, 0.0
        if 0 < age_s < RINGING_S and self.length:
            size = _RINGING_MM * min(self.peak_speed / _FULL_SPEED, 1.0) / self.length
            swing = size * (1 - age_s / RINGING_S) ** 2 * math.sin(math.tau * _RINGING_HZ * age_s)
        return tuple(swing * (b - a) for a, b in zip(self.start, self.end, strict=True))

    def _covered(self, now: float) -> float:
        gone_s, left_s = max(now - self.start_s, 0.0), max(self._planned_end_s - now, 0.0)
        ramp_s = self.peak_speed / self.acceleration
        if left_s <= ramp_s:
            return self.length - self.acceleration * left_s**2 / 2
        if gone_s <= ramp_s:
            return self.acceleration * gone_s**2 / 2
        return self.peak_speed * (gone_s - ramp_s / 2)

    def _point(self, covered: float) -> Point:
        if covered >= self.length:
            return self.end
        share = covered / self.length
        return tuple(a + share * (b - a) for a, b in zip(self.start, self.end, strict=True))


class Carriage:
    """Makes moves one after the other, stopping between them. It remembers the last few."""

    def __init__(self, start: Point, witness: Callable[[Move], None]) -> None:
        """`witness` is shown each move once it is over, as it really went."""
        self._witness = witness
        self._made = deque([Move(start, start, -math.inf, 1.0, 1.0)], _REMEMBERED_MOVES)
        self.planned: deque[Move] = deque()

    @property
    def last(self) -> Move:
        return (self.planned or self._made)[-1]

    @property
    def destination(self) -> Point:
        return self.last.position(math.inf)

    def move_at(self, now: float) -> Move:
        """Return the move under way, or else the one before."""
        for moves in (self.planned, self._made):
            for move in reversed(moves):
                if move.start_s <= now:
                    return move
        return self._made[0]

    def add(
        self, end: Point, not_before_s: float, speed: float, acceleration: float, *, homing: bool
    ) -> Move:
        start_s = max(not_before_s, self.last.end_s)
        self.planned.append(Move(self.destination, end, start_s, speed, acceleration, homing))
        return self.last

    def advance(self, now: float) -> None:
        while self.planned and self.planned[0].end_s <= now:
            self._made.append(self.planned.popleft())
            if self._made[-1].length:
                self._witness(self._made[-1])

    def stop(self, now: float, *, brake: bool) -> list[Move]:
        """Brake after a short lag, or stop dead. Return the moves that are left unfinished."""
        self.advance(now)
        unfinished = list(self.planned)
        self.planned.clear()
        if unfinished and (move := unfinished[0]).start_s <= now:
            self.planned.append(
                move.braked(now + _BRAKING_LAG_S) if brake else replace(move, cut_s=now)
            )
        self.advance(now)
        return unfinished

    def place(self, point: Point, now: float) -> None:
        """Be pushed by hand, which is no move of the machine's."""
        self.stop(now, brake=False)
        self._made.append(Move(point, point, now, 1.0, 1.0))
