"""A sweep of a solver's inputs. Its points are independent, so they are solved in parallel."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing

import numpy as np

from ... import units
from ...errors import InputError, ReadingError, blaming, suggest
from ...history import Reading
from ...measuring import Bench
from ...planning import Problem
from ...roles import Solution, Solver
from ...spaces import Axis, Configuration, Space
from ..parallel.evaluator import Evaluator
from .columns import real_columns, response_of
from .settings import Parameter, Quantity, SweepSettings, shared_unit

COLUMNS_KEY = "solver_columns"
"""In the notebook: the shape of each column in the first reading, which all others must match."""
_ECHO = 0.01
"""Of a parameter's range: an output of its name that is this close is only the value, rounded."""


def gradient_name(output: str) -> str:
    """Name the array in which a reading keeps an output's slope along each axis."""
    return f"gradient_{output}"


class SolverSweep:
    def __init__(self, settings: SweepSettings, bench: Bench) -> None:
        (self._name, solver), *others = bench.instruments.items()
        if others or not isinstance(solver, Solver):
            raise InputError("instruments: A sweep of a solver has no other instrument. Keep one.")
        self._notebook = bench.notebook
        self._bound: dict[str, list[str]] = {}
        axes = [self._bind(name, parameter) for name, parameter in settings.parameters.items()]
        self.problem = Problem(Space(tuple(axes)))
        fixed = [self._fix(address, value) for address, value in settings.fixed.items()]
        inputs = [name for name, _ in fixed] + [n for bound in self._bound.values() for n in bound]
        for name in inputs:
            if inputs.count(name) > 1:
                raise InputError(f"procedure: {self._name}.{name} is set twice. Remove one.")
        self._fixed = dict(fixed)
        with blaming("procedure.readings"):
            self._wanted = [self._own(address) for address in settings.readings]
        example = self._inputs({axis.name: axis.low for axis in axes})
        self._evaluator = Evaluator(solver, settings, bench.notebook, example)
        self._shapes: dict[str, list[int]] | None = None
        self._warned_of: set[str] = set()

    def check(self, configuration: Configuration) -> None:
        self.problem.space.check(configuration)

    def set_up(self) -> None:
        self._evaluator.close()  # after a fault, the cluster is dialled afresh
        self._shapes = self._notebook.recall(COLUMNS_KEY)

    def measure(self, configuration: Configuration) -> Reading:
        return self._reading(configuration, self._evaluator.solve(self._inputs(configuration)))

    def measure_all(
        self, batch: Sequence[Configuration]
    ) -> Generator[Reading | ReadingError, None, None]:
        with closing(self._evaluator.solve_all([self._inputs(each) for each in batch])) as outcomes:
            for configuration, outcome in zip(batch, outcomes, strict=True):
                if isinstance(outcome, ReadingError):
                    yield outcome
                    continue
                try:
                    yield self._reading(configuration, outcome)
                except ReadingError as error:
                    yield error

    def close(self) -> None:
        self._evaluator.close()

    def _inputs(self, configuration: Configuration) -> Configuration:
        swept = {name: configuration[axis] for axis, bound in self._bound.items() for name in bound}
        return swept | self._fixed

    def _reading(self, configuration: Configuration, solution: Solution) -> Reading:
        chosen = self._choose(configuration, solution)
        outputs = {name: np.asarray(solution.outputs[name]) for name in chosen}
        response, columns = response_of(dict(sorted(outputs.items()))), real_columns(outputs)
        self._check_shapes({name: list(value.shape) for name, value in columns.items()})
        gradients = {
            gradient_name(name): np.array(
                [sum(slopes[each] for each in bound) for bound in self._bound.values()]
            )
            for name, slopes in solution.gradients.items()
            if name in columns and not columns[name].ndim and self._is_whole(name, slopes)
        }
        return Reading(
            {name: configuration[name] for name in self._bound},
            {name: columns[name].astype(float).tolist() for name in self._shapes or ()},
            response,
            gradients,
        )

    def _is_whole(self, output: str, slopes: Mapping[str, float]) -> bool:
        """Tell whether a gradient covers every swept input, and warn once if it does not."""
        missing = [each for bound in self._bound.values() for each in bound if each not in slopes]
        if missing and output not in self._warned_of:
            self._warned_of.add(output)
            self._notebook.log(
                "warning",
                f"The gradient of {output} is not stored, as it has no slope by {missing[0]}. "
                "Give one for every swept input, under that input's name.",
            )
        return not missing

    def _choose(self, configuration: Configuration, solution: Solution) -> list[str]:
        """Return the outputs to store. One that only repeats a parameter is left out."""
        for axis in () if self._wanted else self.problem.space.axes:
            asked = float(configuration[axis.name])
            given = np.asarray(solution.outputs.get(axis.name, asked))
            if np.abs(given - asked).max() > _ECHO * (axis.high - axis.low):
                raise self._misnamed(
                    f"The solver's output {axis.name} differs from the parameter of that name. "
                    "Rename one, or list the other outputs."
                )
        offered = [name for name in solution.outputs if name not in self._bound]
        known = {units.stem_of(name): name for name in offered} | {name: name for name in offered}
        for name in self._wanted:
            if name not in known:
                raise self._misnamed(f'The solver gave no "{name}". {suggest(name, offered)}')
        if not offered:
            raise ReadingError("The solver gave only its parameters. Name its outputs otherwise.")
        return [known[name] for name in self._wanted] or offered

    def _misnamed(self, cause: str) -> InputError | ReadingError:
        if self._shapes is None:  # no point has worked, so every one would fail alike
            return InputError(f"procedure.readings: {cause}")
        return ReadingError(cause)

    def _check_shapes(self, shapes: dict[str, list[int]]) -> None:
        if self._shapes is None:
            lists = {tuple(shape) for shape in shapes.values() if shape}
            if len(lists) > 1 or any(len(shape) > 1 for shape in lists):
                raise InputError(
                    f"The solver gave {_listed(shapes)}. A sweep stores numbers, and flat lists of "
                    "one length. Choose among them with procedure.readings."
                )
            self._notebook.keep(COLUMNS_KEY, shapes)
            self._shapes = shapes
        elif shapes != self._shapes:
            raise ReadingError(
                f"The solver gave {_listed(shapes)}, but {_listed(self._shapes)} at first."
            )

    def _bind(self, name: str, parameter: Parameter) -> Axis:
        with blaming(f"procedure.parameters.{name}"):
            inputs = [self._own(address) for address in parameter.set or (name,)]
            unit = shared_unit(inputs)
            if not unit:
                ends = parameter.range or parameter.values or ()
                _refuse_units(inputs[0], [*ends, parameter.mean])
            axis = parameter.axis(name, unit)
            if axis.name in self._bound:
                raise InputError(f"Another parameter is also called {axis.name}. Rename one.")
        self._bound[axis.name] = inputs
        return axis

    def _fix(self, address: str, value: Quantity) -> tuple[str, float | str]:
        with blaming(f"procedure.fixed.{address}"):
            name = self._own(address)
            if unit := units.unit_of(name):
                return name, units.parse(value, unit)
            if not isinstance(value, str | int | float):
                raise InputError("Give a number, or a text.")
        return name, value

    def _own(self, address: str) -> str:
        """Return the name in an address such as "sphere.loss", where "sphere." is optional."""
        owner, _, name = address.rpartition(".")
        if owner not in ("", self._name):
            raise InputError(f'There is no instrument "{owner}". The solver is "{self._name}".')
        return name


def _refuse_units(name: str, quantities: Sequence[Quantity]) -> None:
    for each in quantities:
        if isinstance(each, str) and each[-1:].isalpha():
            raise InputError(
                f'"{each}" has a unit, but the solver\'s input "{name}" has none. End its name '
                "with one, as in radius_mm or frequency_hz, or give bare numbers."
            )


def _listed(shapes: Mapping[str, list[int]]) -> str:
    return ", ".join(f"{name}{shape or ''}" for name, shape in shapes.items())
