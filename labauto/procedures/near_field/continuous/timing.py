"""What a run has learned about its bench's timing. It is kept in the run file with each line."""

import math
from dataclasses import dataclass, field

import numpy as np

UNMEASURED_S = 0.02
"""The standard error of a delay that is known only from when messages came and went."""
_REMEMBERED = 24
_CHECK_EVERY_S = 120.0
_CHECKS_IF_UNHEARD = 3


@dataclass
class Timing:
    """A recording begins after its trigger is sent, and ends before that is heard.

    That leaves a bracket for its start, whose middle is taken. Whatever delays a message on its
    way widens the bracket by twice what it moves the middle, so the widths show the jitter.
    """

    brackets_s: list[float] = field(default_factory=list)
    """The latest widths."""
    shifts_s: list[list[float]] = field(default_factory=list)
    """Each measurement of the true start after the middle, with its standard error."""
    lags_s: list[float] = field(default_factory=list)
    """From the command to move until the move began."""
    turns_s: list[float] = field(default_factory=list)
    """From the end of a move until the way back began."""
    unchecked_s: float = 0.0
    """Spent on lines since the delay was last measured."""
    unchecked_since_s: float | None = None
    """The lines that were stored after this bench time rest on that measurement."""
    failed_checks: int = 0

    def note(
        self, brackets_s: list[float], lag_s: float | None = None, turn_s: float | None = None
    ) -> None:
        self.brackets_s = [*self.brackets_s, *brackets_s][-_REMEMBERED:]
        if lag_s is not None:
            self.lags_s = [*self.lags_s, lag_s][-5:]
        if turn_s is not None:
            self.turns_s = [*self.turns_s, turn_s][-5:]

    @property
    def bracket_s(self) -> float:
        return float(np.median(self.brackets_s))

    @property
    def jitter_s(self) -> float:
        """The standard deviation of a recording's start, but for the odd one that is far off."""
        deviations_s = np.abs(np.array(self.brackets_s) - self.bracket_s)
        heard_s = float(np.quantile(deviations_s, 0.75)) / 1.15 / 2
        if not self._goes_by_scatter:
            return heard_s
        shifts_s = [shift for shift, _ in self.shifts_s]
        # A few of them often lie closer together than the rest will.
        return float(np.std(shifts_s, ddof=1)) * len(shifts_s) / (len(shifts_s) - 1)

    @property
    def _goes_by_scatter(self) -> bool:
        """Where a trace's end goes unheard, only the shifts of single traces show the jitter."""
        return not self.bracket_s and len(self.shifts_s) >= _CHECKS_IF_UNHEARD

    @property
    def shift_s(self) -> float:
        if not self.shifts_s:
            return 0.0
        shifts_s, errors_s = np.array(self.shifts_s).T
        weights = None if self._goes_by_scatter else errors_s**-2.0
        return round(float(np.average(shifts_s, weights=weights)), 6)

    @property
    def shift_error_s(self) -> float:
        if not self.shifts_s:
            return UNMEASURED_S + self.bracket_s / 4
        if self._goes_by_scatter:
            return self.jitter_s / math.sqrt(len(self.shifts_s))
        return float(sum(error_s**-2 for _, error_s in self.shifts_s) ** -0.5)

    @property
    def delay_s(self) -> float:
        """From sending the trigger to the start of the recording."""
        return self.bracket_s / 2 + self.shift_s

    @property
    def error_s(self) -> float:
        return math.hypot(self.shift_error_s, self.jitter_s)

    @property
    def is_due(self) -> bool:
        is_unheard = not self.bracket_s and len(self.shifts_s) < _CHECKS_IF_UNHEARD
        return is_unheard or self.unchecked_s >= _CHECK_EVERY_S

    def take(self, shift_s: float, error_s: float, allowed_s: float) -> float:
        """Add a measurement. Return how far the delay has changed, or zero if it has held."""
        error_s = max(math.hypot(error_s, self.jitter_s / math.sqrt(2)), 1e-5)
        change_s = shift_s - self.shift_s
        is_judged = len(self.shifts_s) >= (1 if self.bracket_s else _CHECKS_IF_UNHEARD)
        scatter_s = math.hypot(error_s, self.shift_error_s)
        has_changed = is_judged and abs(change_s) > max(allowed_s, 4 * scatter_s)
        earlier = [] if has_changed else self.shifts_s[-5:]
        self.shifts_s = [*earlier, [round(shift_s, 6), round(error_s, 6)]]
        self.unchecked_s, self.failed_checks = 0.0, 0
        return change_s if has_changed else 0.0
