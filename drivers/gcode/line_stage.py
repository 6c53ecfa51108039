"""A G-code stage's moves for a continuous scan: begun without waiting, and followed in time."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from labauto.errors import InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Track

from ..parts.positions import check_target
from .profile import Profile
from .settings import GcodeStageSettings
from .stage import Leg, Stage

_TRUSTED_FOR_S = 0.25
"""A controller that reboots is deaf for longer, so a position confirmed this lately still holds."""


@dataclass(frozen=True)
class Move:
    """One that is under way. Its ends are in the machine's coordinates."""

    leg: Leg
    profile: Profile
    start: Mapping[str, float]
    end: Mapping[str, float]
    sent_s: float

    @property
    def due_s(self) -> float:
        return self.sent_s + self.profile.seconds

    def share_at(self, position: Mapping[str, float]) -> float:
        """Return how much of the way lies behind a position."""
        way = {axis: self.end[axis] - self.start[axis] for axis in self.leg.distances}
        gone = sum((position[axis] - self.start[axis]) * far for axis, far in way.items())
        return gone / sum(far**2 for far in way.values())


class LineStage(Stage):
    """While a move is under way the position counts as unknown, just as within `move_to`."""

    def __init__(self, settings: GcodeStageSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self._clock = hookup.clock
        self._under_way: tuple[Move, dict[str, int]] | None = None
        self._confirmed: tuple[dict[str, int], float] | None = None

    def connect(self) -> str:
        self._under_way = self._confirmed = None
        return super().connect()

    def line_seconds(
        self, start: Mapping[str, float], end: Mapping[str, float], speed_mm_s: float
    ) -> float:
        first = self._aim(self._under_way[1] if self._under_way else self._known_steps(), start)
        last = self._aim(first, end)
        return 0.0 if last == first else self._profile(self._plan(first, last, speed_mm_s)).seconds

    def start_move(self, target: Mapping[str, float]) -> None:
        self._begin(target, self._settings.speed)

    def run_line(
        self,
        target: Mapping[str, float],
        speed_mm_s: float,
        meanwhile: Callable[[], None] | None = None,
    ) -> Track:
        if (move := self._begin(target, speed_mm_s)) is None:
            return Track.standing(self._clock.now())
        return self._follow(move, meanwhile)

    def finish_move(self) -> Mapping[str, float]:
        under_way, self._under_way = self._under_way, None
        if under_way is not None:
            move, end = under_way
            self._arrive(move, lambda: self._confirm(end))
        else:
            end, self._steps = self._known_steps(), None
            seen, seen_s = self._confirmed or (None, 0.0)
            if seen == end and self._clock.now() - seen_s < _TRUSTED_FOR_S:
                self._steps = end
                return self._position()
            self._confirm(end)
        self._steps, self._confirmed = end, (end, self._clock.now())
        return self._position()

    @abstractmethod
    def _set_off(self, leg: Leg) -> None:
        """Have the move accepted, without waiting for its end."""

    @abstractmethod
    def _follow(self, move: Move, meanwhile: Callable[[], None] | None) -> Track:
        """Find out when the move really takes place. Spare time goes to `meanwhile`."""

    @abstractmethod
    def _arrive(self, move: Move, confirm: Callable[[], None]) -> None:
        """Wait for the end, and `confirm` the position unless that has been seen already."""

    def _profile(self, leg: Leg) -> Profile:
        return Profile.of(leg.distances, leg.cruise_s, self._motors)

    def _begin(self, target: Mapping[str, float], speed_mm_s: float) -> Move | None:
        check_target(self._name, self._limits, target)
        self.finish_move()
        start = self._known_steps()
        if (end := self._aim(start, target)) == start:
            return None
        self._steps = None
        leg = self._plan(start, end, min(speed_mm_s, self._settings.speed))
        ends = [
            {axis: n * self._motors[axis].step for axis, n in at.items()} for at in (start, end)
        ]
        move = Move(leg, self._profile(leg), ends[0], ends[1], self._clock.now())
        self._set_off(leg)
        self._under_way = move, end
        return move

    def _known_steps(self) -> dict[str, int]:
        if self._steps is None:
            raise InstrumentError(f"The position of {self._name} is unknown. Home it first.")
        return self._steps

    def _pass_time(self, until_s: float, meanwhile: Callable[[], None] | None) -> None:
        """Call `meanwhile` for as long as one more call would end in time, then sleep."""
        took_s = 0.0
        while meanwhile is not None and (began_s := self._clock.now()) + took_s < until_s:
            meanwhile()
            took_s = max(self._clock.now() - began_s, took_s, 1e-6)
        if meanwhile is None:
            self._clock.sleep(until_s - self._clock.now())
