"""Starting and resuming runs, as plain functions."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from datetime import datetime
from pathlib import Path

from ..errors import InputError, blaming, explain
from ..instruments import Operator
from ..planning import Budget
from ..sequence.document import Overrides, SequenceLike, override, read_document, with_objects
from ..sequence.given import objects_in, objects_within, plain
from ..sequence.objects import give_again
from ..sequence.resolved import Sequence, load, resolve
from ..settings import Folder
from ..store import Run, RunWriter, Status
from ..store.claims import pending_request
from ..store.entries import RF_IN_DOUBT
from . import head_start
from .left_on import turn_off_after
from .remote import unpause
from .runner import RunInterrupted, Runner
from .signals import Signals

_CHANGEABLE_ON_RESUME = re.compile(
    r"(stop|recovery|notify|operator)\..+|procedure\.(reference\..+|workers|scheduler)"
    r"|simulation\.faults|instruments\.[^.]+\.(address|timeout)"
)
_INPUT_RANGE = re.compile(
    r"instruments\.[^.]+\.(auto_range|reference_level|attenuation)|procedure\.attenuator"
)


def run(
    sequence: SequenceLike,
    out: str | Path | None = None,
    *,
    dry_run: bool = False,
    overrides: Overrides | None = None,
    yes: bool = False,
    operator: Operator | None = None,
    on_progress: Callable[[Status], None] | None = None,
    wire_log: str | Path | None = None,
    like: str | Path | None = None,
    reuse: str | Path | None = None,
) -> Status:
    """Run a sequence, a file or a mapping of the same keys, to its end, into a new run file.

    `overrides` maps dotted keys to values, like `--set`. Prompts go to `operator`, by default
    this terminal. Raises `InputError` if nothing was measured because of bad input, and
    `RunInterrupted` if the run ended early.

    `like` names a run whose frequencies and positions are measured again, each once. `reuse` names
    one whose readings within the area are taken over, if the set-up and the board are the same.
    """
    loaded = load(sequence, overrides)
    out = out or _fresh_name(loaded.source)
    with Signals(held=True) as signals, RunWriter(out, echo=True) as writer:
        start = head_start.choose(loaded, like, reuse, writer)
        loaded = start.sequence if start else loaded
        runner = Runner(
            loaded, writer, signals, None, dry_run, yes, operator, wire_log, head_start=start
        )
        return runner.run(on_progress)


def resume(
    path: str | Path,
    sequence: SequenceLike | None = None,
    *,
    overrides: Overrides | None = None,
    yes: bool = False,
    operator: Operator | None = None,
    on_progress: Callable[[Status], None] | None = None,
    wire_log: str | Path | None = None,
    new_instruments: bool = False,
) -> Status:
    """Carry on a run after any interruption. A paused one carries on in its own process.

    A finished run is left as it is, unless `overrides` widens its stop rule, or changes
    the input range so that overloaded points can be measured again. `new_instruments`
    accepts instruments whose identities have changed.

    A run that was given Python objects needs them again, in `sequence` or in `overrides`.
    """
    earlier = Run(path)
    objects = {key: it for key, it in (overrides or {}).items() if any(objects_within(plain(it)))}
    overrides = {key: plain(it) for key, it in (overrides or {}).items() if key not in objects}
    is_alive = earlier.status().state in ("running", "paused")
    if is_alive and pending_request(earlier.path) == "pause" and not overrides:
        return unpause(path)
    with (
        Signals(held=True) as signals,
        after_turning_off(earlier, overrides),
        RunWriter(path, echo=True) as writer,
    ):
        status = earlier.status()
        if status.state == "finished" and not overrides:
            return status
        loaded = _stored_sequence(earlier, overrides, sequence, objects, new_instruments)
        budget = loaded.outline.stop.budget
        is_ranged = any(map(_INPUT_RANGE.fullmatch, overrides))
        overloaded = earlier.overloaded() if is_ranged else []
        is_wider = _is_wider(budget, earlier.header.budget)
        if status.state == "finished" and not (overloaded or is_wider):
            return status
        if overloaded and status.bench_seconds >= (budget.seconds or math.inf):
            raise InputError(f"{earlier.path}: Its time is up. Give a longer stop.time as well.")
        dry_run = earlier.header.dry_run
        return Runner(
            loaded, writer, signals, earlier, dry_run, yes, operator, wire_log, new_instruments
        ).run(on_progress, overloaded)


@contextmanager
def after_turning_off(earlier: Run, overrides: Overrides | None = None) -> Iterator[None]:
    """First turn off what a dead run left on. A refusal in the block then tells how that went."""
    report = turn_off_after(earlier, overrides)
    try:
        yield
    except Exception as error:
        if not report or isinstance(error, RunInterrupted):
            raise
        message = f"{explain(error)}\n{report}"
        if RF_IN_DOUBT in report:
            raise RunInterrupted(message, replace(earlier.status(), message=message)) from error
        raise InputError(message) from error


def _stored_sequence(
    earlier: Run,
    overrides: Overrides,
    again: SequenceLike | None,
    objects: Overrides,
    replaced: bool,
) -> Sequence:
    header = earlier.header
    if not header.sequence:
        raise InputError(f"{earlier.path} was not measured by a sequence, so it cannot resume.")
    for key in overrides:
        if not (_CHANGEABLE_ON_RESUME.fullmatch(key) or _INPUT_RANGE.fullmatch(key)):
            raise InputError(
                f"--set {key}: This would mix readings with different settings in one run. A "
                "resume can change the stop rule, addresses, time-outs, workers, recovery, "
                "notifications and an analyzer's input range. Start a new run."
            )
    stored = dict(header.sequence)
    if again is not None or objects or objects_in(stored):
        offered = with_objects(stored, objects) if again is None else read_document(again, objects)
        with blaming(earlier.path):
            stored = give_again(stored, offered, replaced)
    document = {"name": header.name} | override(stored, overrides)
    return resolve(document, earlier.path, Folder(Path(header.folder), earlier.inputs()))


def _is_wider(new: Budget, old: Budget) -> bool:
    directions = (1, 1, -1)  # more points, more time, less error
    return any(
        before is not None and (after is None or direction * (after - before) > 0)
        for after, before, direction in zip(astuple(new), astuple(old), directions, strict=True)
    )


def _fresh_name(sequence: Path) -> Path:
    while (name := Path(f"{sequence.stem}-{datetime.now():%Y%m%d-%H%M%S}.run")).exists():
        time.sleep(0.2)
    return name
