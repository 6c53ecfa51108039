"""Checks a sequence without running it, and estimates how long it will take."""

import logging
import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from .._basics import plugins
from ..errors import InputError, InstrumentError, Interrupted, blaming
from ..history import History
from ..instruments import WiredSettings
from ..roles import Solver
from ..sequence.document import Overrides, SequenceLike
from ..sequence.given import objects_in
from ..sequence.outline import Notify
from ..sequence.resolved import Sequence, load
from ..spaces import Configuration
from ..store import RunWriter, Status
from ..store.warnings import STOPS_AT_POINTS, cut_short
from .instruments import Instruments
from .prompting import TerminalOperator
from .reserving import reserve
from .runner import RunInterrupted, Runner
from .setup import Setup, rig_of, wire
from .signals import Signals

_LONGEST_REHEARSAL_S = 8.0
_WIDEST_LINES = 3.0
"""In probe heights. Lines that are further apart miss sources."""


@dataclass(frozen=True)
class Check:
    """What a valid sequence will do."""

    name: str
    procedure: str
    planner: str
    points: int | None
    """At most, where that is known."""
    bench_seconds: float | None
    """An estimate, where one can be made."""
    identities: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class _EnoughSeen(Interrupted):
    pass


def check(
    sequence: SequenceLike, *, connect: bool = False, overrides: Overrides | None = None
) -> Check:
    """Validate a sequence, or raise `InputError`. `connect` also identifies each instrument."""
    loaded = load(sequence, overrides)
    with tempfile.TemporaryDirectory() as scratch, RunWriter(Path(scratch, "check.run")) as writer:
        with blaming(loaded.source), closing(wire(rig_of(loaded), dry_run=False)) as wiring:
            setup = Setup(loaded, wiring, TerminalOperator(), writer)
            batch = list(setup.planner.plan(History(setup.problem.space, [])))
            for configuration in batch:
                setup.procedure.check(configuration)
            identities = _identify(setup) if connect else {}
        seconds = _rehearse(loaded, writer) if _can_rehearse(setup) else None
    if seconds is None:
        seconds = setup.budget.seconds
    kinds, warnings = (loaded.procedure.kind, loaded.planner.kind), []
    if setup.total:
        warnings = cut_short(setup.planned_points or 0, setup.positions)
        if seconds and seconds >= 0.99 * (setup.budget.seconds or math.inf):
            warnings.append("The plan is likely to be cut short by stop.time.")
    warnings += _about_lines(setup, batch)
    warnings += getattr(setup.procedure, "warnings", ())
    return Check(loaded.name, *kinds, setup.planned_points, seconds, identities, tuple(warnings))


def _about_lines(setup: Setup, batch: list[Configuration]) -> list[str]:
    """Warn of what is left over from a stepped scan's file, in a continuous one."""
    problem, most = setup.problem, setup.budget.points
    if problem.lines is None or not batch or getattr(setup.procedure, "own_plan", None):
        return []
    if all(problem.space.ends(each) is None for each in batch):
        return [STOPS_AT_POINTS]
    sides_mm, spacing_mm = problem.space.high - problem.space.low, problem.lines.spacing_mm
    height_mm = problem.source_distance_mm or 4 * spacing_mm
    per_line = math.ceil(sides_mm.max() / spacing_mm) + 1
    lines = sides_mm.min() / height_mm
    if most is None or most >= per_line * math.ceil(lines / _WIDEST_LINES + 1):
        return []
    if setup.positions and setup.positions + per_line <= most:
        return []  # the plan is as small as it was meant to be
    count = math.ceil(most / per_line)
    return [
        f"stop.points: Each sample along a line counts as a point, so {most:,} points are only "
        f"about {count} line{'s' * (count > 1)} across the area. Lines one probe height apart take "
        f"{per_line * math.ceil(lines + 1):,}. Raise it, or stop by error or time."
    ]


def _identify(setup: Setup) -> dict[str, str]:
    instruments = Instruments(setup.drivers)
    with reserve(rig_of(setup.sequence).instruments), closing(instruments):
        try:
            instruments.connect(make_safe=False)
        except (InstrumentError, OSError) as error:
            found = "".join(f"\n{name} is {it}." for name, it in instruments.identities.items())
            raise InputError(f"{error}\nCheck the cables and addresses.{found}") from error
    return instruments.identities


def _can_rehearse(setup: Setup) -> bool:
    """A solver or a user's object would really run, and a user's driver may have no simulator."""
    if any(place[0] == "instruments" for place in objects_in(setup.sequence.document)):
        return False
    simulators = plugins.names("simulators")
    return not any(isinstance(it, Solver) for it in setup.drivers.values()) and all(
        driver.kind in simulators
        for driver in setup.sequence.instruments.values()
        if isinstance(driver.settings, WiredSettings)
    )


def _rehearse(sequence: Sequence, writer: RunWriter) -> float | None:
    """Dry-run for a few seconds, and carry the pace forward if that does not reach the end."""
    deadline = time.monotonic() + _LONGEST_REHEARSAL_S

    def end_in_time(status: Status) -> None:
        if status.points and time.monotonic() > deadline:
            raise _EnoughSeen

    silent = replace(sequence, outline=sequence.outline.model_copy(update={"notify": Notify()}))
    try:
        with _no_warnings(), Signals(held=True) as signals:
            return Runner(silent, writer, signals, dry_run=True).run(end_in_time).bench_seconds
    except RunInterrupted as early:
        if type(early.__cause__) is Interrupted:
            raise KeyboardInterrupt from None
        if not isinstance(early.__cause__, _EnoughSeen):
            logging.getLogger("labauto").warning("A dry run stops early. %s", early)
        left = early.status.seconds_left
        return None if left is None else early.status.bench_seconds + left


@contextmanager
def _no_warnings() -> Iterator[None]:
    logger = logging.getLogger("labauto")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
