"""The stop rule, and the estimates of the map's error that it rests on."""

import math
import time
from dataclasses import asdict

from .._basics import limits
from ..models import accuracy
from ..models.noise import MANY, holds_signal
from ..planning import Converging, Finite
from ..store import Estimate, Run, RunWriter
from ..store.entries import StopReason
from .setup import Setup

_GROWTH_BETWEEN_ESTIMATES = 1.08
_OUT_OF_REACH = 1.5
"""Noise of up to this many targets is still averaged away, by two or three times the points."""
_STALL_GROWTH, _STALL_FALL = 3, 0.75
"""Over three times the points, even noise that is only averaged falls to 0.58."""


class StopRule:
    """Estimates fall due by what the run file holds, so a resumed run stops where another would."""

    def __init__(self, setup: Setup, run: Run, writer: RunWriter) -> None:
        self._budget, self._problem = setup.budget, setup.problem
        self._run, self._writer = run, writer
        self._estimates = run.estimates()[-2:]
        # Part of a fixed plan covers only part of the space, so its map would mean nothing.
        self._follows_error = bool(self._problem.space.axes) and not isinstance(
            setup.planner, Finite if setup.budget.error else Finite | Converging
        )

    def spent(self, points: int, bench_seconds: float) -> StopReason | None:
        """Asked after every point."""
        if points >= (self._budget.points or limits.POINTS):
            return "points"
        if self._budget.seconds is not None and bench_seconds >= self._budget.seconds:
            return "time"
        return None

    def satisfied(self, points: int) -> StopReason | None:
        """Asked between batches."""
        last = self._estimates[-1].points if self._estimates else 0
        # A pass of lines may be short, and its planner fits the map in any case.
        growth = _GROWTH_BETWEEN_ESTIMATES if self._problem.lines is None else 1.0
        if self._follows_error and points > last and points >= growth * last:
            self._estimate(points)
        target = self._budget.error
        if target is None or not self._estimates or self._estimates[-1].points != points:
            return None
        error = self._estimates[-1].error
        if error is not None and (error <= target or self._has_risen()) and self._run.overloaded():
            return "converged"  # more points cannot mend an overload, and the target is not met
        # So few readings cannot tell a faint or busy field from noise.
        is_early = bool(self._problem.source_distance_mm) and points < MANY
        if error is not None and self._has_no_signal():
            return None if is_early else "no-signal"
        if error is not None and error <= target:
            return "error"
        if is_early:
            return None
        if len(self._estimates) > 1 and all(_is_noise(e, target) for e in self._estimates[-2:]):
            self._writer.log(
                "warning",
                f"Noise alone leaves an error of {self._estimates[-1].noise:.1%}, so the target of "
                f"{target:.1%} is out of reach. Average more, or narrow the receiver's bandwidth.",
            )
            return "converged"
        if error is not None and self._has_stalled(points, error):
            self._writer.log(
                "warning",
                f"The error has stayed near {error:.1%} while the points tripled, so the target of "
                f"{target:.1%} is out of reach. If no other warning gives a cause, settle for "
                "longer, move more slowly or average more.",
            )
            return "converged"
        return None

    def _has_stalled(self, points: int, error: float) -> bool:
        """Judge only from when the scan had a point per square of the probe's height."""
        if not (height_mm := self._problem.source_distance_mm):
            return False
        dense = math.prod(self._problem.space.high - self._problem.space.low) / height_mm**2
        known = [(it.points, it.error) for it in self._run.estimates() if it.error is not None]
        starts = [count for count, _ in known if dense <= count <= points / _STALL_GROWTH]
        return bool(starts) and all(
            error > _STALL_FALL * earlier for count, earlier in known if count >= starts[-1]
        )

    def _has_risen(self) -> bool:
        """Tell whether a pass of lines made the error worse, as the edge of an overload can."""
        errors = [each.error for each in self._estimates if each.error is not None]
        return self._problem.lines is not None and len(errors) > 1 and errors[-1] > errors[-2]

    def _has_no_signal(self) -> bool:
        """Asked only once the scan is too fine for a source to hide."""
        samples, height_mm = self._run.history.samples, self._problem.source_distance_mm
        if not height_mm:
            return False
        return not holds_signal(samples.points, samples.responses, height_mm).any()

    def conclude(self) -> None:
        """Leave an estimate for the map as it ends."""
        points = self._run.status().points
        is_mapped = self._follows_error or self._problem.source_distance_mm is not None
        if is_mapped and points and (not self._estimates or self._estimates[-1].points != points):
            self._estimate(points)

    def _estimate(self, points: int) -> None:
        started = time.perf_counter()
        samples, found = self._run.history.samples, None
        try:
            found = accuracy.estimate_accuracy(samples, self._problem)
        except (ArithmeticError, MemoryError, ValueError) as error:
            if self._budget.error and not (self._budget.points or self._budget.seconds):
                raise  # nothing else would ever end the run
            self._writer.log("warning", f"The error could not be estimated: {error!r}.")
        estimate = Estimate(points, **asdict(found)) if found else Estimate(points)
        self._writer.add_estimate(estimate, time.perf_counter() - started)
        self._estimates = [*self._estimates[-1:], estimate]


def _is_noise(estimate: Estimate, target: float) -> bool:
    """Tell whether more points could not bring the error down to the target."""
    if estimate.error is None or estimate.noise is None:
        return False
    return (
        estimate.noise > _OUT_OF_REACH * target
        and estimate.error <= accuracy.NEAR_THE_NOISE * estimate.noise
    )
