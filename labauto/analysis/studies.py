"""An uncertainty study: what a sweep's distributions make of its readings, from the run file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import units
from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError, blaming, suggest
from ..history import Reading
from ..models.distributions import Distribution
from ..models.uncertainty import PROBABILITIES, Uncertainty, propagate
from ..procedures.sweep.settings import Parameter
from ..procedures.sweep.solver import COLUMNS_KEY, gradient_name
from ..spaces import Axis
from ..store import Run

_MOST_OUTPUTS = 500


@dataclass(frozen=True)
class Study:
    name: str
    simulated: bool
    points: int
    failed_points: int
    """The surrogate bridges these, so it says nothing true of where the solver cannot work."""
    inputs: Mapping[str, Distribution | float]
    """By column: each parameter's distribution, or the value that it was held at."""
    outputs: Mapping[str, Uncertainty]
    """By column. The items of a list are `name[0]`, `name[1]` and so on."""


def is_study(run: Run) -> bool:
    """Tell whether a run is a sweep with a distribution."""
    return any(parameter.distribution for parameter in _parameters(run).values())


def study_uncertainty(
    run: Run | str | Path,
    *,
    at: Mapping[str, str | float] | None = None,
    outputs: Sequence[str] = (),
    probabilities: Sequence[float] = PROBABILITIES,
) -> Study:
    """Return the distribution of each output of a sweep, or of those named. It runs no solver.

    `at` gives a value to each parameter that has no distribution, and may hold others still.
    """
    run = run if isinstance(run, Run) else Run(run)
    if not is_study(run):
        raise InputError(
            f"{run.path} is not an uncertainty study. Run a sweep whose parameters have "
            'distributions, such as distribution = "normal".'
        )
    records = list(run.records)
    readings = {n: record.reading for n, record in enumerate(records) if record.reading is not None}
    if not readings:
        raise run.no_readings()
    header = run.header
    points = header.problem.space.points(each.reached for each in readings.values())
    is_solved = run.recall(COLUMNS_KEY) is not None
    arrays = [run.arrays(number) if is_solved else {} for number in readings]
    results = {}
    with blaming(run.path):
        inputs = _inputs(run, at or {})
        columns = dict(_columns(list(readings.values()), outputs))
        limits.refuse_above(_MOST_OUTPUTS, len(columns), "outputs", "Name the ones to study.")
        for name, values in columns.items():
            slopes = [each.get(gradient_name(name)) for each in arrays]
            results[name] = propagate(
                list(inputs.values()),
                points,
                values,
                None if any(each is None for each in slopes) else np.array(slopes),
                noise=not is_solved,
                probabilities=probabilities,
            )
    failed = len(records) - len(readings)
    return Study(header.name, header.simulated, len(readings), failed, inputs, results)


def _parameters(run: Run) -> dict[str, Parameter]:
    if run.header.kind != "sweep":
        return {}
    tables = run.header.settings.get("procedure", {}).get("parameters", {})
    return {name: Parameter.model_validate(table) for name, table in tables.items()}


def _inputs(run: Run, at: Mapping[str, str | float]) -> dict[str, Distribution | float]:
    parameters, axes = _parameters(run), run.header.problem.space.axes
    known = dict(zip(parameters, axes, strict=True)) | {axis.name: axis for axis in axes}
    for name in at:
        if name not in known:
            raise InputError(f'There is no parameter "{name}". {suggest(name, parameters)}')
    held = {known[name].name: _held(known[name], value) for name, value in at.items()}
    inputs = {}
    for (name, parameter), axis in zip(parameters.items(), axes, strict=True):
        given = held.get(axis.name, parameter.spread(units.unit_of(axis.name)))
        if given is None:
            example = f"{axis.low:g} {units.unit_of(axis.name)}".strip()
            raise InputError(f'{name} has no distribution. Give its value: --at "{name}={example}"')
        inputs[axis.name] = given
    return inputs


def _held(axis: Axis, quantity: str | float) -> float:
    value = units.parse(quantity, units.unit_of(axis.name))
    if not axis.low <= value <= axis.high:
        raise InputError(
            f"{axis.name} = {value:g} is outside the range swept, {axis.low:g} to {axis.high:g}."
        )
    return value


def _columns(readings: list[Reading], wanted: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    found: dict[str, dict[str, Floats]] = {}
    for name in readings[0].values:
        table = np.array([each.values[name] for each in readings], float)
        items = (
            {name: table}
            if table.ndim == 1
            else {f"{name}[{index}]": column for index, column in enumerate(table.T)}
        )
        found |= {name: items, **{item: {item: column} for item, column in items.items()}}
    found = {units.stem_of(name): items for name, items in found.items()} | found
    for name in wanted or readings[0].values:
        if name not in found:
            raise InputError(f'There is no output "{name}". {suggest(name, readings[0].values)}')
        yield from found[name].items()
