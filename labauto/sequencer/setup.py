"""Builds the drivers, procedure and planner that a sequence names. Nothing is touched yet."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._basics import limits, plugins
from ..errors import InputError, StoreError, blaming
from ..history import History
from ..instruments import Hookup, Link, Operator, Rig, Wiring
from ..measuring import Bench, Illustrated, Notebook, PlansItself, Procedure
from ..planning import Budget, Converging, Finite, Planner, Problem
from ..roles import Instrument
from ..sequence.resolved import Sequence
from ..spaces import Configuration
from ..store import Header


def rig_of(sequence: Sequence) -> Rig:
    return Rig(
        instruments={name: each.settings for name, each in sequence.instruments.items()},
        procedure_kind=sequence.procedure.kind,
        procedure=dict(sequence.procedure.settings),
        simulation=sequence.outline.simulation,
        folder=sequence.folder,
        served_at=sequence.outline.operator.simulated_at,
    )


def wire(rig: Rig, dry_run: bool) -> Wiring:
    return plugins.load("wirings", "dry" if dry_run else "served" if rig.served_at else "real")(rig)


def build_drivers(
    sequence: Sequence,
    wiring: Wiring,
    operator: Operator,
    notebook: Notebook,
    tap: Callable[[str, Link], Link] | None = None,
) -> dict[str, Instrument]:
    drivers = {}
    for name, driver in sequence.instruments.items():
        with blaming(f"instruments.{name}"):
            link = wiring.link(name)
            hookup = Hookup(name, tap(name, link) if tap else link, wiring.clock, operator)
            hookup = replace(hookup, warn=partial(_warn, notebook, hookup.warn))
            drivers[name] = driver.plugin(driver.settings, hookup)
    return drivers


class NoNotebook:
    """For a job that has no run file. It shows warnings, and keeps nothing."""

    def log(self, kind: str, message: str) -> None:
        if kind == "warning":
            logging.getLogger("labauto").warning("%s", message)

    def keep(self, key: str, value: Any) -> None:
        """There is no run to resume."""

    def recall(self, key: str) -> None:
        return None


@dataclass(frozen=True)
class _OwnPlan:
    rows: list[Configuration]

    def total(self) -> int:
        return len(self.rows)

    def plan(self, history: History) -> list[Configuration]:
        return self.rows[len(history) :]


class Setup:
    def __init__(
        self,
        sequence: Sequence,
        wiring: Wiring,
        operator: Operator,
        notebook: Notebook,
        *,
        first_budget: Budget | None = None,
        tap: Callable[[str, Link], Link] | None = None,
    ) -> None:
        """`first_budget` is the stop rule that a resumed run began with."""
        self.sequence, self.wiring = sequence, wiring
        self.drivers = build_drivers(sequence, wiring, operator, notebook, tap)
        bench = Bench(self.drivers, wiring.clock, operator, notebook)
        self.procedure: Procedure = sequence.procedure.plugin(sequence.procedure.settings, bench)

        self.budget = sequence.outline.stop.budget
        own = self.procedure.own_plan if isinstance(self.procedure, PlansItself) else None
        self._own_plan = None if own is None else _OwnPlan(list(own))
        kind: Any = sequence.planner.plugin if own is None else _OwnPlan
        _check_stop_rule(self.budget, sequence.planner.kind, kind, self.procedure.problem)
        # A grid that was sized by the budget must not change under its run.
        budget = first_budget if first_budget and issubclass(kind, Finite) else self.budget
        self.problem = replace(self.procedure.problem, budget=budget)
        self.planner: Planner = self._own_plan or kind(sequence.planner.settings, self.problem)
        self.total = self.planner.total() if isinstance(self.planner, Finite) else None
        self.positions: int | None = getattr(self.planner, "positions", None) or self.total
        """More than `total`, if the plan holds lines."""
        limits.refuse_above(limits.POINTS, self.total or 0, "points", "Plan fewer.")

    def renew_planner(self) -> None:
        """A planner's caches may count on a history that only grows."""
        chosen = self.sequence.planner
        self.planner = self._own_plan or chosen.plugin(chosen.settings, self.problem)

    @property
    def planned_points(self) -> int | None:
        counts = [count for count in (self.budget.points, self.positions) if count is not None]
        return min(counts, default=None)

    def new_header(self, dry_run: bool) -> Header:
        header = Header(
            name=self.sequence.name,
            kind=self.sequence.procedure.kind,
            problem=self.problem,
            simulated=self.wiring.operator is not None,
            dry_run=dry_run,
            folder=str(self.sequence.folder.path),
            photo=self.procedure.photo if isinstance(self.procedure, Illustrated) else None,
        )
        return self.updated(header)

    def updated(self, header: Header) -> Header:
        """Bring up to date all that a resume may change."""
        return replace(
            header,
            sequence=self.sequence.document,
            settings=self.sequence.dump(),
            budget=self.budget,
            planned_points=self.planned_points,
            plan_size=self.total,
        )


def _warn(notebook: Notebook, otherwise: Callable[[str], None], text: str) -> None:
    try:
        notebook.log("warning", text)
    except StoreError:  # a check has no run file
        otherwise(text)


def _check_stop_rule(budget: Budget, name: str, planner: type, problem: Problem) -> None:
    if budget == Budget() and not issubclass(planner, Finite | Converging):
        raise InputError(
            f'stop: The planner "{name}" does not stop by itself. '
            'Add a [stop] table with points = 500, time = "8 h" or error = "5 %".'
        )
    if budget.error is not None and not problem.space.axes:
        raise InputError(
            "stop.error: This procedure makes no map, so it has no error to estimate. Remove it."
        )
