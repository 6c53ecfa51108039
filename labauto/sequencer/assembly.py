"""Builds the drivers, procedure and planner that a sequence names. Nothing is touched yet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .._basics import limits, plugins
from ..errors import InputError, blaming
from ..instruments import Hookup, Link, Operator, Rig, Wiring
from ..measuring import Bench, Notebook, Procedure
from ..planning import Budget, Converging, Finite, Planner, Problem
from ..sequence.resolved import Sequence


@dataclass(frozen=True)
class Assembly:
    bench: Bench
    procedure: Procedure
    planner: Planner
    problem: Problem

    @property
    def total(self) -> int | None:
        return self.planner.total() if isinstance(self.planner, Finite) else None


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


def assemble(
    sequence: Sequence,
    wiring: Wiring,
    operator: Operator,
    notebook: Notebook,
    *,
    first_budget: Budget | None = None,
    tap: Callable[[str, Link], Link] | None = None,
) -> Assembly:
    """`first_budget` is the stop rule that a resumed run began with."""
    instruments = {}
    for name, driver in sequence.instruments.items():
        with blaming(f"instruments.{name}"):
            link = wiring.link(name)
            hookup = Hookup(name, tap(name, link) if tap else link, wiring.clock, operator)
            instruments[name] = driver.plugin(driver.settings, hookup)
    bench = Bench(instruments, wiring.clock, operator, notebook)
    procedure: Procedure = sequence.procedure.plugin(sequence.procedure.settings, bench)

    budget, kind = sequence.outline.stop.budget, sequence.planner.plugin
    _check_stop_rule(budget, sequence.planner.kind, kind, procedure.problem)
    if first_budget is not None and issubclass(kind, Finite):
        budget = first_budget  # a grid that was sized by the budget must not change under its run
    problem = replace(procedure.problem, budget=budget)
    assembly = Assembly(bench, procedure, kind(sequence.planner.settings, problem), problem)
    limits.refuse_above(limits.POINTS, assembly.total or 0, "points", "Plan fewer.")
    return assembly


def _check_stop_rule(budget: Budget, name: str, planner: type, problem: Problem) -> None:
    if budget == Budget() and not issubclass(planner, Finite | Converging):
        raise InputError(
            f'stop: The planner "{name}" goes on for as long as it is asked to. '
            'Add a [stop] table with points = 500, time = "8 h" or error = "5 %".'
        )
    if budget.error is not None and not problem.space.axes:
        raise InputError("stop.error: This procedure makes no map to have an error. Remove it.")
